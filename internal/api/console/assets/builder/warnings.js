// @ts-check
// Warns, before the table is saved over a schedule or a layout, of results that its user may not expect.

import {title} from "../lib/words.js";
import {getMember} from "../saving/stored.js";
import {notice} from "../ui/parts.js";
import {isSummarized} from "./summary/model.js";

/** @import {Stored} from "../saving/stored.js" */
/** @import {OpenGroup, Summary} from "./types.js" */

/**
 * What this module needs of the table's page.
 * @typedef {object} Table
 * @property {{context: Record<string, string>, summary: Summary | null, group: OpenGroup | null}} view
 * @property {{context: {name: string, default?: string}[]}} dataset
 */

/**
 * @param {Table} table
 * @param {Stored} stored
 * @returns {(HTMLElement | null)[]}
 */
export function savingWarnings(table, stored) {
  return [modeWarning(table, stored), scopeWarning(table, stored)];
}

/**
 * One click changes between a summary and its rows, and a spec keeps only one of the two.
 * @param {Table} table
 * @param {Stored} stored
 * @returns {HTMLElement | null}
 */
function modeWarning({view}, {spec}) {
  if (spec.has("summary") === isSummarized(view)) return null;
  if (spec.has("summary")) return notice("warn", "Saving replaces the summary with a list of rows.", "To keep the summary, cancel and choose Summary first.");
  return notice("warn", "Saving replaces the list of rows with a summary.", "To keep the rows and their columns, cancel and choose Rows first.");
}

/**
 * Another owner's schedule gets its owner's scope at each run, whatever the table shows.
 * @param {Table} table
 * @param {Stored} stored
 * @returns {HTMLElement | null}
 */
function scopeWarning({view, dataset}, {foreign, spec, ownerContext}) {
  if (!foreign) return null;
  const saved = getMember(spec, "context", /** @type {Record<string, string>} */ ({}));
  const ignored = dataset.context.filter(({name, default: own}) => !(name in saved) && view.context[name] !== (ownerContext[name] ?? own));
  if (ignored.length === 0) return null;
  const names = ignored.map(({name}) => title(name)).join(", ");
  return notice("warn", `Your change to the scope (${names}) will not be saved.`, "This schedule exports the rows of its owner.");
}
