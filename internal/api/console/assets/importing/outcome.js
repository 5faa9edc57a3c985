// @ts-check
// Says in words and counts what an import did, or would do.

import {h} from "../lib/dom.js";
import {count, number, sentence} from "../lib/words.js";
import {card, notice, problem, tile} from "../ui/parts.js";
import {headerName, ignoredHeaders, isCounted, leftOutHeaders, needsMatching, onlyBadRows, separateCounts, succeeded, warningsOf} from "./record.js";

/** @typedef {import("./record.js").CountName} CountName */
/** @typedef {import("./record.js").ImportRecord} ImportRecord */
/** @typedef {import("./record.js").Warning} Warning */

/** @type {Record<CountName, [label: string, note: string, tone?: string]>} */
export const OUTCOMES = {
  inserted: ["Inserted", "new rows"],
  updated: ["Updated", "rows with changes"],
  marked: ["Marked", "rows written as unmatched", "warn"],
  unchanged: ["Unchanged", "already the same"],
  unmatched: ["Unmatched", "rows that found no match", "warn"],
  rejected: ["Rejected", "rows with problems", "bad"],
  missing: ["Missing", "exported, but not in the file", "warn"],
};

/** @type {CountName[]} The counts of the rows that an import writes. */
const WRITTEN = ["inserted", "updated", "marked"];

/** @type {Record<string, (warning: Warning, record: ImportRecord) => string>} */
const WARNINGS = {
  ignored_column: (warning, record) => `The column “${headerName(record, warning)}” has values in ${count(warning.count, "row")}, and matches no column that can be imported.`,
  ignored_sheet: ({column}) => `The sheet “${column}” was left out.`,
  unused_mapping: ({column}) => `A column was chosen for the header “${column}”, which the file does not have.`,
  charset_guessed: ({column}) => `The file is not in Unicode, and was read as ${column}.`,
  rows_in_quotes: ({first_row: row}) => `A quoted value in row ${row} holds what look like whole rows. If the file does not quote its values, set “Quotes” to “Part of the value” (enclosure=none).`,
  row_security: ({column}) => `The database's row-level security applies to ${column}, so the import may not see all of its rows.`,
  sequence_behind: ({column}) => `The file has values of “${column}” that the database has yet to give out itself. Adding rows in the application may fail until an administrator moves its sequence.`,
  sequence_advanced: ({column}) => `With this file imported, the database numbers “${column}” on from the file's last value.`,
  not_in_export: (warning) => `The export did not have ${count(warning.count, "row")} of the file.`,
  not_returned: (warning) => `${count(warning.count, "row")} of the export did not come back.`,
};

/**
 * The buttons that a notice may offer. Each is false if it cannot be used.
 * @typedef {{match: HTMLElement | false, rejected: HTMLElement | false, applied: HTMLElement | false}} NextSteps
 */

/**
 * stateNotices says how an import has ended, and what to do next.
 * @param {ImportRecord} record
 * @param {NextSteps} steps
 * @returns {HTMLElement}
 */
export function stateNotices(record, steps) {
  if (record.applied_by) {
    const applied = notice("info", "This file has since been sent for import.", "This page shows only what the earlier check found.", steps.applied);
    return h("div.stack.tight", {"data-key": "state"}, applied);
  }
  const isApplied = succeeded(record) && !record.dry_run;
  return h("div.stack.tight", {"data-key": "state"},
    isApplied ? appliedNotice(record, steps) : unappliedNotice(record, steps),
    repeatNotice(record),
    !isApplied && ignoredNotice(record, steps));
}

/**
 * @param {ImportRecord} record
 * @param {NextSteps} steps
 * @returns {HTMLElement}
 */
function appliedNotice(record, steps) {
  const leftOut = leftOutHeaders(record);
  const {unmatched} = separateCounts(record);
  const headline = leftOut.length > 0 ? `The file has been imported without ${columnList(leftOut)}.` : "The file has been imported.";
  const remarks = [
    record.rejected > 0 && `${haveProblems(record)}, and ${record.rejected === 1 ? "was" : "were"} left out.`,
    steps.rejected && "Download the rejected rows, correct them, and upload that file. The whole file would repeat the other rows.",
    record.marked > 0 && `${count(record.marked, "row")} ${record.marked === 1 ? "was" : "were"} marked as unmatched.`,
    unmatched > 0 && `${count(unmatched, "row")} found no match, and changed nothing.`,
  ];
  const isPartial = ignoredHeaders(record).length > 0 || remarks.some(Boolean);
  return notice(isPartial ? "warn" : "good", headline, sentences(remarks), steps.rejected);
}

/**
 * @param {ImportRecord} record
 * @param {NextSteps} steps
 * @returns {HTMLElement}
 */
function unappliedNotice(record, steps) {
  const advice = `Correct the file and upload it again, ${record.rows > record.rejected ? "import the rest, " : ""}or change the options by which it is read.`;
  if (record.error && needsMatching(record)) {
    return notice("warn", "The file’s columns need to be matched.", `${sentence(record.error.message)} Nothing has been changed.`, steps.match);
  }
  if (record.error && onlyBadRows(record) && !isCounted(record)) return notice("bad", sentence(record.error.message), advice, steps.rejected);
  if (onlyBadRows(record) || (succeeded(record) && record.rejected > 0)) {
    return notice("warn", `${haveProblems(record)}. Nothing has been changed.`, advice, steps.rejected);
  }
  if (record.error) return problem(record.error, steps.rejected);
  if (record.status === "canceled") return notice("info", "It was canceled. Nothing has been changed.");
  if (record.status === "expired") return notice("info", "The file was checked, but has expired since.", "Upload it again to import it.");
  return notice("info", "The file has been checked. Nothing has been changed yet.", "Look through what would change, and then press Import.");
}

/**
 * @param {ImportRecord} record
 * @param {NextSteps} steps
 * @returns {HTMLElement | null}
 */
function ignoredNotice(record, steps) {
  const ignored = ignoredHeaders(record);
  if (ignored.length === 0) return null;
  return notice("warn", `The values in ${columnList(ignored)} would not be imported.`, "Match the columns, or choose to leave them out.", steps.match);
}

/**
 * repeatNotice warns of a file that its owner has imported before.
 * @param {ImportRecord} record
 * @returns {HTMLElement | null}
 */
export function repeatNotice(record) {
  if (warningsOf(record, "already_imported").length === 0) return null;
  if (succeeded(record) && !record.dry_run) return notice("warn", "The same file had been imported before.", record.inserted > 0 && "Its rows may now be there twice.");
  const addsRows = record.loads?.some((load) => load.mode === "insert");
  return notice("warn", "This file has already been imported.", addsRows ? "Importing it again adds its rows a second time." : "Importing it again undoes any later change to its rows.");
}

/**
 * describeImport says what applying a checked file will write, and what it will leave out.
 * @param {ImportRecord} record
 * @returns {string}
 */
export function describeImport(record) {
  const leftOut = leftOutHeaders(record);
  return sentences([
    record.rejected > 0 && "Rows with problems will be left out.",
    isCounted(record) && record.dry_run ? describeWrites(record) : "All other rows will be imported. How many they are is not known yet.",
    leftOut.length > 0 && `The values in ${columnList(leftOut)} will not be imported.`,
    "It cannot be undone from here.",
  ]);
}

/**
 * @param {ImportRecord} record
 * @returns {string}
 */
function describeWrites(record) {
  const writes = WRITTEN.filter((name) => record[name] > 0)
    .map((name) => `${count(record[name], "row")} will be ${name === "marked" ? "marked as unmatched" : name}`);
  return `${writes.join(" and ") || "No row will change"}, if the table is still as it was in the check.`;
}

/**
 * countTiles shows the counts that are known. Each row of the file is in one tile.
 * @param {ImportRecord} record
 * @returns {HTMLElement | null}
 */
export function countTiles(record) {
  if (!record.loads) return null;
  if (record.stopped_early) {
    return h("div.tiles", {"data-key": "tiles"}, tile("Rejected", `At least ${number(record.rejected)}`, "The check stopped early, so no other count is known.", "bad"));
  }
  const counts = separateCounts(record);
  const names = /** @type {CountName[]} */ (Object.keys(OUTCOMES));
  const shown = names.filter((name) => counts[name] > 0 || isShownAtZero(record, name));
  return h("div.tiles", {"data-key": "tiles"}, shown.map((name) => {
    const [label, note, tone] = OUTCOMES[name];
    return tile(record.dry_run && WRITTEN.includes(name) ? `Would be ${name}` : label, number(counts[name]), note, counts[name] > 0 && tone);
  }));
}

/**
 * @param {ImportRecord} record
 * @param {CountName} name
 * @returns {boolean}
 */
function isShownAtZero(record, name) {
  if (name === "rejected") return true;
  // An import that was rolled back has no count of what it would have written.
  if (!isCounted(record) || record.marked > 0) return false;
  const modes = (record.loads ?? []).map((load) => load.mode);
  if (name === "inserted") return modes.some((mode) => mode !== "update");
  return (name === "updated" || name === "unchanged") && modes.some((mode) => mode !== "insert");
}

/**
 * warningsCard lists the warnings that no notice has told.
 * @param {ImportRecord} record
 * @returns {HTMLElement | null}
 */
export function warningsCard(record) {
  const warnings = (record.warnings ?? []).filter((warning) => warning.code !== "already_imported");
  if (warnings.length === 0) return null;
  return card("Worth a look", h("ul.remarks", warnings.map((warning) =>
    h("li", WARNINGS[warning.code]?.(warning, record) ?? `${warning.code}: ${warning.hint ?? warning.column}`))));
}

/**
 * @param {ImportRecord} record
 * @returns {string}
 */
function haveProblems({rejected}) {
  return `${count(rejected, "row")} ${rejected === 1 ? "has a problem" : "have problems"}`;
}

/**
 * @param {string[]} headers
 * @returns {string} Such as: the columns “a” and “b”.
 */
function columnList(headers) {
  const maxNamed = 5;
  const names = headers.slice(0, maxNamed).map((header) => `“${header}”`);
  if (headers.length > maxNamed) names.push(`${headers.length - maxNamed} more`);
  return `the ${headers.length === 1 ? "column" : "columns"} ${new Intl.ListFormat("en-GB").format(names)}`;
}

/**
 * @param {(string | false)[]} parts
 * @returns {string}
 */
function sentences(parts) {
  return parts.filter(Boolean).join(" ");
}
