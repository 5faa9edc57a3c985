// @ts-check
// The chip that shows one choice, such as a filter.

import {h} from "../lib/dom.js";
import {icon} from "../ui/icons.js";

/**
 * @param {string} name What the chip is called after the word "Remove".
 * @param {unknown} content
 * @param {((event: {currentTarget: HTMLElement}) => void) | null} edit
 * @param {(() => void) | null} remove
 * @returns {HTMLElement}
 */
export function chip(name, content, edit, remove) {
  return h("span.chip", {"data-key": name},
    h("button", {type: "button", onclick: edit, disabled: !edit}, content),
    remove && h("button.remove", {type: "button", "aria-label": `Remove ${name}`, onclick: remove}, icon("close")));
}
