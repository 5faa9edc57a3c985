// @ts-check
// A dialog with a form in the middle of the page, for typed callers.

import {dialog} from "./dialog.js";

/**
 * @param {object} form
 * @param {string} form.title
 * @param {unknown} form.body
 * @param {string} form.action The label of the button that submits.
 * @param {(values: FormData) => unknown} form.submit The dialog closes unless this throws.
 * @param {boolean} [form.danger]
 * @returns {HTMLDialogElement}
 */
export function prompt({title, body, action, submit, danger}) {
  return dialog({title, body, action, submit, danger, extra: null, anchor: null, kind: null});
}
