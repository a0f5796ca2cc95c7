// The page's state, and what each control does to it.

import * as api from "./api.js";
import { drawLatency } from "./charts.js";
import { decideAll } from "./decisions.js";
import { byId, count, on } from "./dom.js";
import { download } from "./download.js";
import { Editor } from "./editor.js";
import { drawGrids, drawLocal } from "./grids.js";
import { drawLate } from "./late.js";
import { hideError, showError, showStatus, showWarnings } from "./messages.js";
import { Motion } from "./motion.js";
import { Network } from "./network.js";
import { Refresher } from "./refresher.js";
import {
  chosenSchemes,
  formValues,
  listSchemes,
  listShownSchemes,
  searchOptions,
  showReporting,
  suitSchemes,
} from "./settings.js";
import { drawLoads, listenToTraffic, showTraffic } from "./traffic.js";

const DECISION_PERIOD_MS = 250;
const LONGEST_FRAME_MS = 100;

const state = {
  network: null,
  title: "",
  warnings: [], // of the file
  results: new Map(), // by scheme
  playing: null, // the motion under way
  passesCurrent: false, // whether the devices hold the last decision, as they do from Play until the next change
  loading: null, // the load under way, so that an earlier one's answer is dropped
};

const refresher = new Refresher(decide, showBusy);
const editor = new Editor({ onDrag: follow, onEdit: edited });
const shownResult = () => state.results.get(byId("shown").value);
// A report need not say that it is one. It then shows by its links being cut off and its devices having no positions.
function isReport() {
  const { network, warnings } = state;
  const isCutOff = warnings.some(({ code }) => code === "cut_off_report");
  return Boolean(network?.loaded.reports) || (isCutOff && !network.hasPositions);
}

async function load(title, fetchSnapshot) {
  const loading = (state.loading = {});
  pause();
  showStatus("Loading…");
  try {
    const { snapshot, warnings, isFile } = await fetchSnapshot();
    if (state.loading !== loading) return;
    Object.assign(state, { title, warnings, loading: null });
    // A file may be a report that nothing gives away, so it is first shown as it is.
    if (isFile) byId("reporting").elements.cells.value = "";
    setNetwork(new Network(snapshot));
  } catch (error) {
    if (state.loading !== loading) return;
    state.loading = null;
    showStatus(state.title, state.network);
    showError(error, () => load(title, fetchSnapshot));
  }
}

function setNetwork(network) {
  pause();
  // On a phone the forms stand below the map.
  if (state.network) byId("map").scrollIntoView({ block: "nearest" });
  suitSchemes(state.network?.hasTraffic, network.hasTraffic);
  showTraffic(network);
  Object.assign(state, { network, results: new Map() });
  editor.setNetwork(network);
  byId("play").disabled = !network.hasPositions;
  byId("restore").disabled = true;
  hideError();
  showReporting(isReport());
  draw();
  decideAnew();
}

function follow() {
  state.passesCurrent = Boolean(state.playing);
  refresher.follow();
}

function decideAnew() {
  state.passesCurrent = Boolean(state.playing);
  if (state.network) refresher.restart();
}

function edited() {
  byId("restore").disabled = false;
  state.passesCurrent = Boolean(state.playing);
  refresher.renew();
  draw();
}

async function decide(isCurrent) {
  const request = {
    schemes: chosenSchemes(),
    options: searchOptions(),
    isReport: isReport(),
    reporting: formValues("reporting"),
    previous: state.passesCurrent ? state.results : null,
  };
  try {
    const results = await decideAll(state.network, request, isCurrent);
    if (!isCurrent()) return;
    state.results = results;
    hideError(decideAnew);
  } catch (error) {
    if (!isCurrent()) return;
    state.results = new Map(); // they are another network's, or other options'
    setPlaying(null);
    showError(error, decideAnew);
  }
  draw();
}

function showBusy(isBusy) {
  document.querySelector("main").setAttribute("aria-busy", isBusy && !state.playing);
}

function setPlaying(motion) {
  state.playing = motion;
  byId("play").textContent = motion ? "Pause" : "Play";
  byId("play").setAttribute("aria-pressed", Boolean(motion));
}

async function play() {
  const motion = new Motion(state.network);
  setPlaying(motion);
  showBusy(false);
  byId("restore").disabled = false;
  let lastMs = performance.now();
  requestAnimationFrame(function animate() {
    if (state.playing !== motion) return;
    motion.advance(Math.min(performance.now() - lastMs, LONGEST_FRAME_MS) / 1000, editor.dragged);
    lastMs = performance.now();
    editor.redraw();
    requestAnimationFrame(animate);
  });
  while (state.playing === motion) {
    follow();
    await Promise.all([refresher.settled(), new Promise((resolve) => setTimeout(resolve, DECISION_PERIOD_MS))]);
  }
}

// One more round decides for where the devices have stopped.
function pause() {
  if (!state.playing) return;
  setPlaying(null);
  showBusy(true);
  refresher.renew();
}

function draw() {
  const { network, results } = state;
  if (!network) return;
  const decision = shownResult()?.scored;
  const { hasTraffic } = network;
  editor.show(decision);
  byId("latency-title").textContent = hasTraffic ? "Mean latency of a device" : "Sum latency";
  const shown = byId("shown").value;
  drawLatency(byId("latency"), results, { shown, hasSchemes: chosenSchemes().length > 0, hasTraffic });
  for (const name of document.querySelectorAll(".shown-name")) name.textContent = shown;
  byId("loads-card").hidden = !hasTraffic;
  if (hasTraffic) drawLoads(byId("loads"), network, decision);
  const troubled = drawLate(byId("late"), network, decision, reveal);
  byId("late-card").hidden = !troubled;
  byId("late-title").textContent = `${count(troubled, "device")} late, overloaded or not served`;
  drawGrids(byId("grids"), network, decision);
  byId("grid-details").textContent = "";
  drawLocal(byId("off-grid"), network, decision);
  if (!state.loading) showStatus(state.title, network);
  // A warning that came or went would shift the map under the pointer.
  if (!editor.dragged) showWarnings(state.warnings, [...results.values()][0]?.decision.warnings);
  byId("save-snapshot").disabled = false;
  byId("save-decision").disabled = !decision;
  byId("save-network").hidden = !decision || !formValues("reporting").cells;
}

function reveal(device) {
  editor.choose(device);
  byId("map").scrollIntoView({ block: "nearest" });
}

// It pauses and waits for the answers, so that files saved one after the other belong together and to the map.
async function save(kind) {
  pause();
  await refresher.settled();
  const result = shownResult();
  if (kind === "decision") {
    if (result) download(result.text, state.title, `${result.decision.scheme}.decision`);
  } else {
    const snapshot = kind === "snapshot" && result ? result.posted : state.network.snapshot();
    download(JSON.stringify(snapshot), state.title, kind);
  }
}

function generate() {
  const query = formValues("scenario");
  load(`Seed ${query.seed}`, () => api.generate(query));
}

function open(file) {
  if (!file) return;
  load(file.name, async () => {
    try {
      return { ...(await api.normalise(file)), isFile: true };
    } catch (error) {
      error.message = `${file.name} was not loaded.\n${error.message.replace(/^The body /, "The file ")}`;
      throw error;
    }
  });
}

on(byId("scenario"), "submit", generate);
for (const form of ["options", "reporting"]) {
  on(byId(form), "change", () => {
    listShownSchemes();
    showReporting(isReport());
    if (state.network) hideError();
    decideAnew();
  });
}
listenToTraffic(() => state.network, { onSlide: follow, onEdit: edited });
on(byId("shown"), "change", draw);
on(byId("play"), "click", () => (state.playing ? pause() : play()));
on(byId("restore"), "click", () => setNetwork(new Network(state.network.loaded)));
for (const kind of ["snapshot", "decision", "network"]) on(byId(`save-${kind}`), "click", () => save(kind));
on(byId("grids"), "click", ({ target }) => {
  byId("grid-details").textContent = target.closest(".held")?.querySelector("title").textContent ?? "";
});
on(byId("file"), "change", ({ target }) => {
  open(target.files[0]);
  target.value = ""; // so that the same file can be chosen again once it is mended
});
on(document, "dragover", () => document.body.classList.add("dragging"));
on(document, "dragleave", () => document.body.classList.remove("dragging"));
on(document, "drop", ({ dataTransfer }) => {
  document.body.classList.remove("dragging");
  open(dataTransfer.files[0]);
});
// The map and the charts are drawn in pixels.
new ResizeObserver(() => requestAnimationFrame(draw)).observe(byId("map"));
listSchemes();
generate();
