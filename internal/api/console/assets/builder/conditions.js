// @ts-check
// Turns a view's conditions into a spec's filter, and back.

import {idOf, selection} from "./ids.js";

/** @import {Condition, Filter} from "./types.js" */

export const LIST_OPS = ["in", "not_in", "between", "time_between"];

const CONDITION_KEYS = ["field", "aggregate", "op", "value"];

/**
 * allOf returns the filter that matches if each of these does.
 * @param {...(Filter | undefined)} filters
 * @returns {Filter | undefined}
 */
export function allOf(...filters) {
  const parts = filters.flatMap((filter) => filter?.and ?? filter ?? []);
  return parts.length > 1 ? {and: parts} : parts[0];
}

/**
 * @param {Condition[]} conditions
 * @returns {Filter | undefined}
 */
export function filterOf(conditions) {
  return allOf(...conditions.map(({id, op, values}) => ({...selection(id), op, value: LIST_OPS.includes(op) ? values : values[0]})));
}

/**
 * @param {Filter | undefined} filter
 * @returns {Condition[] | null} Null if the filter says more than a list of conditions can.
 */
export function conditionsOf(filter) {
  const conditions = [];
  for (const part of filter?.and ?? (filter ? [filter] : [])) {
    const {field, aggregate, op = "eq", value} = part;
    const values = [value ?? []].flat();
    if (!field || Object.keys(part).some((key) => !CONDITION_KEYS.includes(key))) return null;
    if (Array.isArray(value) !== LIST_OPS.includes(op) || values.some((item) => typeof item === "object")) return null;
    if (op.endsWith("_null") && values.length > 0) return null;
    conditions.push({id: idOf({field, aggregate}), op, values: values.map(String)});
  }
  return conditions;
}

/**
 * replaceConditions gives one field new conditions, in the place of those that it had.
 * @param {Condition[]} conditions
 * @param {string} id
 * @param {Condition[]} fresh
 * @returns {Condition[]}
 */
export function replaceConditions(conditions, id, fresh) {
  const at = conditions.findIndex((condition) => condition.id === id);
  return conditions.filter((condition) => condition.id !== id).toSpliced(at < 0 ? conditions.length : at, 0, ...fresh);
}
