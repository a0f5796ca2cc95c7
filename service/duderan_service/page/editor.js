// The map with its controls: selecting, moving and switching nodes, and zooming.

import { byId, html, on } from "./dom.js";
import { plus } from "./geometry.js";
import { listenToGestures } from "./gestures.js";
import { labelsOf } from "./labels.js";
import { NetworkMap } from "./map.js";
import { LEAST_ZOOM, MOST_ZOOM } from "./view.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP_PX = 10;
const LONG_STEP_PX = 50;
const ZOOM_STEP = 2;
const HINTS = {
  movable: "Drag a device or a station. Select a station to switch it off. Zoom with the wheel or two fingers.",
  fixed: "Select a station to switch it off. Zoom with the wheel or two fingers.",
};
const NO_POSITIONS = "This snapshot lacks positions, so the layout is schematic and nothing can be dragged or played.";
const UNHEARD = "This snapshot leaves some links out, and moving a device or a station adds none.";

export class Editor {
  dragged = null;
  #map = new NetworkMap(byId("map"), byId("scale"));
  #onDrag;
  #onEdit;

  // `onDrag` is called at each move of a drag, and `onEdit` when any edit is complete.
  constructor({ onDrag, onEdit }) {
    this.#onDrag = onDrag;
    this.#onEdit = onEdit;
    listenToGestures(byId("map"), this.#map, this);
    byId("map").addEventListener("keydown", (event) => this.#onKey(event));
    byId("map").addEventListener("focusin", ({ target }) => {
      const node = this.#map.nodeOf(target);
      if (node) this.choose(node);
    });
    on(byId("node"), "change", ({ target }) => this.choose(this.#map.network.nodes[target.value] ?? null));
    on(byId("switch"), "click", () => this.toggle(this.#map.selected));
    on(byId("zoom-in"), "click", () => this.#zoomBy(ZOOM_STEP));
    on(byId("zoom-out"), "click", () => this.#zoomBy(1 / ZOOM_STEP));
    on(byId("zoom-reset"), "click", () => this.#fit());
  }

  setNetwork(network) {
    this.#map.setNetwork(network);
    const labels = [network.stations, network.devices].flatMap((nodes) => [...labelsOf(nodes, 18).values()]);
    const options = labels.map((label, index) => html("option", { value: index }, label));
    byId("node").replaceChildren(
      html("option", { value: "" }, "Select…"),
      html("optgroup", { label: "Stations" }, options.slice(0, network.stations.length)),
      html("optgroup", { label: "Devices" }, options.slice(network.stations.length)),
    );
    const note = !network.hasPositions ? NO_POSITIONS : network.hasUnheardPairs() ? UNHEARD : "";
    Object.assign(byId("map-note"), { textContent: note, hidden: !note });
    for (const id of ["node", "zoom-reset"]) byId(id).disabled = false;
  }

  show(decision) {
    this.#map.setDecision(decision);
    this.select(this.#map.selected);
  }

  redraw() {
    this.#map.place();
    byId("zoom-in").disabled = this.#map.view.zoom >= MOST_ZOOM;
    byId("zoom-out").disabled = this.#map.view.zoom <= LEAST_ZOOM;
  }

  select(node) {
    const { network, selected } = this.#map;
    if (node !== selected) byId("node").value = node ? network.nodes.indexOf(node) : "";
    this.#map.selected = node;
    byId("details").textContent = node ? this.#map.describe(node) : HINTS[network.hasPositions ? "movable" : "fixed"];
    byId("switch").disabled = !node?.isStation;
    byId("switch").textContent = node?.isOff ? "Switch on" : "Switch off";
    this.redraw();
  }

  toggle(station) {
    station.isOff = !station.isOff;
    this.#onEdit();
  }

  drag(node, pixel) {
    this.dragged = node;
    this.#moveTo(node, pixel);
    this.redraw();
    this.#onDrag();
  }

  drop() {
    this.dragged = null;
    this.#onEdit();
  }

  #moveTo(node, pixel) {
    this.#map.network.move(node, this.#map.view.toPoint(pixel));
  }

  // From the keyboard or a list, where the node may be out of sight.
  choose(node) {
    if (node) this.#map.view.reveal(this.#map.pointOf(node));
    this.select(node);
  }

  #zoomBy(factor) {
    const { view, selected } = this.#map;
    const pixel = selected && this.#map.pixelOf(selected);
    view.zoomBy(factor, pixel && view.shows(pixel) ? pixel : undefined);
    this.redraw();
  }

  #fit() {
    this.#map.fit();
    this.redraw();
  }

  // An arrow moves the focused node, or else the view.
  #step(node, direction, lengthPx) {
    const { view, network } = this.#map;
    if (node && network.hasPositions) {
      this.#moveTo(node, plus(this.#map.pixelOf(node), direction.map((sign) => sign * lengthPx)));
      view.reveal(node.position_m);
      this.#onEdit();
    } else {
      view.pan(direction.map((sign) => -sign * LONG_STEP_PX));
      this.redraw();
    }
  }

  #onKey(event) {
    if (!this.#map.network || event.ctrlKey || event.metaKey || event.altKey) return;
    const { key, shiftKey, target } = event;
    const node = this.#map.nodeOf(target);
    if (key in ARROWS) this.#step(node, ARROWS[key], shiftKey ? LONG_STEP_PX : STEP_PX);
    else if ((key === "Enter" || key === " ") && node?.isStation) this.toggle(node);
    else if (key === "+" || key === "=") this.#zoomBy(ZOOM_STEP);
    else if (key === "-") this.#zoomBy(1 / ZOOM_STEP);
    else if (key === "0") this.#fit();
    else if (key === "Escape") {
      this.select(null);
      this.#map.focus(null);
    } else return;
    event.preventDefault();
  }
}
