// The search box: a combobox of reaches, rivers, sites and coordinates.

import { isPlace } from "./address.js";
import { address, get } from "./api.js";
import { readCoordinates } from "./geometry.js";
import { byId, element, figure, report } from "./page.js";

const PAUSE_MS = 120;

/** `choose` is given a match of the API, or `{ point }`. */
export function startSearch(currentNetwork, choose) {
  const [input, list] = [byId("query"), byId("matches")];
  let matches = [];
  let active = 0;
  let timer;
  let asking;

  function close() {
    clearTimeout(timer);
    asking?.abort();
    matches = [];
    list.hidden = true;
    input.ariaExpanded = "false";
    input.removeAttribute("aria-activedescendant");
  }

  function activate(index) {
    active = (index + matches.length) % matches.length;
    [...list.children].forEach((item, at) => (item.ariaSelected = String(at === active)));
    input.setAttribute("aria-activedescendant", `match-${active}`);
    list.children[active].scrollIntoView({ block: "nearest" });
  }

  function take(match) {
    close();
    input.value = "";
    if (matchMedia("(hover: none)").matches) input.blur();
    choose(match);
  }

  async function ask() {
    const [network, q] = [currentNetwork(), input.value.trim()];
    if (!q) return close();
    asking?.abort();
    asking = new AbortController();
    const found = await get(address(network.name, ["search"], { q }), asking.signal);
    matches = [...places(q, network.bounds), ...found];
    const options = matches.map((match, at) => {
      const [title, detail] = describe(match);
      const properties = { id: `match-${at}`, role: "option", onclick: () => take(match) };
      return element(
        "li",
        properties,
        element("span", {}, title),
        element("span", { className: "quiet" }, detail),
      );
    });
    list.replaceChildren(...options);
    if (matches.length) activate(0);
    else list.append(element("li", { className: "quiet" }, `Nothing in ${network.name} matches.`));
    list.hidden = false;
    input.ariaExpanded = "true";
  }

  input.addEventListener("input", () => {
    clearTimeout(timer);
    matches = [];
    timer = setTimeout(() => ask().catch(report), PAUSE_MS);
  });
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && matches.length) {
      event.preventDefault();
      activate(active + step);
    } else if (event.key === "Escape") {
      close();
    }
  });
  input.addEventListener("blur", close);
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The box keeps the focus.
  byId("search").addEventListener("submit", async (event) => {
    event.preventDefault();
    clearTimeout(timer);
    if (!matches.length) await ask().catch(report);
    if (matches.length) take(matches[active]);
  });
}

/** People write coordinates in either order: a reading that is in the network comes first. */
function places(text, bounds) {
  const [west, south, east, north] = bounds ?? [];
  const inside = ([lon, lat]) =>
    lat >= south &&
    lat <= north &&
    (west <= east ? lon >= west && lon <= east : lon >= west || lon <= east);
  const points = readCoordinates(text).filter(isPlace);
  return (points.some(inside) ? points.filter(inside) : points).map((point) => ({ point }));
}

function describe({ point, kind, name, reach_id, area_km2, source, site_id }) {
  if (point) {
    const [lon, lat] = point;
    return [
      `${Math.abs(lat)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon)}° ${lon < 0 ? "W" : "E"}`,
      "Coordinates",
    ];
  }
  const area = area_km2 && `${figure(area_km2)} km²`;
  const [title, ...details] = {
    reach: [`Reach ${reach_id}`, name, area],
    river: [name, "River", area],
    site: [name ?? site_id, `${source} ${site_id}`, !reach_id && "outside the network"],
  }[kind];
  return [title, details.filter(Boolean).join(" · ")];
}
