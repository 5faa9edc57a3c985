// @ts-check
// The controls above a summary. Each change shows at once, and is one step for Back.

import {h} from "../../lib/dom.js";
import {select} from "../../ui/forms.js";
import {button} from "../../ui/parts.js";
import {chip} from "../chip.js";
import {conditionsOf, filterOf, replaceConditions} from "../conditions.js";
import {inWords} from "../filters.js";
import {selection} from "../ids.js";
import {CHART_FORMATS} from "../view.js";
import {addMeasure, editMeasure} from "./measures.js";
import {isSummarized, rowCount, withColumns} from "./model.js";
import {editHaving, editOrder, orderWords} from "./order.js";
import {addTerm, editTerm} from "./terms.js";

/** @import {Fields} from "../fields.js" */
/** @import {Measure, OpenGroup, Summary, SummaryView, Term} from "../types.js" */

/**
 * What the summary's controls work with.
 * @typedef {object} Editor
 * @property {SummaryView & {format: string, offset: number, group: OpenGroup | null}} view
 * @property {Fields} fields
 * @property {(changes: Partial<Editor["view"]>) => void} change
 */

/** @typedef {{currentTarget: HTMLElement}} Click */

/**
 * modeSwitch chooses between the rows and their summary. The view keeps the summary while it shows rows.
 * @param {Editor} editor Its view may have no summary yet.
 * @returns {HTMLElement}
 */
export function modeSwitch({view, change}) {
  const summarized = isSummarized(view);
  /** @type {Summary} */
  const summary = view.summary ?? {by: [], measures: [rowCount(view.dataset)], totals: "grand"};
  const showRows = () => summarized && change({group: {offset: view.offset}});
  const showSummary = () => summarized || change({summary, group: null, offset: view.group?.offset ?? 0});
  return h("div.modes", {role: "group", "aria-label": "Show"},
    button("Rows", showRows, {icon: "table", kind: "quiet", "aria-pressed": String(!summarized)}),
    button("Summary", showSummary, {icon: "chart", kind: "quiet", "aria-pressed": String(summarized)}));
}

/**
 * groupChips says which group's rows are shown, and leads back to the summary.
 * @param {Editor} editor
 * @returns {HTMLElement[] | null}
 */
export function groupChips({view: {group}, change}) {
  if (!group?.words) return null;
  return [
    button("Back to the summary", () => change({group: null, offset: group.offset ?? 0}), {icon: "left"}),
    chip("the group", group.words, null, () => change({group: {offset: group.offset}})),
  ];
}

/**
 * @param {Editor} editor
 * @param {Term | Measure | undefined} faulty The column that the worker has refused.
 * @returns {HTMLElement[]}
 */
export function summaryBar(editor, faulty) {
  const {view, change} = editor;
  const {by, pivot, measures} = view.summary;

  /** @type {(column: Term | Measure, remove: (() => void) | null) => HTMLElement} */
  const columnChip = (column, remove) => {
    const element = chip(column.label, column.label, ({currentTarget}) => editColumn(editor, currentTarget, column), remove);
    element.classList.toggle("bad", column === faulty);
    return element;
  };
  /** @param {Measure} measure */
  const measureRemover = (measure) => {
    // A count of rows takes the place of the last measure, so removing that count would do nothing.
    if (measures.length === 1 && measure.aggregate === "count" && !measure.field && !measure.filter) return null;
    return () => change(withColumns(view, {measures: measures.filter((other) => other !== measure)}));
  };
  /** @type {(name: string, open: (anchor: HTMLElement) => void) => HTMLElement} */
  const adder = (name, open) => button(name, (/** @type {Click} */ {currentTarget}) => open(currentTarget), {icon: "plus", kind: "add", "aria-haspopup": "dialog"});

  return [
    shelf("Group by",
      by.map((term) => columnChip(term, () => change(withColumns(view, {by: by.filter((other) => other !== term)})))),
      adder("Add a group", (anchor) => addTerm(editor, anchor, false))),
    shelf("A column for each",
      pivot ? columnChip(pivot, () => change(withColumns(view, {pivot: undefined}))) : adder("Add a pivot", (anchor) => addTerm(editor, anchor, true))),
    shelf("Measures",
      measures.map((measure) => columnChip(measure, measureRemover(measure))),
      adder("Add a measure", (anchor) => addMeasure(editor, anchor))),
    h("div.settings", settings(editor), havingChips(editor)),
  ];
}

/**
 * editColumn opens the dialog of a term or a measure.
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 * @param {Term | Measure} column
 */
export function editColumn(editor, anchor, column) {
  const {by, pivot} = editor.view.summary;
  const term = [...by, pivot].find((other) => other === column);
  if (term) editTerm(editor, anchor, term, term === pivot);
  else editMeasure(editor, anchor, column);
}

/**
 * @param {string} name
 * @param {...unknown} chips
 * @returns {HTMLElement}
 */
function shelf(name, ...chips) {
  return h("div.shelf", {role: "group", "aria-label": name, "data-key": name}, h("small", name), h("div.chips", chips));
}

/**
 * @param {Editor} editor
 * @returns {unknown[]}
 */
function settings(editor) {
  const {view, change} = editor;
  const {summary, chart} = view;
  const grouped = summary.by.length > 0;
  if (!grouped && !summary.pivot) return [h("small", "This covers all rows at once. Add a group to get a line for each month, country or the like.")];
  const totals = [["", "No totals"], ["grand", "Grand total"]];
  if (summary.by.length > 1 || summary.totals === "all") totals.push(["all", "Total and subtotals"]);
  /** @type {(name: string, choices: string[][], chosen: string, apply: (value: string) => void) => HTMLElement} */
  const list = (name, choices, chosen, apply) => select(choices, chosen, {
    // A list that someone has used ignores which option is marked, so one with other choices must be a new element.
    "aria-label": name, "data-key": name + choices.length,
    onchange: (/** @type {{target: HTMLSelectElement}} */ {target}) => apply(target.value),
  });
  return [
    summary.measures.length > 0 && list("Totals", totals, summary.totals ?? "", (value) => change({summary: {...summary, totals: value || undefined}})),
    grouped && list("Chart", [["", "No chart"], ["bar", "Bar chart"], ["line", "Line chart"]], chart, (value) => change({chart: value})),
    grouped && button(orderWords(view), (/** @type {Click} */ {currentTarget}) => editOrder(editor, currentTarget), {icon: "descending", "data-key": "order", "aria-haspopup": "dialog"}),
    grouped && summary.totals && (view.top > 0 || summary.having) && h("small", "Totals also cover the groups that are left out."),
    grouped && chart && !CHART_FORMATS.includes(view.format) && h("small", "Only Excel, PDF and HTML files have the chart."),
  ];
}

/**
 * @param {Editor} editor
 * @returns {HTMLElement[]}
 */
function havingChips(editor) {
  const {view: {summary}, change} = editor;
  const conditions = conditionsOf(summary.having);
  if (!conditions) return [chip("the condition on groups", "Only groups that match a saved condition", null, () => change({summary: {...summary, having: undefined}}))];
  return [...new Set(conditions.map(({id}) => id))].map((id) => {
    const label = selection(id).field;
    return chip(`the filter on ${label}`,
      ["Groups where ", h("strong", label), " ", inWords(null, conditions.filter((condition) => condition.id === id))],
      ({currentTarget}) => editHaving(editor, currentTarget, label),
      () => change({summary: {...summary, having: filterOf(replaceConditions(conditions, id, []))}}));
  });
}
