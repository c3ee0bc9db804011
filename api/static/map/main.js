// Start the page, and tie the pointer, the keys and the controls to the explorer.

import { writeCamera } from "./address.js";
import { ApiError, config, get } from "./api.js";
import { Canvas } from "./canvas.js";
import { Explorer } from "./explorer.js";
import { byId, element, notify, report } from "./page.js";
import { showDownload } from "./panel.js";
import { FINGER_PIXELS, MOUSE_PIXELS, drawnAt, placeAt } from "./pointer.js";
import { startSearch } from "./search.js";

const POLL_MS = 3000;

async function start() {
  const networks = await loadedNetworks();
  const canvas = await Canvas.create();
  const explorer = new Explorer(canvas, networks);
  window.watershed = { map: canvas.map, explorer }; // For the console, and for tests.
  byId("network").append(...networks.map(({ name }) => element("option", { value: name }, name)));
  byId("network").hidden = byId("search").hidden = false;
  await canvas.ready;
  const restored = explorer.restore();
  followPointer(explorer, canvas.map);
  followKeys(explorer, canvas.map);
  followControls(explorer);
  canvas.map.on("moveend", () => writeCamera(canvas.map));
  canvas.map.on("error", ({ error, sourceId }) => {
    if (sourceId === "network") report(new ApiError("Part of the map did not load.", error.status));
    else if (!config.basemap) console.error(error);
  });
  await restored;
}

async function loadedNetworks() {
  for (;;) {
    const networks = await get(config.networks);
    byId("empty").hidden = networks.length > 0;
    if (networks.length) return networks;
    document.body.dataset.state = "empty";
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

function chooseAt(explorer, map, point, reach) {
  explorer.choose(drawnAt(map, point, reach) ?? { point: placeAt(map, point) });
}

function followPointer(explorer, map) {
  let touched = false;
  for (const name of ["pointerdown", "pointermove"]) {
    map.getCanvas().addEventListener(name, (event) => (touched = event.pointerType === "touch"));
  }
  map.on("mousemove", ({ point, originalEvent }) => {
    document.body.classList.remove("by-keyboard");
    explorer.hover.moveTo(touched || originalEvent.buttons || map.isMoving() ? null : point);
  });
  map.on("mouseout", () => explorer.hover.moveTo(null));
  map.on("movestart", () => explorer.hover.moveTo(null));
  map.on("click", ({ point }) =>
    chooseAt(explorer, map, point, touched ? FINGER_PIXELS : MOUSE_PIXELS),
  );
}

function followKeys(explorer, map) {
  const surface = map.getCanvas();
  const modes = document.body.classList;
  const centre = () => map.project(map.getCenter());
  const aim = () => modes.contains("by-keyboard") && explorer.hover.moveTo(centre());
  surface.addEventListener("focus", () => {
    modes.toggle("by-keyboard", surface.matches(":focus-visible"));
    aim();
  });
  surface.addEventListener("blur", () => {
    modes.remove("by-keyboard");
    explorer.hover.moveTo(null);
  });
  map.on("moveend", aim);
  surface.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-8, 0], ArrowRight: [8, 0], ArrowUp: [0, -8], ArrowDown: [0, 8] }[
      event.key
    ];
    if (step) modes.add("by-keyboard");
    if (step && event.shiftKey) {
      event.stopPropagation(); // The map's own steps are too long to aim with.
      map.panBy(step, { animate: false });
    } else if (event.key === "Enter" || event.key === " ") {
      modes.add("by-keyboard");
      chooseAt(explorer, map, centre(), MOUSE_PIXELS);
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.target === byId("query") || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/") {
      event.preventDefault();
      byId("query").focus();
    } else if (event.key === "Escape") {
      explorer.choose(null);
    }
  });
}

function followControls(explorer) {
  startSearch(
    () => explorer.network,
    (match) => explorer.chooseMatch(match),
  );
  for (const name of ["pieces", "trace", "main", "split"]) {
    byId(name).onchange = ({ target }) => explorer.set(name, target.checked);
  }
  byId("network").onchange = ({ target }) => explorer.switchTo(target.value);
  byId("format").onchange = () => showDownload(explorer.view);
  byId("clear").onclick = () => {
    explorer.choose(null);
    explorer.canvas.map.getCanvas().focus();
  };
  byId("fold").onclick = () => {
    byId("fold").ariaExpanded = String(byId("fold").ariaExpanded !== "true");
    explorer.frame(); // The sheet has changed what is left of the map.
  };
  byId("share").onclick = async () => {
    try {
      await navigator.clipboard.writeText(location.href);
      notify("Link copied", "It opens this very view.");
    } catch {
      notify("Copy this link", location.href); // Only secure pages have a clipboard.
    }
  };
  addEventListener("popstate", () => explorer.restore());
  new ResizeObserver(() => {
    document.body.style.setProperty("--sheet", `${byId("panel").offsetHeight}px`);
  }).observe(byId("panel"));
}

start().catch((error) => {
  document.body.dataset.state = "failed";
  byId("empty").hidden = true;
  if (error.status === 401) return report(error);
  const noGraphics = /webgl|gpu/i.test(`${error.name} ${error.message}`);
  byId("failed").lastElementChild.textContent = noGraphics
    ? "It needs WebGL 2, which this browser does not have or has turned off."
    : error.message;
  byId("failed").hidden = false;
  if (!noGraphics && !(error instanceof ApiError)) throw error;
});
