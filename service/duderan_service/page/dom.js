// Building elements. Text only ever goes in as text nodes, so ids with markup in them stay text.

const SVG = "http://www.w3.org/2000/svg";

// Setting an attribute repaints its element even if the value is the same, and a drag leaves most as they are.
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

function filled(element, attributes, children) {
  setAttributes(element, attributes);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);
export const tooltip = (text) => svg("title", {}, text);
export const byId = (id) => document.getElementById(id);

export function on(target, type, handler) {
  target.addEventListener(type, (event) => {
    event.preventDefault();
    handler(event);
  });
}

export const figure = (value) =>
  value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

export const duration = (seconds) => (seconds < 1 ? `${figure(1000 * seconds)} ms` : `${figure(seconds)} s`);
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

// Ascending subchannels as runs of adjacent ones, each a first and a last.
export function runsOf(subchannels) {
  const runs = [];
  for (const subchannel of subchannels) {
    if (runs.at(-1)?.[1] === subchannel - 1) runs.at(-1)[1] = subchannel;
    else runs.push([subchannel, subchannel]);
  }
  return runs;
}

export function nameSubchannels(subchannels) {
  const runs = runsOf(subchannels).map(([first, last]) => (first === last ? first : `${first}–${last}`));
  return `${subchannels.length > 1 ? "subchannels" : "subchannel"} ${runs.join(", ")}`;
}

export function cut(id, length) {
  const characters = [...String(id)];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : String(id);
}
