// The latency bars.

import { count, figure, html } from "./dom.js";
import { overloaded, verdict } from "./ranking.js";
import { SCHEMES } from "./settings.js";

const PARTS = { ul: "uplink", compute: "compute", backhaul: "backhaul", dl: "downlink", local: "local" };
const CHARACTER_PX = 7; // of a label, at most
const BESIDE_BAR_PX = 146; // the columns for the row's name and its total
const FINITE_SHARE = 0.65; // of the width, if a bar without an end needs the rest
const NO_TIME = "The time limit left no time to search, so this is what joint starts from. Raise the limit.";

const hadNoTime = ({ solver }) => !solver.steps && ["budget", "pipeline_over_budget"].includes(solver.stop_reason);
const isEndless = (scored) => scored.unserved.length > 0 || overloaded(scored) > 0;

// With traffic a bar is the devices' mean in ms, and otherwise the paper's sum in seconds.
export function drawLatency(container, results, { shown, hasSchemes, hasTraffic }) {
  const scale = ({ summary }) => (hasTraffic ? 1000 / (summary.served + summary.local || 1) : 1);
  const all = [...results.values()].flatMap(({ decision, scored }) => [decision, scored]);
  const totals = all.filter((each) => !overloaded(each)).map((each) => scale(each) * each.summary.latency_s.total);
  const longest = (Math.max(0, ...totals) || 1) / (all.some(isEndless) ? FINITE_SHARE : 1);
  const axis = { longest, scale, unit: hasTraffic ? "ms" : "s", widthPx: container.clientWidth - BESIDE_BAR_PX };
  const { best, gain } = verdict(results);
  const rows = [...results].map(([scheme, { decision, outcome, scored }]) => {
    const name = html("b", { title: SCHEMES[scheme] }, scheme);
    const badge = best.includes(scheme) ? html("span", { class: "best" }, "best") : [];
    // The model of the queues is a prediction even on the true network, so it is not shown twice.
    const hasBoth = outcome && !(hasTraffic && outcome === decision);
    return html(
      "div",
      { class: scheme === shown ? "scheme shown" : "scheme" },
      html("header", {}, name, badge, html("small", {}, facts(decision, scored))),
      hasBoth
        ? [barRow("predicted", decision, axis, wholeBar), barRow("realised", outcome, axis, partBars)]
        : barRow("predicted", decision, axis, partBars),
      hadNoTime(decision) ? html("p", { class: "note no-time" }, NO_TIME) : [],
    );
  });
  if (gain) rows.push(html("p", { id: "gain" }, gain));
  const note = html("p", { class: "note" }, hasSchemes ? "No decision yet." : "Tick a scheme to see it.");
  container.replaceChildren(...(rows.length ? rows : [note]));
}

function facts(decision, scored) {
  const { summary, solver } = decision;
  const [late, expected] = [scored.summary.missed_deadlines, summary.missed_deadlines];
  const all = [
    `${summary.decoupled} decoupled`,
    summary.local && `${summary.local} local`,
    late === expected ? late && `${late} late` : `${late} late (${expected} predicted)`,
    scored.unserved.length && `${scored.unserved.length} not served`,
    summary.handovers && count(summary.handovers, "handover"),
    `solved in ${figure(solver.elapsed_ms)} ms`,
  ];
  return all.filter(Boolean).join(" · ");
}

// A device that is not served, or whose queue grows for ever, waits without end. Its bar fills the whole width.
function barRow(kind, scored, axis, bars) {
  const [unserved, stuck] = [scored.unserved.length, overloaded(scored)];
  const parts = Object.entries(scored.summary.latency_s).map(([part, seconds]) => [part, axis.scale(scored) * seconds]);
  const latency = Object.fromEntries(parts);
  const words = [stuck && `${stuck} overloaded`, unserved && `${unserved} not served`].filter(Boolean).join(", ");
  const rest = words ? html("div", { class: "endless", title: words }, words) : [];
  const hasFigure = !stuck && !(unserved && !latency.total);
  const total = !hasFigure ? "no bound" : `${unserved ? "> " : ""}${figure(latency.total)} ${axis.unit}`;
  const bar = html("div", { class: "parts" }, stuck ? [] : bars(latency, axis), rest);
  return html("div", { class: `bar-row ${kind}` }, html("small", {}, kind), bar, html("span", {}, total));
}

const wholeBar = ({ total }, { longest }) => sized(html("div", { class: "whole" }), total / longest);

function partBars(latency, { longest, unit, widthPx }) {
  const shown = Object.entries(PARTS).filter(([part]) => part !== "local" || latency.local);
  return shown.map(([part, name]) => {
    const value = figure(latency[part]);
    const fits = (widthPx * latency[part]) / longest > CHARACTER_PX * value.length + 2;
    const bar = html("span", { class: `part-${part}`, title: `${name}: ${value} ${unit}` }, fits ? value : "");
    return sized(bar, latency[part] / longest);
  });
}

function sized(bar, share) {
  bar.style.width = `${100 * share}%`;
  return bar;
}
