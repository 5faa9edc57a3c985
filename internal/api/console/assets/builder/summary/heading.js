// @ts-check
// The control that names a term or a measure.

import {field, input} from "../../ui/forms.js";
import {addCheck} from "../../ui/validation.js";
import {unusedLabel} from "./model.js";

/**
 * headingControl suggests a heading that follows the rest of its form, until someone types another.
 * @param {string} current The column's label, or "" for a new column.
 * @param {string[]} taken The labels of the other columns.
 * @param {() => string} suggest
 * @returns {{element: HTMLElement, refresh: () => void, read: () => string}}
 */
export function headingControl(current, taken, suggest) {
  const suggestion = () => unusedLabel(suggest(), taken);
  const control = addCheck(
    input({name: "label", value: current === suggestion() ? "" : current, placeholder: suggestion()}),
    (label) => (taken.includes(label) ? `Another column is called “${label}”.` : ""));
  return {
    element: field("Heading", control),
    refresh: () => (control.placeholder = suggestion()),
    read: () => control.value.trim() || suggestion(),
  };
}
