// @ts-check
// The dialog in which one field is picked.

import {h} from "../lib/dom.js";
import {dialog} from "../ui/dialog.js";
import {fieldTree} from "./tree.js";

/** @import {Fields} from "./fields.js" */

/** @typedef {{id: string, name: string, note: string, filterable?: boolean, disabled?: boolean}} Offer */

/**
 * @param {object} options
 * @param {string} options.title
 * @param {HTMLElement} options.anchor
 * @param {Fields} options.fields
 * @param {(route: string, field: {name: string, label: string, type: string}, many: boolean) => Offer[]} options.offersOf
 * @param {(offer: Offer) => boolean | undefined} options.accepts
 * @param {Offer[]} [options.first] Offers that are not fields, to put before them.
 * @param {(id: string) => void} options.picked
 */
export async function pickField({title, anchor, fields, offersOf, accepts, first = [], picked}) {
  /** @param {Offer} offer */
  const entry = ({id, name, note, disabled}) => h("button.choice", {
    type: "button", disabled,
    async onclick() {
      await fields.learn([id]);
      box.close();
      picked(id);
    },
  }, h("span", name), h("small", note));
  const tree = await fieldTree(fields, (/** @type {Offer} */ offer) => accepts(offer) && entry(offer), offersOf);
  if (first.length > 0) tree.prepend(...first.map(entry), h("hr"));
  const box = dialog({title, anchor, body: tree});
  tree.querySelector("button")?.focus();
}
