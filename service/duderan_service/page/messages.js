// Errors, warnings and the status line, and asking for the key.

import * as api from "./api.js";
import { byId, cut, on } from "./dom.js";

let failed = null; // the action whose error shows

// `action` is tried again once there is a key, if that is what it lacked.
export function showError(error, action) {
  const isNew = byId("error").hidden || byId("error-text").textContent !== error.message;
  failed = action;
  byId("error-text").textContent = error.message;
  byId("error").hidden = false;
  if (error instanceof api.KeyNeeded) {
    byId("key-form").hidden = false;
    byId("key").focus();
  } else if (isNew) {
    byId("error").scrollIntoView({ block: "nearest" });
  }
}

// With an `action`, only if the error is that action's.
export function hideError(action = failed) {
  if (action === failed) byId("error").hidden = true;
}

// `ofFile` are about the file as it was written, which rewriting it may hide.
export function showWarnings(ofFile, ofDecision = []) {
  const isNew = ({ code }) => !ofFile.some((warning) => warning.code === code);
  const warnings = [...ofFile, ...ofDecision.filter(isNew)];
  const lines = warnings.map(({ pointer, detail }) => `Warning at ${pointer}: ${detail}.`);
  Object.assign(byId("warnings"), { textContent: lines.join("\n"), hidden: !lines.length });
}

export function showStatus(title, network) {
  const off = network?.stations.filter(({ isOff }) => isOff).length;
  const text = network
    ? `${cut(title, 40)}: ${network.devices.length} devices, ${network.stations.length} stations`
    : title;
  const line = off ? `${text}, ${off} off` : text;
  // A screen reader would read it again at each decision.
  if (byId("status").textContent !== line) byId("status").textContent = line;
}

on(byId("dismiss"), "click", () => hideError());
on(byId("key-form"), "submit", () => {
  api.setKey(byId("key").value);
  byId("key-form").hidden = true;
  failed();
});
