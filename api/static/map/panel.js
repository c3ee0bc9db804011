// The panel: each function fills one of its parts from an answer of the API.

import { answerAddress } from "./api.js";
import { byId, counted, distance, element, figure } from "./page.js";
import { levelColour } from "./style.js";

const ROWS_AT_FIRST = 4;

export function showNetwork(network) {
  const counts = [counted(network.reaches, "reach", "reaches"), counted(network.basins, "basin")];
  const advice = network.bounds ? "" : " It has no shapes to draw: search for a reach by its id.";
  const sketched =
    network.catchments && !network.flowlines ? " Its rivers are sketched from its catchments." : "";
  byId("summary").textContent = `This network has ${counts.join(" in ")}.${sketched}${advice}`;
  byId("network").value = network.name;
}

export function showWelcome() {
  byId("welcome").hidden = false;
  byId("answer").hidden = true;
  document.title = "Watershed";
}

export function showWatershed(view, network, reach, { properties }) {
  const title = view.site ?? reach.name ?? `Reach ${reach.reach_id}`;
  const place = reach.downstream_id === null ? "the basin’s outlet" : belowOutlet(reach);
  const subtitle = [title !== `Reach ${reach.reach_id}` && `Reach ${reach.reach_id}`, place];
  const line = subtitle.filter(Boolean).join(" · ");
  const facts = [counted(properties.reach_count, "reach", "reaches")];
  if (properties.area_km2 !== null)
    facts.push(`stitched from ${counted(properties.pieces, "piece")}`);

  byId("title").textContent = title;
  byId("subtitle").textContent = line.charAt(0).toUpperCase() + line.slice(1);
  byId("area").textContent = properties.area_km2 === null ? "No land" : figure(properties.area_km2);
  byId("unit").hidden = properties.area_km2 === null;
  byId("facts").textContent = facts.join(", ");
  const landless = properties.area_km2 === null ? "No catchment lies upstream of this reach." : "";
  setText("note", properties.split_note ?? properties.warning ?? landless);

  for (const name of ["pieces", "trace", "main", "split"]) byId(name).checked = view[name];
  byId("main").parentElement.hidden = !network.minor_links;
  byId("split").parentElement.hidden = !(network.has_grid && view.point);
  showDownload(view);
  byId("welcome").hidden = true;
  byId("answer").hidden = false;
  document.title = `${title} · Watershed`;
}

export function showDownload(view) {
  const format = byId("format").value;
  const link = byId("download");
  const totals = format === "totals";
  link.href = answerAddress(view, totals ? "totals" : "watershed", {
    format: totals ? "csv" : format,
  });
  // The server names every file but GeoJSON, which is its ordinary answer.
  link.download = format === "geojson" ? `${view.network}_${view.reach}_watershed.geojson` : "";
}

export function showTotals(totals) {
  const rows = Object.entries(totals?.attributes ?? {}).map(
    ([name, { sum, mean, share, missing }]) => {
      const heading = element("th", { scope: "row" }, name);
      if (missing)
        heading.append(
          element("small", {}, `${counted(missing, "reach", "reaches")} with no value`),
        );
      const middle = share == null ? figure(mean) : `${(100 * share).toFixed(1)}%`;
      return element("tr", {}, heading, element("td", {}, figure(sum)), element("td", {}, middle));
    },
  );
  fill("totals", "tbody", rows);
  byId("totals").hidden = !rows.length;
}

export function showSites(page, choose) {
  byId("sites").hidden = !page;
  if (!page) return;
  const nearest = page.count > page.features.length ? `, the nearest ${page.features.length}` : "";
  const heading = page.count
    ? `${counted(page.count, "site")} upstream${nearest}`
    : "No sites upstream";
  byId("sites").querySelector("h3").textContent = heading;
  const rows = page.features.map(({ properties: site }) => {
    const name = element("span", {}, site.name || site.site_id);
    const away = element(
      "span",
      { className: "quiet" },
      site.distance_km === null ? "" : distance(site.distance_km),
    );
    const title = `${site.name ?? ""} (${site.source} ${site.site_id})`.trim();
    return element("li", {}, element("button", { title, onclick: () => choose(site) }, name, away));
  });
  fill("sites", "ul", rows);
}

/** Give each piece its colour, and show the key to them. */
export function showPieces(pieces, base) {
  const legend = byId("legend");
  legend.hidden = !pieces;
  if (!pieces) return;
  const levels = [...new Set(pieces.features.map(({ properties }) => properties.level))];
  levels.sort((one, other) => (one ?? Infinity) - (other ?? Infinity));
  const top = Math.max(...levels);
  for (const { properties } of pieces.features)
    properties.colour = levelColour(properties.level, top);
  const keys = levels.map((level) => {
    const key = element("li", {}, level === null ? "basin" : String(level));
    key.style.setProperty("--colour", levelColour(level, top));
    return key;
  });
  legend.firstChild.replaceChildren(...keys);
  legend.lastChild.textContent =
    levels[0] === null
      ? "An outlet’s watershed is stored whole. Choose a reach upstream to see more pieces."
      : `Levels. A piece of level n is stored ready, and runs up to ${base}ⁿ reaches upstream.`;
}

export function showTrace(trace, reach) {
  if (!trace) return setText("way", "");
  if (reach.downstream_id === null) return setText("way", "This reach is the outlet.");
  const length =
    reach.outlet_distance_km === null ? "" : `${distance(reach.outlet_distance_km)} and `;
  const passed = trace.sites.length ? `, past ${counted(trace.sites.length, "site")}` : "";
  const way = `${length}${counted(trace.count - 1, "reach", "reaches")} to the outlet${passed}.`;
  const cut =
    trace.count > trace.features.length
      ? ` The first ${figure(trace.features.length)} are drawn.`
      : "";
  setText("way", way + cut);
}

function belowOutlet({ outlet_distance_km }) {
  return outlet_distance_km ? `${distance(outlet_distance_km)} from the outlet` : "";
}

function setText(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

/** Fill a list, with all but its first rows behind a button. */
function fill(id, container, rows) {
  const more = byId(id).querySelector(".more");
  const show = (all) => {
    rows.forEach((row, at) => (row.hidden = !all && at >= ROWS_AT_FIRST));
    more.ariaExpanded = String(all);
    more.textContent = all ? "Show fewer" : `Show all ${rows.length}`;
    more.onclick = () => show(!all);
  };
  more.hidden = rows.length <= ROWS_AT_FIRST;
  show(more.ariaExpanded === "true");
  byId(id)
    .querySelector(container)
    .replaceChildren(...rows);
}
