// The latency bars and the subchannel grids.

import { cut, figure, html, nameSubchannels, runsOf, svg, tooltip } from "./dom.js";

const PARTS = { ul: "uplink", compute: "compute", backhaul: "backhaul", dl: "downlink", local: "local" };
const CELL = 10;
const ROW = 14;
const LABEL = 42;
const DARKEST_SINR_DB = 40;
const NO_TIME = "The budget left no time to search, so this is what joint starts from. Raise the budget.";

const hadNoTime = ({ solver }) => !solver.steps && ["budget", "pipeline_over_budget"].includes(solver.stop_reason);

// `outcomes` holds each decision as scored on the true network, where that is known.
export function drawLatency(container, decisions, outcomes, shown) {
  const totals = [...decisions.values(), ...outcomes.values()].map(({ summary }) => summary.latency_s.total);
  const longest = Math.max(...totals) || 1;
  const rows = [...decisions].map(([scheme, decision]) => {
    const { summary, solver, unserved } = decision;
    const facts = [
      `${summary.decoupled} decoupled`,
      summary.local && `${summary.local} local`,
      summary.missed_deadlines && `${summary.missed_deadlines} late`,
      unserved.length && `${unserved.length} not served`,
      summary.handovers && `${summary.handovers} handovers`,
      `solved in ${figure(solver.elapsed_ms)} ms`,
    ];
    return html(
      "div",
      { class: scheme === shown ? "scheme shown" : "scheme" },
      html("header", {}, html("b", {}, scheme), html("small", {}, facts.filter(Boolean).join(" · "))),
      outcomes.has(scheme)
        ? [barRow("predicted", decision, longest, wholeBar), barRow("realised", outcomes.get(scheme), longest, partBars)]
        : barRow("predicted", decision, longest, partBars),
      hadNoTime(decision) ? html("p", { class: "note no-time" }, NO_TIME) : [],
    );
  });
  container.replaceChildren(...(rows.length ? rows : [html("p", { class: "note" }, "Tick a scheme to see it.")]));
}

function barRow(kind, { summary: { latency_s } }, longest, bars) {
  const total = html("span", {}, `${figure(latency_s.total)} s`);
  return html("div", { class: `bar-row ${kind}` }, html("small", {}, kind), bars(latency_s, longest), total);
}

const wholeBar = ({ total }, longest) => sized(html("div", { class: "whole" }), total / longest);

function partBars(latency_s, longest) {
  const shown = Object.entries(PARTS).filter(([part]) => part !== "local" || latency_s.local);
  const parts = shown.map(([part, name]) => {
    const seconds = latency_s[part];
    const label = seconds / longest > 0.08 ? figure(seconds) : "";
    const bar = html("span", { class: `part-${part}`, title: `${name}: ${figure(seconds)} s` }, label);
    return sized(bar, seconds / longest);
  });
  return html("div", { class: "parts" }, parts);
}

function sized(bar, share) {
  bar.style.width = `${100 * share}%`;
  return bar;
}

export function drawGrids(container, snapshot, decision) {
  const grids = ["ul", "dl"].map((way) =>
    html("div", {}, html("h3", {}, PARTS[way]), grid(snapshot, decision?.assignments ?? [], way)),
  );
  container.replaceChildren(...grids);
}

// Local devices hold no subchannel, so they stand under the grids.
export function drawLocal(container, decision) {
  const rows = decision?.local ?? [];
  const marks = rows.map(({ device, late, latency_s }) => {
    const title = `${figure(latency_s.total)} s${late ? ", late" : ""}`;
    return html("span", { class: late ? "local late" : "local", title }, cut(device, 12));
  });
  container.replaceChildren(...(rows.length ? ["Local: ", ...marks] : []));
}

function grid({ base_stations: stations, radio }, assignments, way) {
  const subchannels = radio?.subchannels ?? 25;
  const width = Math.max(subchannels, 25) * CELL;
  const cell = width / subchannels;
  const top = new Map(stations.map((station, index) => [station.id, index * ROW]));
  const lanes = stations.flatMap(({ id }) => [
    svg("text", { x: -3, y: top.get(id) + 10, "text-anchor": "end" }, cut(id, 7), tooltip(id)),
    svg("rect", { class: "free", y: top.get(id), width, height: ROW - 1 }),
  ]);
  const slots = assignments.map((row) => {
    const { bs, subchannels: held, sinr_db } = row[way];
    const y = top.get(bs);
    const opacity = 0.25 + 0.75 * Math.min(Math.max(sinr_db / DARKEST_SINR_DB, 0), 1);
    const words = `${row.device}: ${bs}, ${nameSubchannels(held)}, SINR ${sinr_db.toFixed(1)} dB`;
    const blocks = runsOf(held).flatMap(([first, last]) => {
      const [x, size] = [first * cell, (last - first + 1) * cell - 1];
      const block = svg("rect", { class: way, x, y, width: size, height: ROW - 1, "fill-opacity": opacity });
      return row.decoupled ? [block, svg("circle", { cx: x + size / 2, cy: y + (ROW - 1) / 2, r: 2 })] : block;
    });
    return svg("g", { class: row.late ? "held late" : "held" }, blocks, tooltip(row.late ? `${words}, late` : words));
  });
  const bottom = stations.length * ROW;
  const ticks = [...new Set([0, Math.floor((subchannels - 1) / 2), subchannels - 1])].map((subchannel) =>
    svg("text", { x: (subchannel + 0.5) * cell, y: bottom + 9, "text-anchor": "middle" }, String(subchannel)),
  );
  const viewBox = `${-LABEL} 0 ${width + LABEL + 3} ${bottom + 12}`;
  return svg("svg", { viewBox, role: "img", "aria-label": `Slots on the ${PARTS[way]}` }, lanes, slots, ticks);
}
