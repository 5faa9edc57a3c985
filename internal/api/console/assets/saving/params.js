// @ts-check
// The controls for the values that a schedule gives to its layout's parameters.

import {members} from "../lib/json.js";
import {title} from "../lib/words.js";
import {field, input} from "../ui/forms.js";
import {toJSON} from "./stored.js";

/** @import {Members, Param} from "./stored.js" */

/**
 * @param {Param[]} params Those that the layout has, as far as the caller may know.
 * @param {Members} [spec] The spec whose values to start with.
 * @returns {{elements: HTMLElement[], applyTo: (spec: Members) => void}} applyTo writes only the values that were changed.
 */
export function paramControls(params, spec) {
  /** @type {Members} */
  const given = members(spec?.get("params") ?? "{}");
  const controls = [...new Set([...params.map(({name}) => name), ...given.keys()])].map((name) => {
    const param = params.find((other) => other.name === name);
    const control = input({value: shownValue(given.get(name)), required: param?.required, placeholder: param?.default});
    return {name, control, initial: control.value, element: field(title(name), control, param && !param.required && "Optional")};
  });
  return {
    elements: controls.map(({element}) => element),
    applyTo(edited) {
      const values = members(edited.get("params") ?? "{}");
      for (const {name, control, initial} of controls) {
        if (control.value === initial) continue;
        if (control.value.trim()) values.set(name, typedValue(control.value.trim()));
        else values.delete(name);
      }
      if (values.size > 0) edited.set("params", toJSON(values));
      else edited.delete("params");
    },
  };
}

/**
 * shownValue gives a text without its quotes, and any other value as JSON.
 * @param {string} [json]
 * @returns {string}
 */
function shownValue(json = "null") {
  if (json === "null") return "";
  return json.startsWith('"') ? JSON.parse(json) : json;
}

/**
 * typedValue returns the JSON of what was typed: a list if it is written as one, and otherwise a text.
 * @param {string} typed
 * @returns {string}
 */
function typedValue(typed) {
  try {
    if (Array.isArray(JSON.parse(typed))) return typed;
  } catch {
    // It is a text.
  }
  return JSON.stringify(typed);
}
