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

// The `best` scheme and its `gain` in words, or null with nothing to compare.
export function verdict(results) {
  const [best, ...others] = [...results.keys()].sort((a, b) => compare(results.get(a).scored, results.get(b).scored));
  if (!others.length) return null;
  const rival = BASELINES.find((scheme) => others.includes(scheme)) ?? others[0];
  const [ours, theirs] = [best, rival].map((scheme) => results.get(scheme).scored);
  if (!compare(ours, theirs)) return { best: null, gain: `${best} and ${rival} do equally well.` };
  const words = differences(ours, theirs).join(", ") || "less overload";
  return { best, gain: `${best} against ${rival}: ${words}.` };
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
