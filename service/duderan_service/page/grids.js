// The subchannel grids. Devices that hold the same subchannels at a station share one block.

import { duration, html, nameSubchannels, runsOf, svg, tooltip } from "./dom.js";
import { labelsOf } from "./labels.js";

const WAYS = { ul: "uplink", dl: "downlink" };
const ROW_PX = 15;
const GAP_PX = 4; // between stations, if some have several rows
const CHARACTER_PX = 7; // of a label, at most
const LONGEST_LABEL = 10;
const DARKEST_SINR_DB = 40;
const MOST_NAMED = 12;

export function drawGrids(container, network, decision) {
  for (const way of Object.keys(WAYS)) {
    const holder = container.querySelector(`[data-way=${way}]`);
    holder.replaceChildren(grid(network, decision?.assignments ?? [], way, holder.clientWidth));
  }
}

// Local devices hold no subchannel, so they stand under the grids.
export function drawLocal(container, network, decision) {
  const rows = decision?.local ?? [];
  const labels = labelsOf(network.devices, 12);
  const marks = rows.map(({ device, late, latency_s }) => {
    const title = `${device}: ${duration(latency_s.total)}${late ? ", late" : ""}`;
    return html("span", { class: late ? "local late" : "local", title }, labels.get(device));
  });
  container.replaceChildren(...(rows.length ? ["Local: ", ...marks] : []));
}

function grid({ stations, loaded }, assignments, way, wholePx) {
  const subchannels = loaded.radio?.subchannels ?? 25;
  const labels = labelsOf(stations, LONGEST_LABEL);
  const labelPx = 6 + CHARACTER_PX * Math.max(0, ...[...labels.values()].map((label) => label.length));
  const width = Math.max(wholePx - labelPx - 1, 1);
  const cell = width / subchannels;
  const byStation = grouped(assignments, (row) => row[way].bs);
  const stacks = stations.map(({ id, isOff }) => stacked(isOff ? [] : (byStation.get(id) ?? []), way));
  const gap = stacks.some((rows) => rows.length > 1) ? GAP_PX : 0;
  let bottom = 0;
  const lanes = stations.flatMap(({ id, isOff }, index) => {
    const [top, height] = [bottom, ROW_PX * stacks[index].length];
    bottom += height + gap;
    return [
      svg("text", { class: "name", x: -3, y: top + 11, "text-anchor": "end" }, labels.get(id), tooltip(id)),
      isOff
        ? svg("text", { class: "off", x: 3, y: top + 11 }, "off")
        : svg("rect", { class: "free", y: top, width, height: height - 1 }),
      ...stacks[index].flatMap((bands, row) => bands.map((holders) => block(holders, way, top + row * ROW_PX, cell))),
    ];
  });
  const ticks = [...new Set([0, Math.floor((subchannels - 1) / 2), subchannels - 1])].map((subchannel) => {
    const x = Math.min((subchannel + 0.5) * cell, width - (CHARACTER_PX * String(subchannel).length) / 2);
    return svg("text", { class: "number", x, y: bottom + 11, "text-anchor": "middle" }, String(subchannel));
  });
  const viewBox = `${-labelPx} 0 ${wholePx} ${bottom + 15}`;
  return svg("svg", { viewBox, role: "img", "aria-label": `Slots on the ${WAYS[way]}` }, lanes, ticks);
}

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

// One station's bands, each the list of its holders, dealt into rows in which none overlap.
function stacked(assignments, way) {
  const held = ([row]) => row[way].subchannels;
  const bands = [...grouped(assignments, (row) => String(row[way].subchannels)).values()];
  const rows = [{ bands: [], taken: new Set() }];
  for (const band of bands.sort((one, other) => held(other).length - held(one).length)) {
    let row = rows.find(({ taken }) => !held(band).some((subchannel) => taken.has(subchannel)));
    if (!row) rows.push((row = { bands: [], taken: new Set() }));
    row.bands.push(band);
    for (const subchannel of held(band)) row.taken.add(subchannel);
  }
  return rows.map((row) => row.bands);
}

function block(holders, way, y, cell) {
  const sinrDb = holders.reduce((sum, row) => sum + row[way].sinr_db, 0) / holders.length;
  const opacity = 0.25 + 0.75 * Math.min(Math.max(sinrDb / DARKEST_SINR_DB, 0), 1);
  const shapes = runsOf(holders[0][way].subchannels).flatMap(([first, last]) => {
    const [x, size] = [first * cell, (last - first + 1) * cell - Math.min(cell / 4, 1)];
    const shape = svg("rect", { class: way, x, y, width: size, height: ROW_PX - 1, "fill-opacity": opacity });
    const middle = x + size / 2;
    if (holders.length > 1) return [shape, svg("text", { class: "sharers", x: middle, y: y + 11 }, holders.length)];
    return holders[0].decoupled ? [shape, svg("circle", { cx: middle, cy: y + (ROW_PX - 1) / 2, r: 2 })] : shape;
  });
  const isLate = holders.some(({ late }) => late);
  return svg("g", { class: isLate ? "held late" : "held" }, shapes, tooltip(blockWords(holders, way, sinrDb)));
}

function blockWords(holders, way, sinrDb) {
  const [{ device, late, [way]: link }] = holders;
  const place = `${link.bs}, ${nameSubchannels(link.subchannels)}`;
  if (holders.length === 1) return `${device}: ${place}, SINR ${sinrDb.toFixed(1)} dB${late ? ", late" : ""}`;
  const names = holders.slice(0, MOST_NAMED).map((row) => `${row.device}${row.late ? " (late)" : ""}`);
  const more = holders.length > MOST_NAMED ? ` and ${holders.length - MOST_NAMED} more` : "";
  return `${place}, mean SINR ${sinrDb.toFixed(1)} dB, shared by ${names.join(", ")}${more}`;
}
