// Building elements. Text only ever goes in as text nodes, so it is never read as markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...children.filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A button that shows its key. A click leaves the focus where it is, so the keys still work. */
export function button(text, key, onclick, attributes = {}) {
  const onmousedown = (event) => event.preventDefault();
  const all = { type: "button", onclick, onmousedown, ...attributes };
  return html("button", all, html("kbd", {}, key), text);
}
