// @ts-check
// The form that filters a number. It keeps numbers as text, since an input of type "number" would round them.

import {h} from "../lib/dom.js";
import {field as labelled, input} from "../ui/forms.js";
import {addCheck} from "../ui/validation.js";

/** @import {Field} from "./types.js" */

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;

const LABELS = new Map([["gte", "At least"], ["lte", "At most"], ["gt", "More than"], ["lt", "Less than"], ["eq", "Exactly"]]);
const LOWER_BOUNDS = ["gte", "gt", "eq"];
const UPPER_BOUNDS = ["lte", "lt", "eq"];

/**
 * checkNumber returns what is wrong with a number as it was typed, or "" if nothing is. It does not guess
 * at a comma, which groups thousands in some countries and starts the decimals in others.
 * @param {string} text
 * @param {boolean} whole Whether the number may have no decimals.
 * @returns {string}
 */
export function checkNumber(text, whole) {
  if (whole ? /^[+-]?\d+$/.test(text) : DECIMAL.test(text)) return "";
  if (/\d[,'’\s]\d/.test(text)) return whole ? "Leave out commas and spaces, as in 1000." : "Leave out commas and spaces, and put a point before decimals, as in 1000.50.";
  return whole ? "Enter a whole number, such as 1250." : "Enter a number, such as 1250.75.";
}

/**
 * numberEditor returns the form's controls, and a function that reads them as [op, ...values] lists.
 * @param {Field} field
 * @param {(op: string) => boolean} can Whether the field has an operator.
 * @param {(op: string) => string[] | undefined} has The values of the field's current condition with an operator.
 * @returns {{body: HTMLElement, read: () => string[][]} | null}
 */
export function numberEditor({type, many}, can, has) {
  const ops = [...LABELS.keys()].filter(can);
  if (ops.length === 0) return null;
  const [low, high] = has("between") ?? [];
  const between = new Map([["gte", low], ["lte", high]]);
  /** @type {Map<string, HTMLInputElement>} */
  const controls = new Map(ops.map((op) => [op, input({name: op, value: has(op)?.[0] ?? between.get(op)})]));
  const entered = () => [...controls].map(([op, control]) => [op, control.value.trim()]).filter(([, value]) => value);
  // Through a to-many relation each condition may match another row, so a range must be one condition.
  const isRange = () => entered().map(([op]) => op).join() === "gte,lte" && can("between");
  for (const [op, control] of controls) {
    addCheck(control, (value) => {
      const problem = checkNumber(value, type === "integer") || checkBounds(op, value, entered());
      if (problem || !many || isRange() || entered()[0][0] === op) return problem;
      return "For related rows, fill in one box, or both “At least” and “At most”.";
    });
  }
  return {
    body: h("div.bounds", [...controls].map(([op, control]) => labelled(LABELS.get(op), control))),
    read: () => (many && isRange() ? [["between", ...entered().map(([, value]) => value)]] : entered()),
  };
}

/**
 * checkBounds finds a bound that, with one of the others, leaves no number.
 * @param {string} op
 * @param {string} value
 * @param {string[][]} bounds All that were entered, as [op, value].
 * @returns {string}
 */
function checkBounds(op, value, bounds) {
  if (!UPPER_BOUNDS.includes(op)) return "";
  for (const [otherOp, other] of bounds) {
    if (otherOp === op || !LOWER_BOUNDS.includes(otherOp)) continue;
    // Two long numbers that differ can be equal as doubles, so only equal text counts as equal.
    const touches = other === value && (op === "lt" || otherOp === "gt");
    if (touches || Number(other) > Number(value)) {
      return `No number is ${LABELS.get(otherOp)?.toLowerCase()} ${other} and ${LABELS.get(op)?.toLowerCase()} ${value}.`;
    }
  }
  return "";
}
