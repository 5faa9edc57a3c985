// The filter of one field: a form that suits its type, and its conditions in words.

import {h} from "../lib/dom.js";
import {title} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {choice, field as labelled, input, select} from "../ui/forms.js";
import {button, notice} from "../ui/parts.js";
import {requireOrder} from "../ui/validation.js";
import {isNumber, isTime} from "./fields.js";
import {numberEditor} from "./numbers.js";

const WORDS = new Map([
  ["contains", "contains"], ["not_contains", "does not contain"], ["eq", "is"], ["ne", "is not"], ["starts_with", "starts with"],
  ["ends_with", "ends with"], ["in", "is"], ["not_in", "is not"], ["like", "matches"], ["not_like", "does not match"],
  ["gte", "is at least"], ["lte", "is at most"], ["gt", "is more than"], ["lt", "is less than"], ["between", "is between"],
  ["time_between", "has a time between"], ["during", "is during"], ["is_null", "has no value"], ["not_null", "has a value"],
]);
const TIME_WORDS = new Map([["gte", "from"], ["lte", "to"], ["gt", "after"], ["lt", "before"], ["during", "is"]]);

const PERIODS = [
  "today", "yesterday", "this_week", "last_week", "this_month", "last_month", "this_quarter", "last_quarter", "this_year", "last_year",
  "last_7_days", "last_30_days", "last_90_days",
];

// The API lists this many of a field's distinct values, so a list so long may not be all.
const MOST_DISTINCT = 100;

// inWords describes the conditions on one field, which is null if the dataset lacks it.
export function inWords(field, conditions) {
  const dated = isTime(field?.type);
  const shown = (op) => (value) => {
    if (op === "during") return value.replaceAll("_", " ");
    if (field?.type === "boolean") return {true: "yes", false: "no"}[value] ?? value;
    return value === "" ? "empty" : value;
  };
  return conditions.map(({op, values}) => {
    const verb = (dated && TIME_WORDS.get(op)) || (field?.type === "array" && op === "in" ? "has" : WORDS.get(op) ?? op);
    return `${verb} ${values.map(shown(op)).join(op.endsWith("between") ? " and " : " or ")}`.trim();
  }).join(dated ? " " : ", ");
}

// editFilter hands apply the field's new conditions.
export function editFilter({anchor, field, name, conditions, apply, note = field.many && "A row is kept if any of its related rows matches."}) {
  const can = (op) => field.operators.includes(op), has = (op) => conditions.find((condition) => condition.op === op)?.values;
  // An editor is {body, read}, or nothing if it does not suit; read gives [op, ...values] lists.
  const editor = [yesOrNo, choices, dates, numbers, comparison].map((make) => make(field, can, has)).find(Boolean);
  const controls = h("fieldset", {disabled: Boolean(has("is_null"))}, editor?.body);
  const nullOps = field.nullable ? ["is_null", "not_null"].filter(can) : [];
  const missing = select([["", "No preference"], ...nullOps.map((op) => [op, op === "is_null" ? "Show only these" : "Leave them out"])], nullOps.find(has), {
    name: "missing", onchange: () => (controls.disabled = missing.value === "is_null"),
  });
  const box = dialog({
    title: `Filter by ${name}`, anchor, action: "Apply",
    body: [note && h("p.muted", note), editor && controls, nullOps.length > 0 && labelled("Rows with no value", missing)],
    extra: conditions.length > 0 && button("Remove", () => {
      box.close();
      apply([]);
    }, {kind: "quiet"}),
    submit(form) {
      const chosen = [...((!controls.disabled && editor?.read(form)) || []), ...(missing.value ? [[missing.value]] : [])];
      apply(chosen.map(([op, ...values]) => ({id: field.id, op, values})));
    },
  });
  // A link or a saved spec may have conditions that the form cannot show.
  const held = ((!controls.disabled && editor?.read(new FormData(box.querySelector("form")))) || []).flatMap(([, ...values]) => values);
  const lost = conditions.filter(({values}) => !values.every((value) => held.includes(value)));
  if (lost.length > 0) box.querySelector(".body").prepend(notice("warn", `Apply replaces “${inWords(field, lost)}”.`));
}

function yesOrNo({type}, can, has) {
  const radio = (value, label) => choice(label, {type: "radio", name: "value", value, checked: value === (has("eq")?.[0] ?? "")});
  return type === "boolean" && can("eq") && {
    body: h("div.choices", radio("", "Either"), radio("true", "Yes"), radio("false", "No")),
    read: (form) => (form.get("value") ? [["eq", form.get("value")]] : []),
  };
}

function choices({values, distinct, type}, can, has) {
  const op = ["in", "eq"].find(can);
  if (!op || !values?.length || type === "json" || (distinct && values.length >= MOST_DISTINCT)) return null;
  const chosen = has("in") ?? has("eq") ?? [], all = [...new Set([...values.map(String), ...chosen])];
  // A form changes the line breaks in a value, so each box holds only its place in the list.
  const boxes = all.map((value, i) => choice(value === "" ? h("span.blank", "empty") : value, {
    type: op === "in" ? "checkbox" : "radio", name: "value", value: i, checked: chosen.includes(value),
  }));
  const oninput = ({target}) => boxes.forEach((box, i) => (box.hidden = !all[i].toLowerCase().includes(target.value.trim().toLowerCase())));
  return {
    body: [all.length > 10 && input({type: "search", placeholder: "Find a value", "aria-label": "Find a value", oninput}), h("div.choices", boxes)],
    read: (form) => (form.has("value") ? [[op, ...form.getAll("value").map((i) => all[i])]] : []),
  };
}

function dayRange({many}, can, has) {
  const ends = ["gte", "lte"].filter(can), between = {gte: has("between")?.[0], lte: has("between")?.[1]};
  const controls = ends.map((op) => input({type: "date", max: "9999-12-31", name: op, value: has(op)?.[0] ?? between[op]}));
  if (ends.length === 2) requireOrder(...controls);
  return ends.length > 0 && {
    body: h("fieldset", h("div.pair", ends.map((op, i) => labelled(op === "gte" ? "From" : "To", controls[i])))),
    read(form) {
      const chosen = ends.map((op) => [op, form.get(op)]).filter(([, value]) => value);
      // Through a to-many relation each condition may match another row, so a range must be one condition.
      return many && chosen.length === 2 && can("between") ? [["between", ...chosen.map(([, value]) => value)]] : chosen;
    },
  };
}

function numbers(field, can, has) {
  return isNumber(field.type) && numberEditor(field, can, has);
}

function dates(field, can, has) {
  if (!isTime(field.type)) return null;
  const days = dayRange(field, can, has), current = has("during") ?? [];
  if (!can("during")) return days;
  const custom = h("div.field", days?.body, h("small", "Both days are included."));
  const period = select([["", days ? "Between two days" : "Any time"], ...[...new Set([...PERIODS, ...current])].map((name) => [name, title(name)])], current[0], {
    name: "period",
    onchange() {
      custom.hidden = !days || period.value !== "";
      if (days) days.body.disabled = custom.hidden;
    },
  });
  period.onchange();
  return {
    body: [labelled("Period", period), custom],
    read: (form) => (period.value ? [["during", period.value]] : days && days.read(form)),
  };
}

function comparison({type, values}, can, has) {
  const usual = type === "uuid" || type === "bytes" ? ["eq", "ne"] : type === "array" || type === "json" ? ["contains", "not_contains"] : [...WORDS.keys()].slice(0, 6);
  const ops = usual.some(can) ? usual.filter(can) : ["eq", "ne", "in", "like", "gte", "lte", "gt", "lt"].filter(can), current = ops.find(has);
  return ops.length > 0 && {
    body: [
      select(ops.map((op) => [op, title(WORDS.get(op))]), current, {name: "op", "aria-label": "Condition"}),
      input({name: "value", value: has(current)?.[0], autofocus: true, list: values && "suggestions", "aria-label": "Value", placeholder: type === "array" ? "One whole item" : "Type a value"}),
      values && h("datalist", {id: "suggestions"}, values.map((value) => h("option", {value}))),
    ],
    read: (form) => (form.get("value").trim() ? [[form.get("op"), form.get("value").trim()]] : []),
  };
}
