// The forms beside the map.

import { byId, html } from "./dom.js";

const SCHEMES = ["cuda", "min-pl-g-fpc", "spa-fpc", "spa-sm-fpc", "spa-sm-opa", "strongest", "joint"];
const UNTICKED = "strongest"; // without traffic it is much like cuda

export const formValues = (id) => Object.fromEntries(new FormData(byId(id)));
export const chosenSchemes = () => new FormData(byId("options")).getAll("scheme");

export function listSchemes() {
  const box = (scheme) =>
    html("input", { type: "checkbox", name: "scheme", value: scheme, ...(scheme !== UNTICKED && { checked: "" }) });
  byId("schemes").append(...SCHEMES.map((scheme) => html("label", {}, box(scheme), scheme)));
  listShownSchemes();
}

export function listShownSchemes() {
  const [select, schemes] = [byId("shown"), chosenSchemes()];
  const shown = schemes.includes(select.value) ? select.value : schemes.at(-1);
  select.replaceChildren(...schemes.map((scheme) => html("option", {}, scheme)));
  select.value = shown;
}

export function showReporting(network) {
  const [{ cells, declare }, isReport] = [byId("reporting").elements, Boolean(network?.loaded.reports)];
  cells.disabled = isReport;
  declare.disabled = isReport || !cells.value;
  byId("reporting-note").textContent = isReport
    ? "This snapshot is a report already, so what it would realise is not known."
    : "Realistic is whole dB with 2 dB of error, and no fading. It is scored by the mean rate over fading.";
}
