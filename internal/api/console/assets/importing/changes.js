// @ts-check
// Shows the old and new values at the start of an import's change report.

import {readStart} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {count, number} from "../lib/words.js";
import {badge, card, list} from "../ui/parts.js";

/** @typedef {{sheet: string, row: string, key: string, action: string, column: string, before: string, after: string}} Change */
/** @typedef {{lines: Change[], isWhole: boolean}} Changes */

// The report can be larger than the browser's memory.
const MAX_CHARACTERS = 256 * 1024;
const MAX_LINES = 200;

// A number that grows or shrinks by this factor is marked, since it may have lost or gained a decimal point.
const SUSPECT_FACTOR = 9;

/**
 * @param {string} link An import's changes_url.
 * @param {AbortSignal} signal
 * @returns {Promise<Changes>}
 */
export async function loadChanges(link, signal) {
  const {text, isWhole} = await readStart(link, MAX_CHARACTERS, signal);
  const rows = parseCSV(text).slice(1);
  const lines = rows.slice(0, MAX_LINES).map((cells) => {
    const [sheet, row, key, action, column, before, after] = cells.map(dropFormulaGuard);
    return {sheet, row, key, action, column, before, after};
  });
  return {lines, isWhole: isWhole && rows.length === lines.length};
}

/**
 * @param {Changes} changes
 * @param {boolean} isPreview Is true for a dry run.
 * @param {HTMLElement} download The button that saves the whole report.
 * @returns {HTMLElement | null}
 */
export function changesCard({lines, isWhole}, isPreview, download) {
  if (isWhole && lines.length === 0) return null;
  const hasSheets = new Set(lines.map((line) => line.sheet)).size > 1;
  const hasBlankOld = lines.some((line) => line.action === "update" && line.before === "");
  /** @type {[string, (line: Change) => unknown, string?][]} */
  const columns = [
    ["Row", (line) => [hasSheets && `${line.sheet}, `, number(Number(line.row))]],
    ["Key", (line) => line.key],
    ["Column", (line) => line.column],
    ["Old value", (line) => line.action === "update" && (line.before ? h("del.value", line.before) : h("span.muted", "–")), "wide"],
    ["New value", newValueCell, "wide"],
  ];
  return card(isPreview ? "What would change" : "What changed",
    h("div.scrolling", {tabindex: 0, role: "region", "aria-label": "Old and new values"}, list("Changes", columns, lines)),
    h("div.actions", download,
      !isWhole && h("small", `These are only the first ${count(lines.length, "change")}.`),
      hasBlankOld && h("small", "A dash stands for an old value that is empty, or that you may not read.")));
}

/**
 * @param {Change} line
 * @returns {unknown}
 */
function newValueCell({action, column, before, after}) {
  if (action === "insert") return [after && h("ins.value", after), " ", badge("New row", "good")];
  // The size of an id means nothing.
  const jump = !/(^|_)id$/.test(column) && describeJump(before, after);
  return [after ? h("ins.value", after) : h("span.muted", "Empty"), jump && [" ", badge(jump, "warn")]];
}

/**
 * @param {string} before
 * @param {string} after
 * @returns {string} How many times larger or smaller a number becomes, or "" if that is not remarkable.
 */
function describeJump(before, after) {
  const ratio = Math.abs(Number(after) / Number(before));
  const factor = Math.max(ratio, 1 / ratio);
  if (!Number.isFinite(factor) || factor < SUSPECT_FACTOR) return "";
  return `${number(Math.round(factor))} times ${ratio > 1 ? "larger" : "smaller"}`;
}

/**
 * parseCSV returns the complete lines of a text that the worker wrote. It drops a last line that was cut off.
 * @param {string} text
 * @returns {string[][]}
 */
function parseCSV(text) {
  const rows = [];
  let cells = [];
  for (const [, quoted, plain, end] of text.matchAll(/(?:"([^"]*(?:""[^"]*)*)"|([^",\r\n]*))(,|\r?\n)/gy)) {
    cells.push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === ",") continue;
    rows.push(cells);
    cells = [];
  }
  return rows;
}

/**
 * dropFormulaGuard removes the apostrophe that keeps a spreadsheet from running a value as a formula.
 * @param {string} cell
 * @returns {string}
 */
function dropFormulaGuard(cell) {
  return cell.replace(/^'(?='*[=+\-@\t\r])/, "");
}
