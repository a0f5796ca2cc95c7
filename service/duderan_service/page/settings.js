// The forms beside the map.

import { byId, html } from "./dom.js";

export const SCHEMES = {
  cuda: "One station both ways, by signal",
  "min-pl-g-fpc": "Uplink by least path loss",
  "spa-fpc": "Uplink matched to tasks",
  "spa-sm-fpc": "Matched, then slots swapped",
  "spa-sm-opa": "Swapped, with optimal powers",
  strongest: "What a RAN does unaided",
  joint: "Searches all choices together",
};

// Without traffic, strongest is much like cuda. With it, the paper's schemes are all much alike.
const usualSchemes = (hasTraffic) =>
  hasTraffic ? ["spa-sm-opa", "strongest", "joint"] : Object.keys(SCHEMES).filter((scheme) => scheme !== "strongest");

export const formValues = (id) => Object.fromEntries(new FormData(byId(id)));
export const chosenSchemes = () => new FormData(byId("options")).getAll("scheme");

// A blank number of steps would fall back on a time budget, whose answers do not repeat.
export function searchOptions() {
  const options = formValues("options");
  return { ...options, max_steps: options.max_steps || byId("options").elements.max_steps.defaultValue };
}

// What a form calls one of the API's parameters.
export const labelOf = (form, name) => byId(form)?.elements[name]?.labels?.[0].textContent.trim() ?? name;

export function listSchemes() {
  const choice = ([scheme, words]) => {
    const box = html("input", { type: "checkbox", name: "scheme", value: scheme });
    return html("label", {}, box, html("span", {}, scheme, html("small", {}, words)));
  };
  byId("schemes").append(...Object.entries(SCHEMES).map(choice));
  tick(usualSchemes(false));
}

// A choice that the user has made stays.
export function suitSchemes(hadTraffic, hasTraffic) {
  if (String(chosenSchemes()) === String(usualSchemes(hadTraffic))) tick(usualSchemes(hasTraffic));
}

function tick(schemes) {
  for (const box of byId("options").elements.scheme) box.checked = schemes.includes(box.value);
  listShownSchemes();
}

export function listShownSchemes() {
  const [select, schemes] = [byId("shown"), chosenSchemes()];
  const shown = schemes.includes(select.value) ? select.value : schemes.at(-1);
  select.replaceChildren(...schemes.map((scheme) => html("option", {}, scheme)));
  select.value = shown;
}

export function showReporting(isReport) {
  const { cells, declare } = byId("reporting").elements;
  cells.disabled = isReport;
  declare.disabled = isReport || !cells.value;
  byId("reporting-note").textContent = isReport
    ? "This snapshot is a report already, so what it would realise is not known."
    : "Realistic is whole dB with 2 dB of error, and no fading. It is scored by the mean rate over fading.";
}
