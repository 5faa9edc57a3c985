// @ts-check
// The dialogs that order a summary's groups, and choose which of them are kept.

import {h} from "../../lib/dom.js";
import {count} from "../../lib/words.js";
import {dialog} from "../../ui/dialog.js";
import {field, input, select} from "../../ui/forms.js";
import {addCheck} from "../../ui/validation.js";
import {conditionsOf, filterOf, replaceConditions} from "../conditions.js";
import {editFilter} from "../filters.js";
import {checkNumber} from "../numbers.js";
import {idOf} from "../ids.js";

/** @import {Editor} from "./bar.js" */
/** @import {Condition, SummaryView} from "../types.js" */

const MAX_TOP = 999_999_999;

/**
 * @param {SummaryView} view
 * @returns {string}
 */
export function orderWords({groupSort: [first], top}) {
  if (!first) return top ? `First ${count(top, "group")}` : "Sort and keep the top";
  if (top) return `${first.desc ? "Top" : "Bottom"} ${top} by ${first.id}`;
  return `By ${first.id}, ${first.desc ? "highest" : "lowest"} first`;
}

/**
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 */
export function editOrder({view, change}, anchor) {
  const {summary, groupSort, top} = view;
  const [first] = groupSort;
  const labels = [...summary.measures, ...summary.by].map(({label}) => [label, label]);
  const direction = select([["desc", "Highest first"], ["asc", "Lowest first"]], first?.desc === false ? "asc" : "desc");
  // Whoever opens this with no order most likely wants the largest groups.
  const chosen = first?.id ?? (top ? "" : summary.measures.at(-1)?.label);
  const sortBy = select([["", "The groups’ own order"], ...labels], chosen, {onchange: () => (direction.disabled = !sortBy.value)});
  direction.disabled = !sortBy.value;
  const kept = addCheck(input({value: top || "", placeholder: "All", inputmode: "numeric"}), checkTop);
  dialog({
    title: "Sort and keep the top", anchor, action: "Apply",
    body: [
      field("Sort by", sortBy),
      h("div.pair", field("Direction", direction), field("Groups to keep", kept)),
    ],
    submit() {
      const term = {id: sortBy.value, desc: direction.value === "desc"};
      const further = term.id === first?.id ? groupSort.slice(1) : [];
      change({groupSort: term.id ? [term, ...further] : [], top: Number(kept.value)});
    },
  });
}

/**
 * @param {string} text
 * @returns {string}
 */
function checkTop(text) {
  return checkNumber(text, true) || (Number(text) < 1 || Number(text) > MAX_TOP ? "Enter 1 or more, or leave this empty to keep all." : "");
}

/**
 * editHaving filters the groups by the value of a measure.
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 * @param {string} label
 */
export function editHaving({view, change}, anchor, label) {
  const id = idOf({field: label});
  const conditions = conditionsOf(view.summary.having) ?? [];
  editFilter({
    anchor, name: label, conditions: conditions.filter((condition) => condition.id === id),
    field: {id, type: "decimal", operators: ["eq", "gte", "lte", "gt", "lt"]},
    note: view.summary.measures.some((measure) => measure.label === label && measure.number_format?.includes("%"))
      ? "Keeps only the groups that match. Write 5% as 0.05."
      : "Keeps only the groups that match.",
    apply: (/** @type {Condition[]} */ fresh) => change({summary: {...view.summary, having: filterOf(replaceConditions(conditions, id, fresh))}}),
  });
}
