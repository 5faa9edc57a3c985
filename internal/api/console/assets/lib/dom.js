// Builds and updates elements. A string is only ever a text node, never markup.

const SVG = "http://www.w3.org/2000/svg";
// The handlers that patch carries over to an element that it keeps.
const HANDLERS = ["onclick", "onchange", "oninput", "onkeydown", "onsubmit"];

// h("a.button", {href}, "Open") returns an element. Attributes and children that are
// null, undefined or false are left out, and lists of children are flattened.
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, rest);
}

export function svg(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS(SVG, tag), classes, rest);
}

function fill(element, classes, rest) {
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element[name] = (event) => void value(event); // A handler's false would cancel the event.
    else element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...nodes(rest));
  return element;
}

function nodes(children) {
  return children.flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

// show replaces an element's children.
export function show(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

// patch makes an element's children look like these, but keeps the nodes that are there,
// so that focus, selection and scrolling survive. Give the items of a list a data-key.
// Since the new nodes may be thrown away, their handlers must not refer to them.
export function patch(parent, ...children) {
  const wanted = nodes(children), spare = [...parent.childNodes];
  const kept = wanted.map((node) => {
    const at = spare.findIndex((old) => old.nodeName === node.nodeName && old.dataset?.key === node.dataset?.key);
    return at < 0 ? node : update(spare.splice(at, 1)[0], node);
  });
  for (const node of spare) node.remove();
  kept.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

function update(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = fresh[name];
  patch(old, [...fresh.childNodes]);
  return old;
}
