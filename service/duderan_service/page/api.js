// Calls to the controller. A failure throws an Error whose message is fit to show.

import { parseJson } from "./json.js";
import { labelOf } from "./settings.js";

let key = "";

export class KeyNeeded extends Error {}

export function setKey(text) {
  key = text.trim();
}

// The parsed `answer`, and its `text` as it came. `form` is the one that the query is from.
async function exchange(path, query, body, form) {
  if (/[^\x20-\x7e]/.test(key)) throw new KeyNeeded("A key has only plain ASCII characters.");
  let response, text;
  try {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    response = await fetch(`${path}?${new URLSearchParams(query)}`, { method: "POST", headers, body });
    text = await response.text();
  } catch {
    throw new Error("The controller cannot be reached. Is it still running?");
  }
  const answer = parseJson(text);
  if (response.ok && answer) return { answer, text };
  if (response.status === 401) {
    throw new KeyNeeded(key ? "The controller did not accept that key." : "Enter the controller's key to go on.");
  }
  const faults = (answer?.errors ?? []).map(({ pointer, parameter, detail }) => {
    const place = parameter ? labelOf(form, parameter) : pointer;
    return place ? `${place}: ${detail}` : detail[0].toUpperCase() + detail.slice(1);
  });
  throw new Error(faults.join("\n") || `The controller answered with HTTP ${response.status}.`);
}

const post = async (...request) => (await exchange(...request)).answer;

export const generate = async (query) => ({
  snapshot: await post("page/scenario", query, undefined, "scenario"),
  warnings: [],
});
// The controller reads the file, so the page takes every form that the API does and finds the same faults.
export const normalise = (file) => post("page/snapshot", {}, file);
export const measure = (body, cells) => post("page/report", { cells }, body);
export const evaluate = (body) => post("v1/evaluations", {}, body);
export const decide = (body, query) => exchange("v1/decisions", query, body, "options");
