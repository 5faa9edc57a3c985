// @ts-check
// The dialogs that choose what a summary counts, adds up or divides.

import {h, patch} from "../../lib/dom.js";
import {dialog} from "../../ui/dialog.js";
import {field as labelled, group, select} from "../../ui/forms.js";
import {button} from "../../ui/parts.js";
import {chip} from "../chip.js";
import {conditionsOf, filterOf, replaceConditions} from "../conditions.js";
import {isNumber, isTime} from "../fields.js";
import {editFilter, inWords} from "../filters.js";
import {aggregateWords, spaced} from "../headings.js";
import {pickField} from "../pick.js";
import {filterOffers, isQuantity, single} from "../tree.js";
import {idOf, selection} from "../ids.js";
import {headingControl} from "./heading.js";
import {measuredId, otherLabels, withColumns, withoutBrokenRatios} from "./model.js";

/** @import {Editor} from "./bar.js" */
/** @import {Fields} from "../fields.js" */
/** @import {Condition, Field, Filter, Measure} from "../types.js" */

// These are the ids of the two offers that are not fields. No field's id is an aggregate of nothing.
const ROWS = "count(.)";
const RATIO = "avg(.)";

const NUMBER_FORMATS = new Map([["", "As it is"], ["#,##0", "1,235"], ["#,##0.00", "1,234.50"], ["0.0%", "12.3%"]]);

/**
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 */
export function addMeasure(editor, anchor) {
  const {view, fields} = editor;
  const operands = numericMeasures(view.summary.measures, fields).map(({label}) => label);
  const canDivide = operands.length > 1;
  const first = [
    {id: ROWS, name: "Number of rows", note: "count"},
    {id: RATIO, name: "Ratio", note: canDivide ? "one measure divided by another" : "add two measures first", disabled: !canDivide},
  ];
  pickField({
    title: "Measure", anchor, fields, first,
    offersOf: (route, field) => [single(route, field)],
    accepts: () => true,
    picked(id) {
      if (id === RATIO) return editMeasure(editor, anchor, {divide: [operands[operands.length - 1], operands[0]], label: ""});
      if (id === ROWS) return editMeasure(editor, anchor, {aggregate: "count", label: ""});
      const {field, aggregate = isQuantity(fields.get(id)) ? "sum" : "count_distinct"} = selection(id);
      return editMeasure(editor, anchor, {field, aggregate, label: ""});
    },
  });
}

/**
 * editMeasure changes a measure, or adds it if the summary does not have it.
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 * @param {Measure} measure
 */
export async function editMeasure(editor, anchor, measure) {
  const {view, fields, change} = editor;
  const {measures} = view.summary;
  const refresh = () => {
    heading.refresh();
    showAs.hidden = numericMeasures([{...measure, ...form.read()}], fields).length === 0;
  };
  const form = measure.divide ? ratioForm(editor, measure, refresh) : await aggregateForm(editor, measure, refresh);
  const heading = headingControl(measure.label, otherLabels(view.summary, measure), form.suggest);
  const {number_format: current = ""} = measure;
  const formats = [...new Set([...NUMBER_FORMATS.keys(), current])].map((code) => [code, NUMBER_FORMATS.get(code) ?? code]);
  const numberFormat = select(formats, current);
  const showAs = labelled("Show as", numberFormat, "Here, and in Excel, PDF and HTML files.");
  refresh();

  const at = measures.indexOf(measure);
  const moveEarlier = () => {
    box.close();
    change(withColumns(view, {measures: measures.toSpliced(at, 1).toSpliced(at - 1, 0, measure)}));
  };
  const box = dialog({
    title: form.title, anchor, action: at < 0 ? "Add" : "Apply",
    body: [form.body, showAs, heading.element],
    extra: at > 0 && button("Move earlier", moveEarlier, {icon: "left", kind: "quiet"}),
    submit() {
      const fresh = {...measure, ...form.read(), label: heading.read()};
      // A number's format would show a date as a number. Any other is a saved one, and stays.
      fresh.number_format = showAs.hidden && NUMBER_FORMATS.has(numberFormat.value) ? undefined : numberFormat.value || undefined;
      change(withColumns(view, {measures: at < 0 ? [...measures, fresh] : measures.with(at, fresh)}, [measure.label, fresh.label]));
    },
  });
}

/**
 * The part of a measure's dialog that depends on its kind.
 * @typedef {{title: string, body: unknown, suggest: () => string, read: () => Partial<Measure>}} MeasureForm
 */

/**
 * @param {Editor} editor
 * @param {Measure} ratio
 * @param {() => void} onchange
 * @returns {MeasureForm}
 */
function ratioForm({view, fields}, ratio, onchange) {
  // A ratio cannot divide itself, or a ratio that depends on it.
  const independent = withoutBrokenRatios(view.summary.measures.filter((other) => other !== ratio));
  const labels = new Set([...numericMeasures(independent, fields).map(({label}) => label), ...(ratio.divide ?? [])]);
  const [dividend, divisor] = (ratio.divide ?? []).map((chosen) => select([...labels].map((label) => [label, label]), chosen, {onchange}));
  return {
    title: "Ratio",
    body: [labelled("Divide", dividend), labelled("By", divisor)],
    suggest: () => `${dividend.value} / ${divisor.value}`,
    read: () => ({divide: [dividend.value, divisor.value]}),
  };
}

/**
 * @param {Editor} editor
 * @param {Measure} measure
 * @param {() => void} onchange
 * @returns {Promise<MeasureForm>}
 */
async function aggregateForm({view, fields}, measure, onchange) {
  const ids = measure.field ? [idOf({field: measure.field}), measuredId(measure)] : [];
  await fields.learn(ids);
  /** @type {(Field | null | undefined)[]} A relation is not a field, and is known only as a count. */
  const [field, counted] = ids.map((id) => fields.get(id));
  const phrase = (field ?? counted)?.phrase ?? spaced(measure.field ?? view.dataset);
  const choices = field ? aggregatesFor(field, measure.aggregate) : [[measure.aggregate, ""]];
  const aggregate = select(choices, measure.aggregate, {onchange});
  const conditions = await conditionList(fields.from((field ?? counted)?.route ?? ""), measure.filter, onchange);
  const words = () => {
    if (field && aggregate.value === "count") return `Number with ${phrase}`;
    return aggregateWords(aggregate.value, phrase, isTime(field?.type));
  };
  return {
    title: field ? `Measure ${phrase}` : `Count ${phrase}`,
    body: [field && labelled("Calculate", aggregate), group("Only where", conditions.element)],
    suggest: () => (conditions.words() ? `${words()} (${conditions.words()})` : words()),
    read: () => ({aggregate: aggregate.value, filter: conditions.read()}),
  };
}

/**
 * @param {Field} field
 * @param {string | undefined} current An aggregate to offer in any case.
 * @returns {string[][]} Each aggregate that suits the field, with its words.
 */
function aggregatesFor({type, sortable}, current) {
  const adds = isNumber(type) || type === "interval";
  const dated = isTime(type);
  /** @type {[string, string, boolean][]} */
  const all = [
    ["sum", "Total", adds], ["avg", "Average", adds], ["median", "Median", adds],
    ["min", dated ? "Earliest" : "Lowest", sortable], ["max", dated ? "Latest" : "Highest", sortable],
    ["count_distinct", "Number of different values", true], ["count", "Number of rows with a value", true],
  ];
  return all.filter(([name, , suits]) => suits || name === current).map(([name, words]) => [name, words]);
}

/**
 * @param {Measure[]} measures
 * @param {Fields} fields
 * @returns {Measure[]} Those that can be divided.
 */
function numericMeasures(measures, fields) {
  return measures.filter((measure) => !measure.field || measure.aggregate?.startsWith("count") || isNumber(fields.get(measuredId(measure))?.type));
}

/**
 * conditionList shows a measure's filter as chips, which can be changed.
 * @param {Fields} fields Those of the rows that are measured.
 * @param {Filter | undefined} filter
 * @param {() => void} onchange
 * @returns {Promise<{element: HTMLElement, words: () => string, read: () => Filter | undefined}>}
 */
async function conditionList(fields, filter, onchange) {
  const element = h("div.chips");
  // This is null while the filter is a saved one that no form can show.
  let conditions = conditionsOf(filter);
  await fields.learn(conditions?.map(({id}) => id) ?? []);
  const ids = () => [...new Set(conditions?.map(({id}) => id))];
  const on = (/** @type {string} */ id) => conditions?.filter((condition) => condition.id === id) ?? [];
  const nameOf = (/** @type {string} */ id) => fields.get(id)?.words ?? id;
  const describe = (/** @type {string} */ id) => `${nameOf(id)} ${inWords(fields.get(id), on(id))}`;

  /** @param {Condition[]} fresh */
  function set(fresh) {
    conditions = fresh;
    filter = filterOf(fresh);
    draw();
    onchange();
    element.lastElementChild.focus();
  }

  /** @type {(id: string, anchor: HTMLElement) => void} */
  const edit = (id, anchor) => editFilter({
    anchor, field: fields.get(id), name: nameOf(id), conditions: on(id),
    apply: (/** @type {Condition[]} */ fresh) => set(replaceConditions(conditions ?? [], id, fresh)),
  });

  /** @param {{currentTarget: HTMLElement}} event */
  const add = ({currentTarget: anchor}) => pickField({
    title: "Only where", anchor, fields, offersOf: filterOffers, accepts: ({filterable}) => filterable, picked: (id) => edit(id, anchor),
  });

  function draw() {
    patch(element,
      !conditions && chip("the saved condition", "A saved condition", null, () => set([])),
      ids().map((id) => chip(`the condition on ${nameOf(id)}`, describe(id),
        fields.get(id) && (({currentTarget}) => edit(id, currentTarget)), () => set(replaceConditions(conditions ?? [], id, [])))),
      conditions && button("Add a condition", add, {icon: "plus", kind: "add", "aria-haspopup": "dialog"}));
  }

  draw();
  return {element, words: () => ids().map(describe).join(", "), read: () => filter};
}
