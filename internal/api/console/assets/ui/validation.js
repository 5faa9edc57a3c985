// @ts-check
// Says in words, below a control, why a form does not accept its value.

import {h} from "../lib/dom.js";

/** @typedef {(value: string) => string} Check Returns what is wrong with a value, or "" if nothing is. */

/** @type {WeakMap<EventTarget, Check>} */
const checks = new WeakMap();

/** @type {WeakMap<Element, HTMLElement>} The message that each control is showing. */
const messages = new WeakMap();

let messageCount = 0;

/**
 * addCheck makes a control's form refuse a value that fails the check. A blank value is not checked.
 * @param {HTMLInputElement} control
 * @param {Check} check
 * @returns {HTMLInputElement} The control.
 */
export function addCheck(control, check) {
  checks.set(control, check);
  runCheck(control);
  return control;
}

/**
 * requireOrder makes a form refuse a range of dates or times that ends before it starts.
 * @param {HTMLInputElement} start
 * @param {HTMLInputElement} end
 */
export function requireOrder(start, end) {
  addCheck(end, () => (end.valueAsNumber < start.valueAsNumber ? "This is before the start. Choose a later end, or an earlier start." : ""));
}

/** explainInvalidValues replaces the browser's own messages in every form of the page. */
export function explainInvalidValues() {
  addEventListener("invalid", showMessage, {capture: true});
  addEventListener("input", checkForm);
  addEventListener("change", checkForm);
}

/** @param {HTMLInputElement} control */
function runCheck(control) {
  const check = checks.get(control);
  if (!check) return;
  const value = control.value.trim();
  control.setCustomValidity(value ? check(value) : "");
}

/**
 * checkForm checks all of a form again, since one value can be wrong because of another.
 * @param {Event} event
 */
function checkForm({target}) {
  if (!(target instanceof Element)) return;
  for (const control of target.closest("form")?.querySelectorAll("input") ?? []) {
    runCheck(control);
    if (control === target || control.validity.valid || !control.willValidate) removeMessage(control);
  }
}

/** @param {Event} event */
function showMessage(event) {
  const control = event.target;
  if (!(control instanceof HTMLInputElement)) return;
  event.preventDefault();
  removeMessage(control);
  const message = h("small.invalid", {role: "alert", id: `invalid-${++messageCount}`}, describe(control));
  messages.set(control, message);
  control.ariaInvalid = "true";
  control.setAttribute("aria-describedby", message.id);
  control.after(message);
  if (control === control.form?.querySelector("input:invalid")) control.focus();
}

/** @param {HTMLInputElement} control */
function removeMessage(control) {
  if (!messages.has(control)) return;
  messages.get(control)?.remove();
  messages.delete(control);
  control.ariaInvalid = null;
  control.removeAttribute("aria-describedby");
}

/**
 * @param {HTMLInputElement} control
 * @returns {string}
 */
function describe({validity, validationMessage, title, type}) {
  if (validity.badInput && type.startsWith("date")) return "This date is incomplete, or does not exist.";
  if (validity.badInput && type === "time") return "This time is incomplete.";
  if (validity.valueMissing) return type === "file" ? "Choose a file first." : "Fill this in.";
  if (validity.patternMismatch && title) return title;
  return validationMessage;
}

/**
 * checkName accepts what the worker does as the name of a layout or a schedule.
 * @type {Check}
 */
export function checkName(name) {
  if (/\s/.test(name)) return `A name cannot have spaces. Try “${name.replace(/\s+/g, "-")}”.`;
  const [other] = name.match(/[^\p{L}\p{N}_.-]/u) ?? [];
  if (other) return `A name cannot have “${other}”. Use letters, digits, hyphens, points and underscores.`;
  return /^[.-]/.test(name) ? "Start the name with a letter or a digit." : "";
}
