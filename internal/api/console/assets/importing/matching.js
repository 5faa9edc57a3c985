// @ts-check
// Shows which column each header of a file goes into, and lets the user match them.

import {Problem, get} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {dialog} from "../ui/dialog.js";
import {select} from "../ui/forms.js";
import {badge, button, card, list} from "../ui/parts.js";
import {mappingOptions, rememberMapping} from "./mappings.js";
import {isLeftOutByChoice} from "./record.js";
import {retryImport} from "./submit.js";

/** @typedef {import("./record.js").Header} Header */
/** @typedef {import("./record.js").ImportRecord} ImportRecord */
/** @typedef {import("./record.js").Target} Target */
/** @typedef {import("./record.js").TargetColumn} TargetColumn */
/** @typedef {{entry: Header, control: HTMLSelectElement}} Row */

// No column can have this name, since Postgres does not allow the character.
const LEAVE_OUT = "\0";

/**
 * columnsCard lists the file's headers, each with some of its values and the column that it goes into.
 * @param {ImportRecord} record
 * @param {HTMLElement | false} match The button that changes the matches, if they can be changed.
 * @returns {HTMLElement}
 */
export function columnsCard(record, match) {
  /** @param {Header} entry */
  const destination = (entry) => {
    if (entry.column) return h("code", entry.column);
    return isLeftOutByChoice(record, entry) || !entry.samples?.length ? badge("Left out", "plain") : badge("Not matched", "warn");
  };
  return card("Columns",
    list("Columns", [
      ["In the file", (/** @type {Header} */ entry) => headerCell(record, entry), "main"],
      ["Its values", samplesCell, "samples"],
      ["Goes into", destination],
    ], record.headers),
    match && h("div.actions", match));
}

/**
 * matchColumns opens the form in which headers are matched with columns, and checks the same upload again.
 * @param {import("../ui/principal.js").Caller} me
 * @param {ImportRecord} record
 * @param {(fresh: ImportRecord) => void} submitted
 */
export async function matchColumns(me, record, submitted) {
  /** @type {{data: Target[]}} */
  const {data: targets} = await get("targets");
  const target = targets.find(({name}) => name === record.target);
  if (!target) throw new Problem({detail: `you can no longer import into ${record.target}`});
  const columns = columnsOf(target);
  // A mapping is for a header's text, wherever the file has it.
  const entries = [...new Map((record.headers ?? []).map((entry) => [entry.header, entry])).values()];
  const rows = entries.filter((entry) => entry.header !== "").map((entry) => ({entry, control: columnSelect(record, entry, columns)}));
  dialog({
    title: "Match the columns", action: "Check again", kind: "matching",
    body: [
      h("p.muted", "Choose where each column of the file goes. This browser remembers your choices for files with the same headers."),
      list("Headers", [
        ["In the file", (/** @type {Row} */ row) => headerCell(record, row.entry), "main"],
        ["Its values", (/** @type {Row} */ row) => samplesCell(row.entry), "samples"],
        ["Goes into", (/** @type {Row} */ row) => [row.control, suggestionButton(row)], "destination"],
      ], rows),
    ],
    async submit() {
      checkMatches(rows, columns);
      const map = {...record.options?.map, ...changedMatches(record, rows)};
      const fresh = await retryImport(record.id, {...mappingOptions(map), dry_run: "true"});
      rememberMapping(me, record, map);
      submitted(fresh);
    },
  });
}

/**
 * columnsOf returns the columns of all of a target's shapes. One is required if every shape requires it.
 * @param {Target} target
 * @returns {TargetColumn[]}
 */
function columnsOf(target) {
  const shapes = target.shapes ?? [target];
  const names = new Set(shapes.flatMap((shape) => shape.columns.map((column) => column.name)));
  return [...names].map((name) => ({
    name,
    required: shapes.every((shape) => shape.columns.some((column) => column.name === name && column.required)),
  }));
}

/**
 * @param {ImportRecord} record
 * @param {Header} entry
 * @returns {string} The value that the header's control starts with. It is "" if nothing has been chosen.
 */
function currentMatch(record, entry) {
  return isLeftOutByChoice(record, entry) ? LEAVE_OUT : entry.column;
}

/**
 * @param {ImportRecord} record
 * @param {Header} entry
 * @param {TargetColumn[]} columns
 * @returns {HTMLSelectElement}
 */
function columnSelect(record, entry, columns) {
  const current = currentMatch(record, entry);
  const choices = columns.map(({name, required}) => [name, required ? `${name} (required)` : name]);
  // A header of another sheet may belong to another target.
  if (entry.column && !columns.some(({name}) => name === entry.column)) choices.push([entry.column, entry.column]);
  if (!current) choices.unshift(["", "Not matched"]);
  return select([...choices, [LEAVE_OUT, "Leave it out"]], current, {"aria-label": `Column for ${entry.header}`});
}

/**
 * suggestionButton offers the worker's guess, which counts only once it is pressed.
 * @param {Row} row
 * @returns {HTMLElement | null}
 */
function suggestionButton({entry: {column, suggestion}, control}) {
  if (column || !suggestion) return null;
  const offer = button(`Use ${suggestion}`, () => {
    control.value = suggestion;
    control.focus();
    offer.hidden = true;
  });
  control.addEventListener("change", () => (offer.hidden = control.value === suggestion));
  return offer;
}

/**
 * checkMatches throws if the choices cannot give an import.
 * @param {Row[]} rows
 * @param {TargetColumn[]} columns
 */
function checkMatches(rows, columns) {
  for (const {name, required} of columns) {
    const matched = rows.filter((row) => row.control.value === name).map((row) => row.entry);
    if (matched.length > 1 && matched[0].sheet === matched[1].sheet) {
      throw new Problem({detail: `“${matched[0].header}” and “${matched[1].header}” both go into ${name}`, hint: "choose another column for one of them, or leave it out"});
    }
    if (required && matched.length === 0) {
      throw new Problem({detail: `no column of the file goes into ${name}, which is required`, hint: "choose it for one of them, or add it to the file"});
    }
  }
}

/**
 * @param {ImportRecord} record
 * @param {Row[]} rows
 * @returns {import("./record.js").Mapping}
 */
function changedMatches(record, rows) {
  const changed = rows.filter(({entry, control}) => control.value !== currentMatch(record, entry));
  return Object.fromEntries(changed.map(({entry, control}) => [entry.header, control.value === LEAVE_OUT ? "" : control.value]));
}

/**
 * @param {ImportRecord} record
 * @param {Header} entry
 * @returns {unknown[]}
 */
function headerCell({headers = []}, {header, sheet}) {
  const hasSheets = headers[0].sheet !== headers.at(-1)?.sheet;
  return [header || h("span.muted", "No header"), hasSheets && h("small", `Sheet ${sheet}`)];
}

/**
 * @param {Header} entry
 * @returns {HTMLElement}
 */
function samplesCell({samples}) {
  return samples?.length ? h("div", samples.map((sample) => h("code.value", {title: sample}, sample))) : h("span.muted", "None");
}
