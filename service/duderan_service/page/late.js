// The list of devices that are late, overloaded or not served.

import { troubleOf } from "./describe.js";
import { duration, html } from "./dom.js";

// The worst come first. `onChoose` gets the device whose name is pressed. It returns how many there are.
export function drawLate(container, network, decision, onChoose) {
  const { assignments = [], local = [], unserved = [] } = decision ?? {};
  const slow = [...assignments, ...local].filter(({ late, unstable }) => late || unstable);
  slow.sort((one, other) => other.latency_s.total - one.latency_s.total);
  const indexOf = new Map(network.devices.map(({ id }, index) => [id, index]));
  const items = [...unserved, ...slow].map((row) => {
    const index = indexOf.get(row.device);
    const name = html("button", { class: "link" }, String(row.device));
    name.addEventListener("click", () => onChoose(network.devices[index]));
    return html("li", {}, name, html("small", {}, why(row, network.loaded.devices[index].task)));
  });
  container.replaceChildren(...items);
  return items.length;
}

function why(row, { deadline_s }) {
  if (row.reason) return `not served: ${row.reason.replace("_", " ")}`;
  if (row.unstable) return troubleOf(row);
  const facts = [duration(row.latency_s.total), `deadline ${duration(deadline_s)}`, troubleOf(row)];
  return facts.filter(Boolean).join(" · ");
}
