// @ts-check
// The text of a summary's cells and headings, which the table and the chart share.

import {allOf} from "../conditions.js";

/** @import {Measure, OpenGroup, Page, PageColumn, Summary, Term} from "../types.js" */

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const BUCKET_START = /^(\d{4})-(\d\d)-\d\d(?:T(\d\d:\d\d):\d\d(Z|[+-]\d\d:\d\d)?)?/;

/**
 * groupText names a group by its value.
 * @param {string | null} cell
 * @param {Term | undefined} term
 * @returns {string}
 */
export function groupText(cell, term) {
  if (cell === null) return "(none)";
  if (cell === "") return "(empty)";
  return cell.replace(BUCKET_START, (start, year, month, time, offset = "") => {
    switch (term?.bucket) {
      case "year":
        return year;
      case "quarter":
        return `Q${Math.ceil(month / 3)} ${year}`;
      case "month":
        return `${MONTHS[month - 1]} ${year}`;
      case "week":
        return `Week of ${start}`;
      case "hour":
        // The offset tells apart the two hours that have one name in autumn.
        return `${start.slice(0, 10)} ${time ?? ""} ${offset.replace("Z", "UTC")}`.trim();
      default:
        return start;
    }
  });
}

/**
 * groupTexts names a row by each term that it does not total over.
 * @param {Summary} summary
 * @param {Page} page
 * @param {number} row
 * @returns {string[]}
 */
export function groupTexts({by}, {rows, groups}, row) {
  return by.slice(0, by.length - groups[row].rolled_up).map((term, at) => groupText(rows[row][at], term));
}

/**
 * isPivotValue tells whether a column holds a measure for one value of the pivot.
 * @param {Summary} summary
 * @param {PageColumn} column
 * @returns {boolean}
 */
export function isPivotValue({pivot}, {role}) {
  return Boolean(pivot) && role === "measure";
}

/**
 * pivotText names the pivot's value that a column is for.
 * @param {Summary} summary
 * @param {PageColumn} column
 * @returns {string}
 */
export function pivotText({pivot, measures}, {label, measure}) {
  const ending = `: ${measure}`;
  return groupText(measures.length > 1 && label.endsWith(ending) ? label.slice(0, -ending.length) : label, pivot);
}

/**
 * @param {Summary} summary
 * @param {PageColumn} column
 * @returns {Measure | undefined}
 */
export function measureOf({measures}, column) {
  return measures.find(({label}) => label === (column.measure ?? column.label) && column.role !== "group");
}

/**
 * numberText rounds an average, a ratio or a number with a format for reading. Any other keeps every digit.
 * @param {string} cell
 * @param {Measure | undefined} measure
 * @returns {string}
 */
export function numberText(cell, measure) {
  const format = measure?.number_format;
  const isApproximate = measure?.divide || measure?.aggregate === "avg" || measure?.aggregate === "median";
  if (!Number.isFinite(Number(cell)) || !(format?.includes("0") || isApproximate)) return cell;
  const magnitude = Math.abs(Number(cell));
  let places = 2;
  if (format?.includes("0")) places = format.match(/\.([0#]+)/)?.[1].length ?? 0;
  else if (magnitude < 1) places = Math.max(4, 2 - Math.floor(Math.log10(magnitude || 1)));
  if (places > 20) return cell;
  const style = format?.includes("%") ? "percent" : "decimal";
  // NumberFormat reads a string without making a double of it.
  const exact = /** @type {`${number}`} */ (cell);
  return new Intl.NumberFormat("en", {style, useGrouping: false, minimumFractionDigits: places, maximumFractionDigits: places}).format(exact);
}

/**
 * groupOf returns what a click on a row, or on one of its cells, opens. That is nothing if the config allows no filter for it.
 * @param {Summary} summary
 * @param {Page} page
 * @param {number} row
 * @param {PageColumn} [column]
 * @returns {OpenGroup | null}
 */
export function groupOf(summary, page, row, column) {
  const texts = groupTexts(summary, page, row);
  const terms = summary.by.slice(0, texts.length);
  const filters = texts.length > 0 ? [page.groups[row].filter] : [];
  if (summary.pivot && column && isPivotValue(summary, column)) {
    terms.push(summary.pivot);
    texts.push(pivotText(summary, column));
    filters.push(column.filter);
  }
  const words = terms.map(({label}, i) => `${label}: ${texts[i]}`);
  const measure = column && measureOf(summary, column);
  if (measure && narrowsRows(measure)) {
    words.push(measure.label);
    filters.push(measure.filter);
  }
  if (filters.includes(undefined)) return null;
  return {filter: allOf(...filters), words: words.join(" · ") || "All groups", dated: terms.some(({bucket}) => bucket) || undefined};
}

/**
 * narrowsRows tells whether a measure has a filter on the dataset's own rows, and not on related ones.
 * @param {Measure} measure
 * @returns {boolean}
 */
export function narrowsRows({filter, field, aggregate}) {
  return Boolean(filter) && (!field || (aggregate !== "count" && !field.includes(".")));
}
