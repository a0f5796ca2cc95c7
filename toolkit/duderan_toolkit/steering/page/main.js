// Asks for the bridge's status each second, and shows it. Ids only ever become text nodes.

const PERIOD_MS = 1000, PATIENCE_MS = 5000, QUIET_MS = 10_000;
const CONTROLLER = { waiting: "The controller has not been asked yet", up: "The controller answers", down: "The controller is down" };
const STATE_STYLE = { done: "good", "given up": "bad" };

const byId = (id) => document.getElementById(id);
const whole = (number) => Math.round(number).toLocaleString("en");
const some = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${whole(100 * share)}%`;
const ms = (seconds) => `${(1000 * seconds).toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 })} ms`;

let key = "", shown = "", heard = { reports: 0, atMs: Date.now() };

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children.filter(Boolean));
  return made;
}

function forecast(title, expected) {
  if (!expected) return element("div", "", title, element("strong", "", "–"));
  const { overloaded_devices: overloaded, late_devices: late, mean_latency_s: latency } = expected;
  const note = overloaded ? `${some(overloaded, "device")} cannot keep up` : late && `${some(late, "device")} late`;
  const figure = latency === null ? element("strong", "bad", "Overloaded") : element("strong", "", ms(latency));
  return element("div", "", title, figure, element("small", "", note));
}

function gain({ is_dry_run, in_force, proposed, proposed_moves }) {
  if (!is_dry_run) return "";
  if (!proposed) return "This is a dry run, so nothing is sent.";
  if (!proposed_moves) return "This is a dry run. No move is worth making.";
  const start = `This is a dry run. ${some(proposed_moves, "move")} would`;
  if (proposed.mean_latency_s === null) return `${start} leave ${some(proposed.overloaded_devices, "device")} overloaded.`;
  if (in_force.mean_latency_s === null) return `${start} end the overload.`;
  const change = proposed.mean_latency_s / in_force.mean_latency_s - 1;
  return `${start} ${change > 0 ? "raise" : "cut"} the latency by ${percent(Math.abs(change))}.`;
}

function load(predicted, measured = null) {
  if (predicted === null && measured === null) return element("td", "load", "–");
  const fill = element("div", "fill"), mark = measured !== null && element("div", "mark");
  fill.style.width = percent(Math.min(predicted ?? 0, 1));
  if (mark) mark.style.left = percent(measured);
  return element(
    "td", predicted >= 1 ? "load bad" : "load", predicted === null ? "–" : percent(predicted),
    element("div", "track", fill, mark), mark && element("small", "", `${percent(measured)} measured`),
  );
}

function cellRow(cell) {
  return element(
    "tr", "", element("td", "id", cell.id), element("td", "", whole(cell.devices)),
    load(cell.ul_load, cell.measured_ul_load), load(cell.dl_load, cell.measured_dl_load), load(cell.cpu_load),
  );
}

function handoverRow(handover, nowS) {
  const { from, to, server, state, tries } = handover;
  const notes = [handover.is_take_back && "undoes a move", tries > 1 && `${tries} tries`].filter(Boolean).join(", ");
  return element(
    "tr", "", element("td", "", `${whole(nowS - handover.time_s)}\u00a0s`), element("td", "id", handover.device),
    element("td", "id", from === to ? `stays on ${to}` : `${from} → ${to}`, server !== to && element("small", "", `tasks to ${server}`)),
    element("td", STATE_STYLE[state] ?? "", state, element("small", "", notes)),
  );
}

function show(status) {
  byId("state").textContent = status.time_s === null
    ? "Waiting for the first period of reports."
    : `${CONTROLLER[status.controller]}. ${some(status.devices, "device")} at ${status.time_s.toFixed(1)} s.`;
  byId("forecasts").replaceChildren(
    forecast("Cells in force", status.in_force), forecast("Strongest cells", status.strongest),
    status.is_dry_run ? forecast("After the moves", status.proposed) : "",
  );
  byId("gain").textContent = gain(status);
  byId("cells").replaceChildren(...status.cells.map(cellRow));
  byId("handovers").replaceChildren(...status.handovers.map((each) => handoverRow(each, status.time_s)));
  byId("no-handovers").hidden = status.handovers.length > 0;
  byId("counts").replaceChildren(...Object.entries(status.counts).map(([name, count]) =>
    element("div", "", element("dt", "", name.replaceAll("_", " ")), element("dd", "", whole(count)))));
}

function trouble({ controller, counts }) {
  if (counts.reports !== heard.reports) heard = { reports: counts.reports, atMs: Date.now() };
  if (counts.reports && Date.now() - heard.atMs > QUIET_MS) return "Reports have stopped coming. This is the last state.";
  return controller === "down" ? "The controller is down. Nothing is sent until it answers." : "";
}

async function refresh() {
  const main = document.querySelector("main");
  let alert = "", isOld = false;
  try {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch("v1/status", { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    byId("unlock").hidden = response.status !== 401;
    if (response.status === 401) {
      [main.hidden, alert, shown] = [true, key && "That is not the key.", ""];
      byId("state").textContent = "";
    } else {
      if (!response.ok) throw new Error(response.statusText);
      const text = await response.text(), status = JSON.parse(text);
      if (text !== shown) show(status); // so that a selection lasts while nothing changes
      [main.hidden, alert, shown] = [false, trouble(status), text];
    }
  } catch {
    [alert, isOld] = ["The bridge does not answer.", true];
  }
  main.classList.toggle("old", isOld);
  if (byId("alert").textContent !== alert) byId("alert").textContent = alert;
  byId("alert").hidden = !alert;
  setTimeout(refresh, PERIOD_MS);
}

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  // A header holds bytes, and the bridge compares the key's UTF-8.
  key = String.fromCharCode(...new TextEncoder().encode(byId("key").value.trim()));
});
refresh();
