// @ts-check
// Names related fields and aggregates in words.

import {capital} from "../lib/words.js";

/** @import {Column, Field} from "./types.js" */

/**
 * spaced turns a path such as items.product_id into "items product id".
 * @param {string} path
 * @returns {string}
 */
export function spaced(path) {
  return path.replace(/[._]+/g, " ").trim();
}

/**
 * fieldWords names a field by the relations that lead to it, and by its label if it has one.
 * @param {string} route
 * @param {{name: string, label: string}} field
 * @returns {string} Words for the middle of a sentence.
 */
export function fieldWords(route, {name, label}) {
  return `${spaced(route)} ${label === name ? spaced(name) : label}`.trim();
}

/**
 * @param {string} aggregate
 * @param {string} words What is aggregated.
 * @param {boolean} dated Whether it is a date or a time.
 * @returns {string}
 */
export function aggregateWords(aggregate, words, dated) {
  if (aggregate === "sum" && /^total\b/i.test(words)) return `Sum of ${words}`;
  const prefixes = new Map([
    ["count", "Number of"], ["count_distinct", "Number of different"], ["sum", "Total"], ["avg", "Average"], ["median", "Median"],
    ["min", dated ? "Earliest" : "Lowest"], ["max", dated ? "Latest" : "Highest"], ["first", "First"], ["last", "Last"], ["list", "List of"],
  ]);
  return capital(`${prefixes.get(aggregate) ?? ""} ${words}`.trim());
}

/**
 * withHeadings gives each column that has no heading its field's words, unless another column has them.
 * @param {Column[]} columns
 * @param {{get: (id: string) => Field | null}} fields
 * @returns {Column[]}
 */
export function withHeadings(columns, fields) {
  const taken = new Set(columns.map(({id, label}) => label || fields.get(id)?.label));
  return columns.map((column) => {
    const words = fields.get(column.id)?.words;
    if (column.label || !words || taken.has(words)) return column;
    taken.add(words);
    return {...column, label: words};
  });
}
