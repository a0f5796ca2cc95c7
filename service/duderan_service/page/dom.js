// Building elements. Text only ever goes in as text nodes, so ids with markup in them stay text.

const SVG = "http://www.w3.org/2000/svg";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);
export const tooltip = (text) => svg("title", {}, text);
export const byId = (id) => document.getElementById(id);

export const figure = (value) =>
  value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

export function cut(id, length) {
  const characters = [...String(id)];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : String(id);
}
