// @ts-check
// The options by which a file is read: their controls, and their values in words.

import {h} from "../lib/dom.js";
import {recall} from "../lib/saved.js";
import {browserZone, title} from "../lib/words.js";
import {field, input, select} from "../ui/forms.js";
import {zones} from "../ui/zones.js";

/** @typedef {import("./record.js").Options} Options */
/** @typedef {[value: string, label: string]} Choice */

/**
 * An option without choices is typed.
 * @typedef {{name: Exclude<keyof Options, "map" | "sheets">, label: string, choices?: Choice[]}} Option
 */

/** @type {Choice[]} These are all that an error may ask for. */
const DELIMITERS = [
  ["comma", "Comma"], ["semicolon", "Semicolon"], ["tab", "Tab"], ["pipe", "Vertical bar"], [" ", "Space"],
  ...[...":~^#!/¦§"].map((sign) => /** @type {Choice} */ ([sign, sign])), ["\x01", "\\x01"], ["\x1f", "\\x1f"],
];

/** @type {Choice[]} */
const CHARSETS = [
  ["utf-8", "Unicode (UTF-8)"], ["utf-16le", "Unicode (UTF-16)"], ["windows-1252", "Western European"], ["windows-1250", "Central European"],
  ["windows-1251", "Cyrillic"], ["windows-1253", "Greek"], ["windows-1254", "Turkish"], ["windows-1255", "Hebrew"], ["windows-1256", "Arabic"],
  ["windows-1257", "Baltic"], ["windows-1258", "Vietnamese"], ["windows-874", "Thai"], ["shift_jis", "Japanese (Shift JIS)"],
  ["gb18030", "Simplified Chinese"], ["big5", "Traditional Chinese"], ["euc-kr", "Korean"],
];

/** @type {Option[]} */
const READING = [
  {name: "delimiter", label: "Between values", choices: DELIMITERS},
  {name: "enclosure", label: "Quotes", choices: [['"', "Around values"], ["none", "Part of the value"]]},
  {name: "decimal_separator", label: "In numbers", choices: [[".", "Point, as in 12.50"], [",", "Comma, as in 12,50"]]},
  {name: "date_order", label: "Dates", choices: [["dmy", "Day, month, year"], ["mdy", "Month, day, year"], ["ymd", "Year, month, day"]]},
  {name: "date_epoch", label: "Dates written as numbers", choices: [["1900", "From 1900, as is usual"], ["1904", "From 1904, on older Macs"]]},
  {name: "charset", label: "Characters", choices: CHARSETS},
  {name: "escape_formulas", label: "Apostrophe before a formula", choices: [["true", "Drop it"], ["false", "Keep it"]]},
  {name: "null_text", label: "Text that means no value"},
  {name: "sheet", label: "Sheet of a workbook"},
];

/** @type {Option} */
const ON_CONFLICT = {
  name: "on_conflict", label: "Rows changed since the export",
  choices: [["reject", "Keep the newer values"], ["overwrite", "Overwrite them"]],
};

/** @type {Option} */
const ON_ERROR = {name: "on_error", label: "Rows with problems", choices: [["fail", "Stop the import"], ["skip", "Are left out"]]};

/** @returns {string} The zone that this browser shows times in. */
export function ownZone() {
  return recall("timezone") ?? browserZone;
}

/**
 * readingFields returns the controls for the ways to read a file. Each shows its option's name, which is what an
 * error asks for.
 * @param {Options} current
 * @returns {HTMLElement[]}
 */
export function readingFields(current) {
  const timezone = /** @type {Option} */ ({name: "timezone", label: "Times with no zone", choices: zones(ownZone())});
  return [...READING, timezone].map((option) => {
    const value = valueOf(current, option.name);
    const control = option.choices
      ? select([["", "Automatic"], ...withValue(option.choices, value)], value, {name: option.name})
      : input({name: option.name, value, placeholder: "Automatic"});
    return field(option.label, control, h("code", option.name));
  });
}

/**
 * conflictField chooses what becomes of a tracked export's rows that someone has changed since.
 * @param {string} chosen
 * @returns {HTMLElement}
 */
export function conflictField(chosen) {
  return field(ON_CONFLICT.label, select(ON_CONFLICT.choices, chosen, {name: ON_CONFLICT.name}),
    "To keep a colleague’s newer values, the file’s row is rejected.");
}

/**
 * changedOptions returns the values of a form that differ from an import's options. A cleared option is "".
 * @param {FormData} form
 * @param {Options} current
 * @returns {Record<string, string>}
 */
export function changedOptions(form, current) {
  const entries = [...form].map(([name, value]) => [name, String(value)]);
  return Object.fromEntries(entries.filter(([name, value]) => value !== valueOf(current, /** @type {Option["name"]} */ (name))));
}

/**
 * optionFacts puts the options with which an import ran into words, as pairs of a name and a value.
 * @param {import("./record.js").ImportRecord} record
 * @returns {[string, string][]}
 */
export function optionFacts({options = {}, context = {}, timezone}) {
  /** @type {[string, string][]} */
  const pairs = Object.entries(context).map(([name, value]) => [title(name), value]);
  pairs.push(["Time zone", (timezone ?? options.timezone ?? options.default_timezone ?? "").replaceAll("_", " ")]);
  for (const {name, label, choices} of [...READING, ON_CONFLICT, ON_ERROR]) {
    const value = valueOf(options, name);
    pairs.push([label, new Map(choices).get(value) ?? value]);
  }
  return pairs;
}

/**
 * valueOf returns an option as its control holds it.
 * @param {Options} options
 * @param {Option["name"]} name
 * @returns {string}
 */
function valueOf(options, name) {
  return String(options[name] ?? "");
}

/**
 * withValue adds a value that was given over the API, and that the list lacks.
 * @param {Choice[]} choices
 * @param {string} value
 * @returns {Choice[]}
 */
function withValue(choices, value) {
  return value === "" || new Map(choices).has(value) ? choices : [[value, value], ...choices];
}
