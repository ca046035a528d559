// Elements are built only here, and a string child is always a text node.

export const $ = (id) => document.getElementById(id);

const present = (child) => child !== null && child !== undefined && child !== false;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (present(value)) element.setAttribute(name, value);
  }
  return fill(element, ...children);
}

/** Makes an element. An attribute whose value is a function listens for that event. */
export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces an element's children. Lists are flattened; null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(2).filter(present));
  return element;
}

/** Sets text only if it differs, which spares selections and screen readers. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Gives a select its [value, text] options, without disturbing it if it has them. */
export function setOptions(select, options, chosen) {
  const same = options.length === select.length && options.every(([value], i) => select[i].value === value);
  if (!same) fill(select, options.map(([value, text]) => html("option", { value }, text)));
  if (select.value !== chosen) select.value = chosen;
}

/** Wraps a function so that it runs once calls to it have paused. */
export function debounce(run, milliseconds) {
  let timer;
  return (...values) => {
    clearTimeout(timer);
    timer = setTimeout(run, milliseconds, ...values);
  };
}

/** Returns the address of a page. */
export function link(page, params = {}) {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return query ? `#${page}?${query}` : `#${page}`;
}
