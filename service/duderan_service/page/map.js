// Drawing the map: stations, devices, and a line for each direction. It draws in pixels, so marks and labels keep
// their size at any zoom and on any screen. A node keeps its element, which may hold the focus or a finger.

import { describe, deviceStates } from "./describe.js";
import { figure, setAttributes, svg, tooltip } from "./dom.js";
import { clamp, distance } from "./geometry.js";
import { labelsOf } from "./labels.js";
import { SCHEMATIC_CORNERS, schematic } from "./schematic.js";
import { View } from "./view.js";

const OUTLINES = { macro: "M0 -14L12 9H-12Z", small: "M-6.5 -6.5h13v13h-13Z" };
const DEVICE_RADIUS_PX = 5;
const LEAST_MARK_SCALE = 0.55;
const AREA_PER_DEVICE_PX2 = 2500; // with less room than this, marks shrink
const AREA_PER_LABEL_PX2 = 6000; // with less, stations go without labels
const LONGEST_SCALE_BAR_PX = 120;

export class NetworkMap {
  view = new View();
  network = null;
  selected = null;
  markScale = 1;
  #element;
  #scaleBar;
  #marks = new Map();
  #links = [];
  #states = new Map();
  #schematic = null;
  #linkLayer = svg("g", { class: "links" });
  #ring = svg("ellipse", { class: "ring", rx: 14, ry: 14 });

  constructor(element, scaleBar) {
    this.#element = element;
    this.#scaleBar = scaleBar;
  }

  setNetwork(network) {
    Object.assign(this, { network, selected: null });
    const labels = labelsOf(network.stations, 14);
    this.#marks = new Map([
      ...network.devices.map((device) => [device, deviceMark()]),
      ...network.stations.map((station) => [station, stationMark(station.tier, labels.get(station.id))]),
    ]);
    const groups = [...this.#marks.values()].map(({ group }) => group);
    this.#element.replaceChildren(this.#linkLayer, this.#ring, svg("g", {}, groups));
    this.#element.classList.toggle("movable", network.hasPositions);
    this.fit();
  }

  fit() {
    const { hasPositions, nodes } = this.network;
    this.view.fit(hasPositions ? nodes.map((node) => node.position_m) : SCHEMATIC_CORNERS);
  }

  // Sets what marks and links say. `place` then puts them where they belong.
  setDecision(decision) {
    this.#states = deviceStates(decision);
    this.#schematic = this.network.hasPositions ? null : schematic(this.network, this.#states);
    for (const [node, { group, shape, title }] of this.#marks) {
      const state = node.isStation ? null : this.#states.get(node.id);
      title.textContent = this.describe(node);
      shape.setAttribute("class", node.isStation ? "station" : (state?.kind ?? "device"));
      group.classList.toggle("off", node.isOff);
      group.classList.toggle("late", Boolean(state?.isLate));
    }
    const stationsOn = new Map(this.network.stations.filter(({ isOff }) => !isOff).map((node) => [node.id, node]));
    this.#links = ["dl", "ul"].flatMap((way) =>
      this.network.devices.flatMap((device) => {
        const station = stationsOn.get(this.#states.get(device.id)?.[way]?.bs);
        return station ? { line: svg("line", { class: way }), device, station } : [];
      }),
    );
    this.#linkLayer.replaceChildren(...this.#links.map(({ line }) => line));
  }

  place() {
    const { width, height } = this.#element.getBoundingClientRect();
    if (!width || !height) return;
    this.view.sizePx = [width, height];
    const pixels = new Map(this.network.nodes.map((node) => [node, this.pixelOf(node)]));
    const areaForEach = (nodes) => (width * height) / nodes.filter((node) => this.view.shows(pixels.get(node))).length;
    this.markScale = clamp(Math.sqrt(areaForEach(this.network.devices) / AREA_PER_DEVICE_PX2), LEAST_MARK_SCALE, 1);
    this.#element.classList.toggle("crowded", areaForEach(this.network.stations) < AREA_PER_LABEL_PX2);
    for (const [node, { group, body }] of this.#marks) {
      // Of the devices, only the selected one is a tab stop: there may be a thousand.
      const tabindex = node.isStation || node === this.selected ? 0 : -1;
      setAttributes(group, { transform: `translate(${pixels.get(node)})`, tabindex });
      setAttributes(body, { transform: `scale(${this.markScale})` });
    }
    for (const { line, device, station } of this.#links) {
      const [[x1, y1], [x2, y2]] = [pixels.get(device), pixels.get(station)];
      setAttributes(line, { x1, y1, x2, y2 });
      line.classList.toggle("chosen", device === this.selected || station === this.selected);
    }
    const [cx, cy] = pixels.get(this.selected) ?? [0, 0];
    setAttributes(this.#ring, { cx, cy, visibility: this.selected ? "visible" : "hidden" });
    this.#drawScaleBar();
  }

  describe(node) {
    return describe(node, this.#states);
  }

  pointOf(node) {
    return this.#schematic?.get(node) ?? node.position_m;
  }

  pixelOf(node) {
    return this.view.toPixel(this.pointOf(node));
  }

  // The nearest node within reach. Of two in one place it is the selected one, so that each can be pulled free.
  nodeNear(pixel, reachPx) {
    let [nearest, nearestPx] = [null, reachPx];
    for (const node of this.network?.nodes ?? []) {
      const apartPx = distance(this.pixelOf(node), pixel) - (node === this.selected ? DEVICE_RADIUS_PX : 0);
      if (apartPx < nearestPx) [nearest, nearestPx] = [node, apartPx];
    }
    return nearest;
  }

  nodeOf(element) {
    return [...this.#marks].find(([, { group }]) => group.contains(element))?.[0] ?? null;
  }

  focus(node) {
    (this.#marks.get(node)?.group ?? this.#element).focus({ preventScroll: true });
  }

  #drawScaleBar() {
    const longestM = LONGEST_SCALE_BAR_PX / this.view.pxPerM;
    const decadeM = 10 ** Math.floor(Math.log10(longestM));
    const lengthM = decadeM * ([5, 2].find((times) => times * decadeM <= longestM) ?? 1);
    this.#scaleBar.hidden = !this.network.hasPositions || !this.network.nodes.length;
    this.#scaleBar.style.width = `${lengthM * this.view.pxPerM}px`;
    this.#scaleBar.textContent = lengthM < 1000 ? `${figure(lengthM)} m` : `${figure(lengthM / 1000)} km`;
  }
}

function mark(role, shape, extra, label = []) {
  const [title, body] = [tooltip(""), svg("g", {}, shape, extra)];
  return { group: svg("g", { class: "mark", role }, title, body, label), body, shape, title };
}

function deviceMark() {
  const frame = svg("rect", { class: "frame", x: -8.5, y: -8.5, width: 17, height: 17 });
  return mark("img", svg("circle", { r: DEVICE_RADIUS_PX }), frame);
}

function stationMark(tier, name) {
  const cross = svg("path", { class: "cross", d: "M-9 -9L9 9M9 -9L-9 9" });
  const label = svg("text", { y: 22 }, name, svg("tspan", {}, " off"));
  return mark("button", svg("path", { d: OUTLINES[tier] }), cross, label);
}
