// What a decision says of each node: its kind of mark, and the words for it.

import { duration, nameSubchannels } from "./dom.js";

const QUEUES = { ul: "uplink", dl: "downlink", cpu: "CPU" };

// By device id: `kind`, `isLate`, `words`, and for one that is served its `ul` and `dl`.
export function deviceStates(decision) {
  const entry = (row, kind, words) => [
    row.device,
    { kind, isLate: row.late, ul: row.ul, dl: row.dl, words: `${row.device}: ${words}${row.late ? "\nLate" : ""}` },
  ];
  const { assignments = [], local = [], unserved = [] } = decision ?? {};
  return new Map([
    ...assignments.map((row) => entry(row, row.decoupled ? "decoupled" : "device", servedWords(row))),
    ...local.map((row) => entry(row, "local", `${latencyWords(row)} on its own CPU`)),
    ...unserved.map((row) => entry(row, "unserved", row.reason.replace("_", " "))),
  ]);
}

export function describe(node, states) {
  if (!node.isStation) return states.get(node.id)?.words ?? `${node.id}: no decision yet`;
  const name = `${node.id} (${node.tier})`;
  if (node.isOff) return `${name}: off`;
  const count = (way) => [...states.values()].filter((state) => state[way]?.bs === node.id).length;
  return states.size ? `${name}: uplinks ${count("ul")}, downlinks ${count("dl")}` : name;
}

// What the queues do to a device, if it has a rate. The share is rounded down, so that a late device never shows 100%.
export function troubleOf({ unstable, bottleneck, on_time }) {
  if (unstable) return `its ${QUEUES[bottleneck]} is overloaded`;
  return typeof on_time === "number" ? `${Math.floor(1000 * on_time) / 10}% on time` : "";
}

const latencyWords = (row) =>
  [!row.unstable && duration(row.latency_s.total), troubleOf(row)].filter(Boolean).join(", ");

function servedWords(row) {
  const { ul, dl, server } = row;
  const slot = ({ bs, subchannels, power_dbm, sinr_db }) =>
    `${bs}, ${nameSubchannels(subchannels)}, ${power_dbm.toFixed(1)} dBm, SINR ${sinr_db.toFixed(1)} dB`;
  return `${latencyWords(row)}${server === ul.bs ? "" : `, runs at ${server}`}\nUplink ${slot(ul)}\nDownlink ${slot(dl)}`;
}
