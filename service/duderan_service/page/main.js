// The page's state, and what each control does to it.

import * as api from "./api.js";
import { drawGrids, drawLatency, drawLocal } from "./charts.js";
import { byId, cut, html } from "./dom.js";
import { drawMap } from "./map.js";
import { Motion, hasPositions } from "./motion.js";

const SCHEMES = ["cuda", "min-pl-g-fpc", "spa-fpc", "spa-sm-fpc", "spa-sm-opa", "joint"];
const DECISION_PERIOD_MS = 250;

const state = {
  snapshot: null,
  title: "",
  warnings: [], // about the file as it was written, which rewriting it may hide
  motion: null, // only with positions
  decisions: new Map(),
  outcomes: new Map(), // the decisions as scored on the true network
  playing: null, // a token for the run under way
  turn: 0, // counts actions, so that the answer to an outdated one is dropped
  retry: null, // what to do once there is a key
};

const formValues = (id) => Object.fromEntries(new FormData(byId(id)));
const chosenSchemes = () => new FormData(byId("options")).getAll("scheme");

// Runs an action, and shows its failure in words. The action asks `isCurrent` after each wait.
async function attempt(action) {
  const turn = ++state.turn;
  const isCurrent = () => turn === state.turn;
  try {
    await action(isCurrent);
    if (isCurrent()) byId("error").hidden = true;
  } catch (error) {
    if (!isCurrent()) return;
    pause();
    Object.assign(byId("error"), { textContent: error.message, hidden: false });
    if (error instanceof api.KeyNeeded) {
      state.retry = action;
      byId("key-form").hidden = false;
      byId("key").focus();
    }
  }
}

function load(title, fetchSnapshot) {
  pause();
  attempt(async (isCurrent) => {
    byId("status").textContent = "Loading…";
    const { snapshot, warnings } = await fetchSnapshot().finally(showStatus);
    if (!isCurrent()) return;
    const motion = hasPositions(snapshot) ? new Motion(snapshot) : null;
    Object.assign(state, { snapshot, title, warnings, motion, decisions: new Map(), outcomes: new Map() });
    byId("map-note").hidden = Boolean(motion);
    byId("play").disabled = !motion;
    showReporting();
    draw();
    await decideAll(isCurrent);
  });
}

async function decideAll(isCurrent) {
  const snapshot = state.motion?.snapshot() ?? state.snapshot;
  const { report, truth } = await reportOf(snapshot);
  const [decisions, outcomes] = [new Map(), new Map()];
  // One at a time, so that schemes do not compete for cores and their times can be compared.
  for (const scheme of chosenSchemes()) {
    const body = JSON.stringify(state.playing ? withCurrent(report, state.decisions.get(scheme)) : report);
    const decision = await api.decide(body, { ...formValues("options"), scheme });
    decisions.set(scheme, decision);
    if (truth) outcomes.set(scheme, truth === report ? decision : await score(truth, decision));
    if (!isCurrent()) return;
  }
  Object.assign(state, { decisions, outcomes });
  draw();
}

// What the controller is told, and the network that its decisions meet. A snapshot with `reports` hides the latter.
async function reportOf(snapshot) {
  const { cells, declare } = formValues("reporting");
  if (snapshot.reports) return { report: snapshot, truth: null };
  if (!cells) return { report: snapshot, truth: snapshot };
  const { report, truth } = await api.measure(JSON.stringify(snapshot), cells);
  return { report: declare ? report : { ...report, reports: undefined }, truth };
}

function score(truth, decision) {
  const devices = truth.devices.map((device) => ({ ...device, current: undefined }));
  return api.evaluate(JSON.stringify(withCurrent({ ...truth, devices }, decision)));
}

function showReporting() {
  const [{ cells, declare }, isReport] = [byId("reporting").elements, Boolean(state.snapshot?.reports)];
  cells.disabled = isReport;
  declare.disabled = isReport || !cells.value;
  byId("reporting-note").textContent = isReport
    ? "This snapshot is a report already, so what it would realise is not known."
    : "Realistic is whole dB with 2 dB of error, and no fading. It is scored by the mean rate over fading.";
}

function showWarnings() {
  const ofDecision = [...state.decisions.values()][0]?.warnings ?? [];
  const isNew = ({ code }) => !state.warnings.some((warning) => warning.code === code);
  const warnings = [...state.warnings, ...ofDecision.filter(isNew)];
  const lines = warnings.map(({ pointer, detail }) => `Warning at ${pointer}: ${detail}.`);
  Object.assign(byId("warnings"), { textContent: lines.join("\n"), hidden: !lines.length });
}

function withCurrent(snapshot, decision) {
  const rows = new Map(decision?.assignments.map((row) => [row.device, row]));
  const locals = new Set(decision?.local.map((row) => row.device));
  const devices = snapshot.devices.map((device) => {
    if (locals.has(device.id)) return { ...device, current: undefined };
    if (!rows.has(device.id)) return device;
    const { ul, dl, cpu_hz } = rows.get(device.id);
    return { ...device, current: { ul, dl, cpu_hz, locked: device.current?.locked } };
  });
  return { ...snapshot, devices };
}

async function play() {
  const run = (state.playing = {});
  byId("play").textContent = "Pause";
  byId("play").setAttribute("aria-pressed", "true");
  let lastMs = performance.now();
  requestAnimationFrame(function animate() {
    if (state.playing !== run) return;
    state.motion.advance(Math.min(performance.now() - lastMs, 100) / 1000);
    lastMs = performance.now();
    drawShownMap();
    requestAnimationFrame(animate);
  });
  while (state.playing === run) {
    await Promise.all([attempt(decideAll), new Promise((resolve) => setTimeout(resolve, DECISION_PERIOD_MS))]);
  }
}

function pause() {
  state.playing = null;
  byId("play").textContent = "Play";
  byId("play").setAttribute("aria-pressed", "false");
}

function draw() {
  if (!state.snapshot) return;
  const shown = byId("shown").value;
  drawShownMap();
  drawLatency(byId("latency"), state.decisions, state.outcomes, shown);
  drawGrids(byId("grids"), state.snapshot, state.decisions.get(shown));
  drawLocal(byId("off-grid"), state.decisions.get(shown));
  showWarnings();
  showStatus();
}

function drawShownMap() {
  drawMap(byId("map"), state.snapshot, state.decisions.get(byId("shown").value), state.motion?.positions);
}

function showStatus() {
  const { snapshot, title } = state;
  byId("status").textContent = snapshot
    ? `${cut(title, 40)}: ${snapshot.devices.length} devices, ${snapshot.base_stations.length} stations`
    : "";
}

function listShownSchemes() {
  const [select, schemes] = [byId("shown"), chosenSchemes()];
  const shown = schemes.includes(select.value) ? select.value : schemes.at(-1);
  select.replaceChildren(...schemes.map((scheme) => html("option", {}, scheme)));
  select.value = shown;
}

function generate() {
  const query = formValues("scenario");
  load(`Seed ${query.seed}`, () => api.generate(query));
}

function open(file) {
  if (!file) return;
  load(file.name, () =>
    api.normalise(file).catch((error) => {
      error.message = `${file.name} was not loaded.\n${error.message.replace(/^The body /, "The file ")}`;
      throw error;
    }),
  );
}

function on(target, type, handler) {
  target.addEventListener(type, (event) => {
    event.preventDefault();
    handler(event);
  });
}

byId("schemes").append(
  ...SCHEMES.map((scheme) =>
    html("label", {}, html("input", { type: "checkbox", name: "scheme", value: scheme, checked: "" }), scheme),
  ),
);
on(byId("scenario"), "submit", generate);
on(byId("options"), "change", () => {
  listShownSchemes();
  if (state.snapshot) attempt(decideAll);
});
on(byId("reporting"), "change", () => {
  showReporting();
  if (state.snapshot) attempt(decideAll);
});
on(byId("shown"), "change", draw);
on(byId("play"), "click", () => (state.playing ? pause() : play()));
on(byId("file"), "change", ({ target }) => {
  open(target.files[0]);
  target.value = ""; // so that the same file can be chosen again once it is mended
});
on(byId("key-form"), "submit", () => {
  api.setKey(byId("key").value);
  byId("key-form").hidden = true;
  attempt(state.retry);
});
on(document, "dragover", () => document.body.classList.add("dragging"));
on(document, "dragleave", () => document.body.classList.remove("dragging"));
on(document, "drop", ({ dataTransfer }) => {
  document.body.classList.remove("dragging");
  open(dataTransfer.files[0]);
});
listShownSchemes();
generate();
