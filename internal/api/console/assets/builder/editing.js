// @ts-check
// Lets the table edit a saved schedule or layout. The view remembers which one, and the revision that was opened.

import {query} from "../lib/api.js";
import {getMember, isSame, setMember, toJSON, withoutContent} from "../saving/stored.js";
import {withHeadings} from "./headings.js";
import {fieldIds, withLabels} from "./summary/model.js";
import {builderLink, fileSpec, fromSearch} from "./view.js";

/** @import {Members, Stored} from "../saving/stored.js" */
/** @import {Fields} from "./fields.js" */
/** @import {Column} from "./types.js" */

/**
 * What this module needs of the table's page.
 * @typedef {object} Table
 * @property {{dataset: string, editing: string, context: Record<string, string>}} view
 * @property {{context: {name: string, default?: string}[]}} dataset
 * @property {Fields} fields
 * @property {Column[]} usual The columns of a spec that names none.
 */

/**
 * editingLink returns the address at which the table edits something, or null if it cannot show the spec.
 * @param {"schedule" | "layout"} kind
 * @param {string} id
 * @param {string} spec
 * @param {{revision: string, timezone?: string, owner_context?: Record<string, string>}} saved
 * @returns {string | null}
 */
export function editingLink(kind, id, spec, {revision, timezone, owner_context: ownerContext = {}}) {
  const link = builderLink(spec, timezone);
  // The table needs the owner's scope to show the rows that the schedule exports.
  const own = JSON.parse(spec).context ?? {};
  const context = Object.entries(ownerContext).filter(([name]) => !(name in own)).map(([name, value]) => [`context[${name}]`, value]);
  return link && `${link}&${query({editing: `${kind}:${id}`, revision, ...Object.fromEntries(context)}).slice(1).replaceAll("+", "%20")}`;
}

/**
 * editedBy returns what a view edits. Both members are empty if it edits nothing.
 * @param {{editing: string}} view
 * @returns {{kind: string, id: string}}
 */
export function editedBy({editing}) {
  const [, kind = "", id = ""] = editing.match(/^(schedule|layout):(.+)$/s) ?? [];
  return {kind, id};
}

/**
 * tableSpec returns the table's spec, to be saved in place of a stored one. Only the keys that the
 * table shows differently are changed. So a spec that names no columns still gets new fields later.
 * @param {Table} table
 * @param {Stored | null} replaced
 * @returns {Promise<Members>}
 */
export async function tableSpec(table, replaced) {
  const shown = replaced && await specAsShown(table, replaced);
  const spec = shown ? new Map(replaced.spec) : withoutContent(replaced?.spec);
  const before = new Map(Object.entries(shown ?? {}));
  const after = new Map(Object.entries(fileSpec(table.view)));
  for (const key of new Set([...before.keys(), ...after.keys()])) {
    if (replaced && key === "context") continue;
    if (!isSame(before.get(key), after.get(key))) setMember(spec, key, after.get(key));
  }
  // A stored sort may name a measure by its aggregate and field, which a changed summary need not have.
  if (!isSame(before.get("summary"), after.get("summary"))) setMember(spec, "sort", after.get("sort"));
  if (replaced) applyScope(table, replaced, spec);
  return spec;
}

/**
 * specAsShown returns the spec that the table makes when it opens a stored one, or null if it cannot.
 * @param {Table} table
 * @param {Stored} stored
 * @returns {Promise<object | null>}
 */
async function specAsShown({view: {dataset}, fields, usual}, stored) {
  const link = builderLink(toJSON(stored.spec), getMember(stored.settings, "timezone", "UTC"));
  if (!link || getMember(stored.spec, "dataset", "") !== dataset) return null;
  const view = fromSearch(dataset, link.slice(link.indexOf("?") + 1));
  const columns = view.columns.length > 0 ? view.columns : usual;
  await fields.learn([...columns.map(({id}) => id), ...(view.summary ? fieldIds(view.summary) : [])]);
  if (view.summary) Object.assign(view, withLabels({...view, summary: view.summary}, fields));
  return fileSpec({...view, columns: view.specHeadings ? columns : withHeadings(columns, fields)});
}

/**
 * applyScope writes the scope values that were changed in the table. Another owner's schedule gains
 * none, since it gets its owner's context at each run.
 * @param {Table} table
 * @param {Stored} replaced
 * @param {Members} spec
 */
function applyScope({view, dataset}, replaced, spec) {
  const context = new Map(Object.entries(getMember(spec, "context", /** @type {Record<string, string>} */ ({}))));
  for (const {name, default: own} of dataset.context) {
    const chosen = view.context[name];
    if (!context.has(name) && (replaced.foreign || chosen === own)) continue;
    if (chosen === undefined) context.delete(name);
    else context.set(name, chosen);
  }
  setMember(spec, "context", context.size > 0 ? Object.fromEntries(context) : undefined);
}
