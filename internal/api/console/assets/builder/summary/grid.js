// @ts-check
// The table of a summary's groups and totals.

import {h} from "../../lib/dom.js";
import {icon} from "../../ui/icons.js";
import {conditionsOf} from "../conditions.js";
import {isNumber} from "../fields.js";
import {selection} from "../ids.js";
import {groupOf, groupTexts, isPivotValue, measureOf, narrowsRows, numberText, pivotText} from "./cells.js";

/** @import {OpenGroup, Page, PageColumn, Summary, SummaryView} from "../types.js" */

/**
 * @typedef {object} GridParts
 * @property {SummaryView} view
 * @property {Page} page
 * @property {(label: string, also: boolean) => void} onsort
 * @property {(label: string, anchor: HTMLElement) => void} onfilter
 * @property {(group: OpenGroup) => void} onopen
 */

/**
 * @param {GridParts} parts
 * @returns {HTMLElement}
 */
export function summaryGrid(parts) {
  const {page} = parts;
  // The worker's last column repeats what page.groups says.
  const columns = page.columns.filter(({role}) => role !== "row_type");
  return h("table.grid.groups", {"aria-label": "Summary", "data-key": "summary", onkeydown: moveFocus},
    h("thead", h("tr", h("td"), columns.map((column) => header(parts, column)))),
    h("tbody", page.rows.map((_, row) => line(parts, columns, row))));
}

/**
 * @param {GridParts} parts
 * @param {PageColumn} column
 * @returns {HTMLElement}
 */
function header({view: {summary, groupSort}, onsort, onfilter}, column) {
  const attributes = {scope: "col", class: classesOf(column), "data-key": column.label};
  // A pivot with several measures has the value above the measure, which keeps its columns narrow.
  const isStacked = summary.pivot && summary.measures.length > 1 && column.role !== "group";
  const first = summary.pivot && column.role !== "group" ? pivotText(summary, column) : column.label;
  const text = h("bdi", {title: column.label}, first, isStacked && h("small", h("span.unseen", ": "), column.measure));
  if (isPivotValue(summary, column)) return h("th", attributes, h("div", h("span.sort", text)));

  const label = measureOf(summary, column)?.label ?? column.label;
  const term = groupSort.find(({id}) => id === label);
  const direction = term && (term.desc ? "descending" : "ascending");
  const conditions = conditionsOf(summary.having);
  const filterable = conditions && summary.by.length > 0 && column.role !== "group" && isNumber(column.type);
  return h("th", {...attributes, "aria-sort": direction}, h("div",
    h("button.sort", {
      type: "button", title: "Sort; with Shift, sort by this as well", onclick: (/** @type {MouseEvent} */ event) => onsort(label, event.shiftKey),
    }, text, direction && icon(direction)),
    filterable && h("button.narrow", {
      type: "button", class: conditions.some(({id}) => selection(id).field === label) && "on", "aria-label": `Filter ${label}`, title: "Filter",
      "aria-haspopup": "dialog", onclick: (/** @type {{currentTarget: HTMLElement}} */ event) => onfilter(label, event.currentTarget),
    }, icon("filter"))));
}

/**
 * @param {GridParts} parts
 * @param {PageColumn[]} columns
 * @param {number} row
 * @returns {HTMLElement}
 */
function line({view: {summary}, page, onopen}, columns, row) {
  const texts = groupTexts(summary, page, row);
  const rolledUp = page.groups[row].rolled_up;
  const whole = groupOf(summary, page, row);
  /** @type {(group: OpenGroup | null) => (() => void) | null} Selecting a cell's text does not open it. */
  const opener = (group) => group && (() => getSelection()?.isCollapsed !== false && onopen(group));

  /** @type {(column: PageColumn, at: number) => HTMLElement} */
  const cell = (column, at) => {
    const value = page.rows[row][at];
    if (column.role === "group") {
      const text = at === texts.length ? "Total" : texts[at];
      return h("td", {class: classesOf(column, whole), onclick: opener(whole)}, h("div", {dir: "auto", class: !value && at < texts.length && "muted", title: text}, text));
    }
    const measure = measureOf(summary, column);
    const hasOwnRows = isPivotValue(summary, column) || (measure && narrowsRows(measure));
    const group = hasOwnRows ? groupOf(summary, page, row, column) : whole;
    const content = measureCell(value, column, summary);
    return h("td", {class: classesOf(column, group), onclick: opener(group)},
      h("div", hasOwnRows && group && value !== null ? h("button", {type: "button", tabindex: -1, title: `Show the rows of ${group.words}`}, content) : content));
  };

  const name = `Show the rows of ${texts.join(" · ") || "all groups"}`;
  return h("tr", {class: rolledUp > 0 && (texts.length > 0 ? "subtotal" : "grand")},
    h("th", {scope: "row"}, h("button", {
      type: "button", tabindex: row ? -1 : 0, "aria-label": name, "aria-disabled": !whole && "true", onclick: whole && (() => onopen(whole)),
      title: whole ? name : "This dataset allows no filter for these rows",
    }, icon("right"))),
    columns.map(cell));
}

/**
 * @param {PageColumn} column
 * @param {OpenGroup | null} [group] What a click on the cell opens.
 * @returns {string}
 */
function classesOf({role}, group) {
  return [role === "group" ? "term" : "number", role === "total" && "across", group && "opens"].filter(Boolean).join(" ");
}

/**
 * @param {string | null} value
 * @param {PageColumn} column
 * @param {Summary} summary
 * @returns {unknown}
 */
function measureCell(value, column, summary) {
  if (value === null) return h("span.muted", {title: "No value"}, "–");
  if (!isNumber(column.type)) return value;
  const text = numberText(value, measureOf(summary, column));
  const [, sign = "", digits = "", rest = text] = text.match(/^(-?)(\d+)(.*)$/) ?? [];
  // The style sheet draws the commas, so a copied number has none.
  const thousands = digits.split(/(?=(?:\d{3})+$)/).map((part, i) => (i ? h("span.thousands", part) : part));
  return h("span", {title: text === value ? null : value}, sign, thousands, rest);
}

/**
 * moveFocus lets the arrow keys move among the rows and cells that open something, which are one stop for Tab.
 * @param {KeyboardEvent} event
 */
function moveFocus(event) {
  const cell = event.target instanceof Element ? event.target.closest("tbody :is(td, th)") : null;
  if (!(cell instanceof HTMLTableCellElement) || !event.key.startsWith("Arrow") || event.altKey) return;
  const isVertical = event.key === "ArrowUp" || event.key === "ArrowDown";
  const rows = [...cell.closest("tbody")?.rows ?? []];
  const cells = isVertical ? rows.map((row) => row.cells[cell.cellIndex]) : [...cell.closest("tr")?.cells ?? []];
  if (event.key === "ArrowUp" || event.key === "ArrowLeft") cells.reverse();
  event.preventDefault();
  cells.slice(cells.indexOf(cell) + 1).map((other) => other.querySelector("button")).find(Boolean)?.focus();
}
