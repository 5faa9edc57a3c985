// @ts-check
// Says in words what a spec exports.

import {inWords} from "../builder/filters.js";
import {aggregateWords, spaced} from "../builder/headings.js";
import {h} from "../lib/dom.js";
import {exact, pretty} from "../lib/json.js";
import {capital, formatName, title} from "../lib/words.js";
import {code, facts} from "./parts.js";

/** @typedef {{field?: string, aggregate?: string, label?: string, desc?: boolean, bucket?: string}} Term A column, a sort term, a group or a measure. */

/** @typedef {Term & {op?: string, value?: unknown, and?: Filter[], or?: Filter[], not?: Filter, has?: string, filter?: Filter}} Filter */

/**
 * The keys of a spec that are put into words. Its numbers are texts.
 * @typedef {object} Spec
 * @property {string} [dataset]
 * @property {string} [layout]
 * @property {Record<string, unknown>} [params]
 * @property {(Spec & {name?: string})[]} [sheets]
 * @property {Term[]} [columns]
 * @property {{by?: Term[], pivot?: Term, measures?: Term[], having?: Filter}} [summary]
 * @property {Filter} [filter]
 * @property {string} [search]
 * @property {string[]} [presets]
 * @property {Term[]} [sort]
 * @property {string} [limit]
 * @property {Record<string, string>} [context]
 * @property {string} [timezone]
 * @property {string} [format]
 * @property {string} [filename]
 * @property {string} [disk]
 * @property {string} [path]
 */

/**
 * specInWords describes a spec, given its JSON.
 * @param {string} json
 * @returns {HTMLElement}
 */
export function specInWords(json) {
  return describe(exact(json));
}

/**
 * foldedSpec shows the JSON on demand. It stays open when the page is redrawn.
 * @param {string} json
 * @returns {HTMLElement}
 */
export function foldedSpec(json) {
  const key = "spec-json";
  const open = Boolean(document.querySelector(`[data-key="${key}"][open]`));
  return h("details.folded", {"data-key": key, open}, h("summary", "Show as JSON"), code(pretty(json), "The spec"));
}

/**
 * @param {Spec} spec
 * @returns {HTMLElement}
 */
function describe(spec) {
  const {summary, sheets = []} = spec;
  const conditions = spec.filter?.and ?? (spec.filter ? [spec.filter] : []);
  return facts(
    ["Dataset", spec.dataset && title(spec.dataset)],
    ["Layout", spec.layout && `Follows ${spec.layout}`],
    ["Parameters", namedValues(spec.params)],
    ...sheets.map((sheet, i) => [`Sheet ${sheet.name ?? i + 1}`, describe(sheet)]),
    ["Columns", terms(spec.columns)],
    ["Grouped by", terms(summary?.by)],
    ["Across", summary?.pivot && terms([summary.pivot])],
    ["Measures", terms(summary?.measures)],
    ["Only groups where", summary?.having && filterWords(summary.having)],
    ["Filter", conditions.length > 0 && conditions.map((filter, i) => h("div", i === 0 ? capital(conditions.length > 1 ? operandWords(filter) : filterWords(filter)) : `and ${operandWords(filter)}`))],
    ["Search", spec.search],
    ["Presets", spec.presets?.map(title).join(", ")],
    ["Scope", namedValues(spec.context)],
    ["Sorted by", terms(spec.sort)],
    ["Row limit", spec.limit],
    ["Times in", spec.timezone?.replaceAll("_", " ")],
    ["Format", spec.format && formatName(spec.format)],
    ["File name", spec.filename],
    ["Stored at", [spec.disk, spec.path].filter(Boolean).join(": ")]);
}

/** @param {Record<string, unknown>} [values] */
function namedValues(values = {}) {
  return Object.entries(values).map(([name, value]) => `${title(name)}: ${[value].flat().map(valueWords).join(", ")}`).join("; ");
}

/** @param {Term[]} [list] */
function terms(list = []) {
  return list.map((term) => {
    const name = term.label ?? capital(termWords(term));
    // The table's own labels name the period already.
    const period = term.bucket && !name.endsWith(`(${term.bucket})`) ? ` by ${term.bucket}` : "";
    return `${name}${period}${term.desc ? " (descending)" : ""}`;
  }).join(", ");
}

/** @param {Term} term */
function termWords({field, aggregate}) {
  const words = field ? spaced(field) : aggregate ? "rows" : "a computed value";
  return aggregate ? aggregateWords(aggregate, words, false).toLowerCase() : words;
}

/**
 * @param {Filter} filter
 * @returns {string}
 */
function filterWords(filter) {
  const inner = filter.filter ? ` where (${filterWords(filter.filter)})` : "";
  if (filter.and) return filter.and.map(operandWords).join(" and ") || "any row";
  if (filter.or) return filter.or.map(operandWords).join(" or ") || "no row";
  if (filter.not) return `not (${filterWords(filter.not)})`;
  if (filter.has) return `has ${spaced(filter.has)}${inner}`;
  const values = filter.value === undefined ? [] : [filter.value].flat().map(valueWords);
  const op = filter.op ?? "eq";
  // The value false turns a test for NULL around.
  const opposite = {is_null: "not_null", not_null: "is_null"}[op];
  const condition = opposite ? {op: filter.value === false ? opposite : op, values: []} : {op, values};
  return `${termWords(filter)}${inner} ${inWords(null, [condition])}`;
}

/**
 * operandWords puts a group into brackets.
 * @param {Filter} filter
 * @returns {string}
 */
function operandWords(filter) {
  return ((filter.and ?? filter.or)?.length ?? 0) > 1 ? `(${filterWords(filter)})` : filterWords(filter);
}

/**
 * @param {unknown} value
 * @returns {string}
 */
function valueWords(value) {
  if (value === null) return "no value";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "object") return String(value);
  return "param" in value ? `the parameter ${value.param}` : JSON.stringify(value);
}
