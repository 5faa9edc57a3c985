// Labelled controls. They hold their own values, so they are shown once and never patched.

import {h} from "../lib/dom.js";
import {addCheck, checkName} from "./validation.js";

export function field(label, control, advice) {
  return h("label.field", h("span", label), control, advice && h("small", advice));
}

export function input(attributes) {
  return h("input", {type: "text", dir: "auto", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes});
}

// select takes its choices as [value, label].
export function select(choices, chosen, attributes = {}) {
  return h("select", attributes, choices.map(([value, label]) => h("option", {value, selected: value === chosen}, label)));
}

// choice is a checkbox unless the attributes say otherwise.
export function choice(label, attributes, advice) {
  return h("label.choice", h("input", {type: "checkbox", ...attributes}), h("span", label, advice && h("small", advice)));
}

export function group(legend, ...children) {
  return h("fieldset", h("legend", legend), children);
}

// nameInput takes what the worker does as the name of a layout or a schedule.
export function nameInput(value) {
  const control = input({name: "name", value, required: true, autofocus: true, maxlength: 128});
  // A pasted name often ends in a space.
  control.addEventListener("change", () => (control.value = control.value.trim()));
  return addCheck(control, checkName);
}
