// The map: stations, devices, and a line for each direction.

import { cut, figure, nameSubchannels, svg, tooltip } from "./dom.js";
import { bounds, hasPositions } from "./motion.js";

const SIZE = 640;
const MARGIN = 28;
const MOST_LABELS = 30;

// `positions` are the devices' own while they move.
export function drawMap(map, snapshot, decision, positions) {
  const { base_stations: stations, devices } = snapshot;
  const rows = new Map(decision?.assignments.map((row) => [row.device, row]));
  const reasons = new Map(decision?.unserved.map((row) => [row.device, row.reason]));
  const locals = new Map(decision?.local.map((row) => [row.device, row]));
  const everyone = [...rows.values(), ...locals.values(), ...(decision?.unserved ?? [])];
  const late = new Set(everyone.filter((row) => row.late).map((row) => row.device));
  const layout = hasPositions(snapshot) ? toScale(snapshot, positions) : schematic(snapshot, rows);
  const stationAt = new Map(stations.map((station, index) => [station.id, layout.stations[index]]));
  const size = Math.min(1, Math.max(Math.sqrt(80 / devices.length), 0.5));

  const links = (way) =>
    devices.flatMap((device, index) => {
      if (!rows.has(device.id)) return [];
      const [[x1, y1], [x2, y2]] = [layout.devices[index], stationAt.get(rows.get(device.id)[way].bs)];
      return svg("line", { class: way, x1, y1, x2, y2 });
    });
  const deviceMarks = devices.flatMap((device, index) => {
    const row = rows.get(device.id);
    const [cx, cy] = layout.devices[index];
    const own = locals.get(device.id);
    const kind = own ? "local" : row?.decoupled ? "decoupled" : reasons.has(device.id) ? "unserved" : "device";
    const words = own ? `${device.id}: ${figure(own.latency_s.total)} s on its own CPU` : describe(device, row, reasons);
    const title = tooltip(late.has(device.id) ? `${words}\nLate` : words);
    const mark = svg("circle", { class: kind, cx, cy, r: 4.5 * size }, title);
    const half = 8 * size;
    const frame = { class: "late", x: cx - half, y: cy - half, width: 2 * half, height: 2 * half };
    return late.has(device.id) ? [svg("rect", frame), mark] : mark;
  });
  const stationMarks = stations.map((station, index) =>
    stationMark(station, layout.stations[index], size, stations.length <= MOST_LABELS),
  );
  map.setAttribute("viewBox", `0 0 ${SIZE} ${SIZE}`);
  map.replaceChildren(svg("g", {}, links("dl"), links("ul"), deviceMarks, stationMarks, layout.ruler));
}

function toScale({ base_stations: stations, devices }, positions) {
  const { low, high, width } = bounds([...stations, ...devices].map((node) => node.position_m));
  const perMetre = (SIZE - 2 * MARGIN) / width;
  const place = ([x, y]) => [
    SIZE / 2 + (x - (low[0] + high[0]) / 2) * perMetre,
    SIZE / 2 - (y - (low[1] + high[1]) / 2) * perMetre,
  ];
  const rulerM = 10 ** Math.floor(Math.log10(width / 3));
  const [left, right] = [MARGIN, MARGIN + rulerM * perMetre];
  return {
    stations: stations.map((station) => place(station.position_m)),
    devices: (positions ?? devices.map((device) => device.position_m)).map(place),
    ruler: [
      svg("line", { class: "scale", x1: left, x2: right, y1: SIZE - 2, y2: SIZE - 2 }),
      svg("text", { x: (left + right) / 2, y: SIZE - 6 }, `${figure(rulerM)} m`),
    ],
  };
}

// Stations stand on an inner ring, and devices on an outer one, each near its uplink station.
function schematic({ base_stations: stations, devices }, rows) {
  const onRing = (share, radius) => [Math.sin, Math.cos].map((wave) => SIZE / 2 - radius * wave(2 * Math.PI * share));
  const number = new Map(stations.map((station, index) => [station.id, index]));
  const groups = Array.from({ length: stations.length + 1 }, () => []);
  devices.forEach((device, index) => groups[number.get(rows.get(device.id)?.ul.bs) ?? stations.length].push(index));
  const layout = { stations: [], devices: [], ruler: [] };
  const places = devices.length + stations.length;
  let taken = 0;
  groups.forEach((group, station) => {
    if (station < stations.length) layout.stations.push(onRing((taken + (group.length - 1) / 2) / places, SIZE / 4));
    for (const device of group) layout.devices[device] = onRing(taken++ / places, SIZE / 2 - MARGIN);
    taken += 1;
  });
  return layout;
}

function stationMark(station, [x, y], size, labelled) {
  const outline = station.tier === "macro" ? "M0 -14L12 9H-12Z" : "M-6.5 -6.5h13v13h-13Z";
  return svg(
    "g",
    { transform: `translate(${x} ${y})` },
    svg("path", { class: "station", d: outline, transform: `scale(${size})` }),
    labelled ? svg("text", { y: 22 }, cut(station.id, 14)) : [],
    tooltip(`${station.id} (${station.tier})`),
  );
}

function describe(device, row, reasons) {
  if (!row) return `${device.id}: ${reasons.get(device.id)?.replace("_", " ") ?? "no decision yet"}`;
  const slot = ({ bs, subchannels, power_dbm, sinr_db }) =>
    `${bs}, ${nameSubchannels(subchannels)}, ${power_dbm.toFixed(1)} dBm, SINR ${sinr_db.toFixed(1)} dB`;
  return `${device.id}: ${figure(row.latency_s.total)} s\nUplink ${slot(row.ul)}\nDownlink ${slot(row.dl)}`;
}
