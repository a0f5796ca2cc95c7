// One round of requests: each chosen scheme's decision for the network as it stands.

import * as api from "./api.js";
import { withCurrent } from "./network.js";

// For each scheme: the `posted` snapshot, the `decision`, its JSON `text` as it came, and the `outcome`, which is the
// decision as scored on the true network, where that is known. `scored` is the outcome, or else the decision.
// `previous` are results that the devices hold now.
export async function decideAll(network, { schemes, options, reporting, isReport, previous }, isCurrent) {
  const off = network.offIds();
  const { report, truth } = await reportOf(network.snapshot(), reporting, isReport);
  const results = new Map();
  // One at a time, so that schemes do not compete for cores and their times can be compared.
  for (const scheme of schemes) {
    if (!isCurrent()) break;
    const posted = withCurrent(report, previous?.get(scheme)?.decision, off);
    const { answer: decision, text } = await api.decide(JSON.stringify(posted), { ...options, scheme });
    if (!isCurrent()) break;
    const outcome = truth && (truth === report ? decision : await score(truth, decision));
    results.set(scheme, { posted, decision, text, outcome, scored: outcome ?? decision });
  }
  return results;
}

// What the controller is told, and the network that its decisions meet. A snapshot that is a report hides the latter.
async function reportOf(snapshot, { cells, declare }, isReport) {
  if (isReport) return { report: snapshot, truth: null };
  if (!cells) return { report: snapshot, truth: snapshot };
  const { report, truth } = await api.measure(JSON.stringify(snapshot), cells);
  return { report: declare ? report : { ...report, reports: undefined }, truth };
}

async function score(truth, decision) {
  const devices = truth.devices.map((device) => ({ ...device, current: undefined }));
  const outcome = await api.evaluate(JSON.stringify(withCurrent({ ...truth, devices }, decision)));
  // An evaluation sees only that a device was left out. The decision knows why.
  const reasons = new Map(decision.unserved.map(({ device, reason }) => [device, reason]));
  const unserved = outcome.unserved.map((row) => ({ ...row, reason: reasons.get(row.device) ?? row.reason }));
  return { ...outcome, unserved };
}
