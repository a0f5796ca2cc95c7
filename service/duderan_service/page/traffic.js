// The controls for load, control and servers, and the table of how busy each resource is.

import { byId, figure, html } from "./dom.js";
import { labelsOf } from "./labels.js";

const CONTROLS = {
  grants: "Each device gets subchannels of its own: one, unless the network allows more.",
  bands: "Each link gets a band, which devices of one station may share in turns.",
  cells: "Only stations and servers are chosen. Every device may use the whole carrier.",
};
const RESOURCES = { ul: "uplink", dl: "downlink", cpu: "server" };
const HIGH_LOAD = 0.8;

// `onSlide` is called at each move of the slider, and `onEdit` when any change is complete.
export function listenToTraffic(networkNow, { onSlide, onEdit }) {
  const read = () => {
    const network = networkNow();
    Object.assign(network, { load: byId("load").value / 100, control: byId("control").value });
    byId("servers").querySelectorAll("input").forEach((box, index) => (network.servers[index].isOff = !box.checked));
    describeSettings(network);
  };
  byId("traffic").addEventListener("change", () => (read(), onEdit()));
  byId("load").addEventListener("input", () => (read(), onSlide()));
}

export function showTraffic(network) {
  byId("traffic").hidden = false;
  Object.assign(byId("load"), { value: 100 * network.load, disabled: !network.hasTraffic });
  for (const option of byId("control").options) option.disabled = Boolean(obstacle(network.loaded, option.value));
  byId("control").value = network.control;
  const labels = labelsOf(network.servers, 24);
  const box = ({ id, cpu_hz }) =>
    html(
      "label",
      { class: "tick", title: id },
      html("input", { type: "checkbox", checked: "" }),
      labels.get(id),
      html("small", {}, `${figure(cpu_hz / 1e9)} GHz`),
    );
  byId("servers").replaceChildren(...network.servers.map(box));
  byId("servers-row").hidden = !network.servers.length;
  describeSettings(network);
}

// Why the controller would refuse this control for this snapshot, if it would.
function obstacle({ servers, placement, cpu_sharing }, control) {
  if (control !== "grants") return cpu_sharing === "optimal" && "Optimal CPU shares need grants.";
  return (servers?.length || placement === "any") && "Grants cannot send tasks to other servers.";
}

function describeSettings({ loaded, load, control, hasTraffic }) {
  const rateHz = load * loaded.devices.reduce((sum, { task }) => sum + (task.rate_hz ?? 0), 0);
  byId("load-value").textContent = hasTraffic ? `${figure(100 * load)}%, ${figure(rateHz)} tasks/s` : "always busy";
  const obstacles = new Set(Object.keys(CONTROLS).map((each) => obstacle(loaded, each)));
  const hint = !hasTraffic && "For a load to vary, generate a network with Tasks a second.";
  byId("control-note").textContent = [CONTROLS[control], ...obstacles, hint].filter(Boolean).join(" ");
}

export function drawLoads(container, network, decision) {
  const loads = new Map(decision?.loads.map((row) => [`${row.resource} ${row.id}`, row.offered_load]));
  const nodes = [...network.stations, ...network.servers];
  const labels = labelsOf(nodes, 14);
  const row = ({ id, isOff }) => {
    const meters = Object.keys(RESOURCES).map((resource) => html("td", {}, meter(loads.get(`${resource} ${id}`))));
    const name = html("th", { scope: "row", title: id }, labels.get(id));
    return html("tr", {}, name, isOff ? html("td", { class: "off", colspan: 3 }, "off") : meters);
  };
  const heads = Object.values(RESOURCES).map((name) => html("th", { scope: "col" }, name));
  container.replaceChildren(html("table", {}, html("tr", {}, html("td", {}), heads), nodes.map(row)));
}

function meter(load) {
  if (load === undefined) return [];
  const fill = html("i", {});
  fill.style.width = `${100 * Math.min(load, 1)}%`;
  const level = load >= 1 ? "over" : load >= HIGH_LOAD ? "high" : "fine";
  return html("div", { class: `meter ${level}` }, fill, html("span", {}, `${figure(Math.round(100 * load))}%`));
}
