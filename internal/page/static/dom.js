// @ts-check
// Makes elements. Whatever comes from a PE enters the page here, and only as text.

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @param {Element} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {Element}
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => Element} */
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => Element} */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * Replaces an element's content, unless that would change nothing, or take away text that the reader has selected.
 * @param {string} id
 * @param {Child[]} children
 */
export function show(id, children) {
  const element = /** @type {Element} */ (document.getElementById(id));
  const next = fill(/** @type {Element} */ (element.cloneNode()), {}, children);
  const selection = getSelection();
  if (next.isEqualNode(element) || (selection?.type === "Range" && element.contains(selection.anchorNode))) return;
  element.replaceChildren(...next.childNodes);
}

/** @type {(n: number, noun: string) => string} */
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/**
 * @param {number} value
 * @param {string} unit
 * @returns {string} Such as "12.5 Mb/s".
 */
export function scaled(value, unit) {
  let power = 0;
  for (; value >= 999.5 && power < 4; power++) value /= 1000;
  return `${Number(value.toPrecision(3))} ${["", "k", "M", "G", "T"][power]}${unit}`;
}
