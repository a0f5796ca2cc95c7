// Which scheme is best, and by how much.

import { count, figure } from "./dom.js";

const BASELINES = ["strongest", "cuda"]; // what a RAN does unaided, and the paper's own rival

export const overloaded = ({ assignments, local }) => [...assignments, ...local].filter((row) => row.unstable).length;

// It is joint's own order, so no scheme wins by leaving devices out.
const rank = (scored) => [
  scored.unserved.length,
  Math.sign(overloaded(scored)),
  scored.summary.missed_deadlines,
  scored.summary.objective_s,
];

function compare(one, other) {
  const others = rank(other);
  return rank(one).map((value, index) => value - others[index]).find(Boolean) ?? 0;
}

// The `best` schemes, which are several in a tie, and their `gain` in words.
export function verdict(results) {
  const between = (one, other) => compare(results.get(one).scored, results.get(other).scored);
  const ranked = [...results.keys()].sort(between);
  const best = ranked.filter((scheme) => !between(scheme, ranked[0]));
  const others = ranked.slice(best.length);
  if (!others.length) return { best: [], gain: best.length > 1 ? "All of these do equally well." : "" };
  const rival = BASELINES.find((scheme) => others.includes(scheme)) ?? others[0];
  const words = differences(results.get(best[0]).scored, results.get(rival).scored).join(", ");
  return { best, gain: `${best[0]} against ${rival}: ${words || "less latency, by figures that do not compare"}.` };
}

function differences(ours, theirs) {
  const change = (what, measure) => {
    const fewer = measure(theirs) - measure(ours);
    return fewer ? `${count(Math.abs(fewer), fewer > 0 ? "fewer device" : "more device")} ${what}` : [];
  };
  return [
    change("not served", ({ unserved }) => unserved.length),
    change("overloaded", overloaded),
    change("late", ({ summary }) => summary.missed_deadlines),
    latencyChange(ours, theirs),
  ].flat();
}

// Sums compare only over the same devices, and an overloaded queue's latency is no forecast.
function latencyChange(ours, theirs) {
  const leftOut = ({ unserved }) => JSON.stringify(unserved.map(({ device }) => device));
  if (leftOut(ours) !== leftOut(theirs) || overloaded(ours) || overloaded(theirs)) return [];
  const { objective_s, latency_s } = theirs.summary;
  const saved = 1 - ours.summary.objective_s / objective_s;
  if (!saved) return [];
  const kind = Math.abs(objective_s / latency_s.total - 1) > 1e-6 ? "weighted latency" : "latency";
  return `${figure(100 * Math.abs(saved))}% ${saved > 0 ? "less" : "more"} ${kind}`;
}
