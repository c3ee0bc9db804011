// Keeps the map, the panel and the address on one view: a network, a reach and some switches.

import { readCamera, readView, writeCamera, writeView } from "./address.js";
import { address, answerAddress, get } from "./api.js";
import { NOTHING, boundsOf, lowerEnd, pointsOf } from "./geometry.js";
import { notify, report } from "./page.js";
import * as panel from "./panel.js";
import { Hover, atSite } from "./pointer.js";

const NO_CHOICE = { reach: null, point: null, area: null, site: null };
/** A network with more sites than this shows only those upstream. */
const SITES_DRAWN = 5000;
const SITES_LISTED = 200;
const TRACE_REACHES = 10_000;

export class Explorer {
  constructor(canvas, networks) {
    Object.assign(this, { canvas, networks, network: null, view: {}, shapes: [], turn: null });
    this.hover = new Hover(canvas, () => this.view);
  }

  /** Show what the address holds. */
  restore() {
    return this.#inTurn(async (signal) => {
      const [view, camera] = [readView(), readCamera()];
      const named = this.networks.find(({ name }) => name === view.network);
      const lost = view.network !== null && !named;
      if (lost) notify("No such network", `“${view.network}” is not loaded here.`);
      await this.#open(named ?? this.networks[0], lost ? null : camera, signal);
      this.view = { ...view, ...(lost ? NO_CHOICE : {}), network: this.network.name };
      this.view.split &&= this.network.has_grid;
      if (this.view.reach) this.view.reach = await this.#known(this.view.reach, signal);
      else if (this.view.point) this.view.reach = await this.#locate(this.view.point, signal);
      await this.#show(signal, { frame: !camera, remember: false });
    });
  }

  switchTo(name) {
    return this.#inTurn(async (signal) => {
      this.view = { ...this.view, ...NO_CHOICE, network: name, main: false, split: false };
      writeView(this.view, true);
      await this.#open(
        this.networks.find((network) => network.name === name),
        null,
        signal,
      );
    });
  }

  /** Choose `{ reach }`, `{ point }`, both, or nothing. With `frame`, go there too. */
  choose(target, frame = false) {
    return this.#inTurn(async (signal) => {
      notify();
      const choice = { ...NO_CHOICE, ...target };
      if (choice.point && !choice.reach) {
        choice.reach = await this.#locate(choice.point, signal);
        if (!choice.reach) return;
      }
      this.view = { ...this.view, ...choice };
      await this.#show(signal, { frame, remember: true });
    });
  }

  chooseMatch({ point, kind, reach_id, source, site_id }) {
    if (kind !== "site") return this.choose(point ? { point } : { reach: reach_id }, true);
    return get(address(this.network.name, ["sites", source, site_id])).then(({ properties }) => {
      if (properties.reach_id) return this.choose(atSite(properties), true);
      notify("Outside the network", properties.error ?? "This site is on no reach.");
    }, report);
  }

  set(name, on) {
    return this.#inTurn((signal) => {
      this.view = { ...this.view, [name]: on };
      return this.#show(signal, {
        frame: name === "trace" && on ? "if needed" : false,
        remember: false,
      });
    });
  }

  /** Do some work, and cancel any that is under way: the latest wish wins. */
  async #inTurn(work) {
    this.turn?.abort();
    const turn = (this.turn = new AbortController());
    document.body.dataset.state = "busy";
    try {
      await work(turn.signal);
    } catch (error) {
      report(error);
    } finally {
      if (turn === this.turn) document.body.dataset.state = "ready";
    }
  }

  async #open(network, camera, signal) {
    const { canvas } = this;
    if (network !== this.network) {
      this.hover.moveTo(null);
      await canvas.open(network);
      this.network = network;
      panel.showNetwork(network);
      panel.showWelcome();
      this.sites = this.#drawSites(network).catch(report);
      if (!camera && network.bounds) canvas.frame(network.bounds, false);
    }
    if (camera) canvas.map.jumpTo(camera);
    writeCamera(canvas.map);
    signal.throwIfAborted();
  }

  /** Draw all of a network's sites unless they are too many, and return how many it has. */
  async #drawSites(network) {
    const sources = await get(address(network.name, ["sites"]));
    const count = sources.reduce((sum, source) => sum + source.count, 0);
    if (count > SITES_DRAWN) return count;
    const pages = await Promise.all(
      sources.map(({ source }) =>
        get(address(network.name, ["sites", source], { limit: SITES_DRAWN })),
      ),
    );
    const features = pages.flatMap((page) => page.features).filter((site) => site.geometry);
    if (network === this.network) this.canvas.draw("sites", { ...NOTHING, features });
    return count;
  }

  async #locate([lon, lat], signal) {
    const found = await get(address(this.network.name, ["locate"], { lon, lat }), signal);
    if (!found.reach_id) notify("Outside the network", found.detail);
    return found.reach_id;
  }

  async #known(reach, signal) {
    const matches = await get(address(this.network.name, ["search"], { q: reach }), signal);
    const found = matches.find(({ kind }) => kind === "reach");
    if (!found) notify("No such reach", `${this.network.name} has no reach “${reach}”.`);
    return found?.reach_id ?? null;
  }

  async #show(signal, { frame, remember }) {
    const { view, canvas, network } = this;
    writeView(view, remember);
    this.hover.moveTo(null);
    canvas.drawPieces(null);
    if (!view.trace || !view.reach) canvas.drawTrace();
    if (!view.reach) {
      canvas.drawWatershed(null);
      return panel.showWelcome();
    }
    const below = (segments, parameters) =>
      get(address(view.network, ["reaches", view.reach, ...segments], parameters), signal);
    let watershed, reach;
    try {
      watershed = await get(answerAddress(view, "watershed"), signal);
      // A split goes by its point, which may lie on a neighbour of the reach that was drawn there.
      view.reach = watershed.properties.reach_id;
      reach = await below([]);
    } catch (error) {
      if (!signal.aborted) this.#withdraw(); // Nothing of the last answer may stand for this one.
      throw error;
    }
    writeView(view);
    const { split_lon, split_lat } = watershed.properties;
    const outlet =
      split_lon == null ? lowerEnd(reach.flowline, watershed.geometry) : [split_lon, split_lat];
    canvas.drawWatershed(watershed, outlet ?? view.point);
    panel.showWatershed(view, network, reach, watershed);

    // A part that fails is left empty, and the others go on.
    const optional = (answer) =>
      Promise.resolve(answer).catch((error) => {
        if (signal.aborted) throw error;
        report(error);
      });
    const siteCount = await this.sites;
    const [totals, sites, pieces, trace] = await Promise.all(
      [
        network.attributes.length ? get(answerAddress(view, "totals"), signal) : null,
        siteCount ? below(["sites"], { limit: SITES_LISTED }) : null,
        view.pieces ? below(["pieces"], { paths: view.main ? "main" : null }) : null,
        view.trace ? below(["navigation", "DM"], { limit: TRACE_REACHES }) : null,
      ].map(optional),
    );
    signal.throwIfAborted();
    panel.showTotals(totals);
    panel.showSites(sites, (site) => this.choose(atSite(site), true));
    panel.showPieces(pieces, network.base);
    panel.showTrace(trace, reach);
    canvas.drawPieces(pieces);
    canvas.drawTrace(trace?.features);
    if (siteCount > SITES_DRAWN) canvas.draw("sites", sites);
    const shapes = [
      watershed.geometry,
      reach.flowline,
      ...(trace?.features ?? []).map((each) => each.geometry),
    ];
    if (frame && trace && !network.flowlines) {
      // A sketched way has no shape to frame, but it stays within its basin.
      shapes.push(
        (await get(address(view.network, ["reaches", reach.outlet_id, "watershed"]), signal))
          .geometry,
      );
    }
    this.shapes = shapes;
    if (frame) this.frame(frame);
  }

  #withdraw() {
    this.view = { ...this.view, split: false };
    this.canvas.drawWatershed(null);
    this.canvas.drawTrace();
    panel.showWelcome();
  }

  /** Bring what is chosen into view: always, or only "if needed". */
  frame(when) {
    const points = this.shapes.flatMap(pointsOf);
    if (!points.length) return;
    const bounds = boundsOf(points);
    const seen = this.canvas.map.getBounds();
    const inView = seen.contains(bounds.slice(0, 2)) && seen.contains(bounds.slice(2));
    if (when !== "if needed" || !inView) this.canvas.frame(bounds);
  }
}
