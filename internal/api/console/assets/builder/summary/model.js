// @ts-check
// Reads and changes a view's summary. Ratios, `having` and the order name columns by their labels,
// so a change to one column is also a change to them.

import {lossless} from "../../lib/json.js";
import {allOf} from "../conditions.js";
import {aggregateWords, spaced} from "../headings.js";
import {idOf} from "../ids.js";

/** @import {Fields} from "../fields.js" */
/** @import {Filter, Measure, OpenGroup, Summary, SummaryView, Term} from "../types.js" */

/**
 * parseSummary throws if the text is not a summary. What it holds is left to the worker to check.
 * @param {string} json
 * @returns {Summary}
 */
export function parseSummary(json) {
  const summary = {by: [], measures: [], ...lossless(json)};
  const isTerm = (/** @type {Term} */ term) => typeof term.field === "string";
  const isMeasure = (/** @type {Measure} */ measure) => Array.isArray(measure.divide) || typeof measure.aggregate === "string";
  if (!termsOf(summary).every(isTerm) || !summary.measures.every(isMeasure)) throw new TypeError("not a summary");
  return summary;
}

/**
 * isSummarized tells whether a view's table and file hold groups, and not rows.
 * @param {{summary: Summary | null, group: OpenGroup | null}} view
 * @returns {boolean}
 */
export function isSummarized({summary, group}) {
  return Boolean(summary) && !group;
}

/**
 * @param {string} dataset
 * @returns {Measure}
 */
export function rowCount(dataset) {
  return {aggregate: "count", label: aggregateWords("count", spaced(dataset), false)};
}

/**
 * @param {Summary} summary
 * @returns {Term[]} The `by` terms, and then the pivot.
 */
export function termsOf({by, pivot}) {
  return pivot ? [...by, pivot] : by;
}

/**
 * @param {Summary} summary
 * @returns {string[]} The ids of the fields that the summary groups by or measures.
 */
export function fieldIds(summary) {
  return [...termsOf(summary).map(({field}) => idOf({field})), ...summary.measures.flatMap((measure) => measuredId(measure) ?? [])];
}

/**
 * measuredId returns the id under which Fields knows what a measure reads. A relation has one only as a count.
 * @param {Measure} measure
 * @returns {string | undefined}
 */
export function measuredId({field, aggregate}) {
  return field && idOf({field, aggregate: aggregate === "count" ? aggregate : undefined});
}

/**
 * withLabels gives each column of a saved summary the label that the worker would, and has everything name it by that.
 * @param {SummaryView} view
 * @param {Fields} fields
 * @returns {Pick<SummaryView, "summary" | "groupSort">}
 */
export function withLabels({summary, groupSort}, fields) {
  /** @type {Map<string, string>} */
  const labels = new Map();
  /** @type {<T extends Term | Measure>(column: T, written: string, usual?: string) => T} */
  const labelled = (column, written, usual = written) => {
    const label = column.label || usual;
    if (!labels.has(written)) labels.set(written, label);
    labels.set(label, label);
    return {...column, label};
  };
  /** @param {Term} term */
  const labelledTerm = (term) => {
    const {field, bucket} = term;
    if (bucket && summary.by.some((other) => other !== term && other.field === field)) return labelled(term, `${bucket}(${field})`);
    return labelled(term, field, fields.get(idOf({field}))?.label);
  };
  const by = summary.by.map(labelledTerm);
  const measures = summary.measures.map((measure) => labelled(measure, measure.divide?.join(" / ") ?? written(measure)));
  const pivot = summary.pivot && labelledTerm(summary.pivot);
  return renamed({summary: {...summary, by, measures, pivot}, groupSort}, (name) => labels.get(name) ?? name);
}

/**
 * written returns a field with its aggregate, if it has one, in the form sum(total).
 * @param {{field?: string, aggregate?: string}} column
 * @returns {string}
 */
export function written({field, aggregate}) {
  return field && aggregate ? `${aggregate}(${field})` : field ?? aggregate ?? "";
}

/**
 * @param {Pick<SummaryView, "summary" | "groupSort">} view
 * @param {(name: string) => string} rename
 * @returns {Pick<SummaryView, "summary" | "groupSort">}
 */
function renamed({summary, groupSort}, rename) {
  /** @type {(filter: Filter) => Filter} */
  const inFilter = (filter) => {
    if (filter.and) return {and: filter.and.map(inFilter)};
    if (filter.or) return {or: filter.or.map(inFilter)};
    if (filter.not) return {not: inFilter(filter.not)};
    const fresh = {...filter, field: rename(written(filter))};
    delete fresh.aggregate;
    return fresh;
  };
  const measures = summary.measures.map((measure) => (measure.divide ? {...measure, divide: measure.divide.map(rename)} : measure));
  return {
    summary: {...summary, measures, having: summary.having && inFilter(summary.having)},
    groupSort: groupSort.map((term) => ({...term, id: rename(term.id)})),
  };
}

/**
 * withColumns returns the view's changes for other terms or measures. It drops whatever needs one that is gone.
 * @param {SummaryView} view
 * @param {Partial<Summary>} changes
 * @param {[string, string]} [renaming] A column's old label and its new one.
 * @returns {Pick<SummaryView, "summary" | "groupSort">}
 */
export function withColumns(view, changes, renaming) {
  const changed = {summary: {...view.summary, ...changes}, groupSort: view.groupSort};
  const {summary, groupSort} = renamed(changed, (name) => (name === renaming?.[0] ? renaming[1] : name));
  summary.measures = withoutBrokenRatios(summary.measures);
  // Only a plain list of groups can do without a measure.
  if (summary.measures.length === 0 && (summary.pivot || summary.totals || summary.by.length === 0)) summary.measures = [rowCount(view.dataset)];
  const labels = [...summary.by, ...summary.measures].map(({label}) => label);
  const conditions = summary.having?.and ?? (summary.having ? [summary.having] : []);
  summary.having = allOf(...conditions.filter((condition) => labelsIn(condition).every((label) => labels.includes(label))));
  const buckets = termsOf(summary).flatMap(({bucket}) => bucket ?? []);
  if (buckets.length === 0) delete summary.fill;
  if (!buckets.includes("week")) delete summary.week_start;
  if (summary.totals === "all" && summary.by.length < 2) summary.totals = "grand";
  return {summary, groupSort: groupSort.filter(({id}) => labels.includes(id))};
}

/**
 * @param {Measure[]} measures
 * @returns {Measure[]}
 */
export function withoutBrokenRatios(measures) {
  const whole = measures.filter(({divide = []}) => divide.every((operand) => measures.some(({label}) => label === operand)));
  return whole.length === measures.length ? whole : withoutBrokenRatios(whole);
}

/**
 * @param {Filter} filter
 * @returns {string[]}
 */
function labelsIn({field, and = [], or = [], not}) {
  return field ? [field] : [...and, ...or, ...(not ? [not] : [])].flatMap(labelsIn);
}

/**
 * otherLabels returns the labels that a column, which may be a new one, cannot have.
 * @param {Summary} summary
 * @param {Term | Measure} column
 * @returns {string[]}
 */
export function otherLabels(summary, column) {
  return [...termsOf(summary), ...summary.measures].filter((other) => other !== column).map(({label}) => label);
}

/**
 * unusedLabel returns the wanted label, or if that is taken, one with a number.
 * @param {string} wanted
 * @param {string[]} taken
 * @returns {string}
 */
export function unusedLabel(wanted, taken) {
  let label = wanted;
  for (let n = 2; taken.includes(label); n++) label = `${wanted} ${n}`;
  return label;
}

/**
 * columnAt returns the term or measure that an error's path, such as summary.measures[1].filter, leads into.
 * @param {Summary} summary
 * @param {string} path
 * @returns {Term | Measure | undefined}
 */
export function columnAt(summary, path) {
  const [, list, index] = path.match(/^summary\.(by|measures)\[(\d+)\]/) ?? [];
  if (list) return (list === "by" ? summary.by : summary.measures)[Number(index)];
  return path.startsWith("summary.pivot") ? summary.pivot : undefined;
}
