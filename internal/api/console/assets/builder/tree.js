// A dataset's fields, with those of its relations behind folds that load when opened.

import {h, show} from "../lib/dom.js";
import {title} from "../lib/words.js";
import {icon} from "../ui/icons.js";
import {loading, problem} from "../ui/parts.js";
import {isNumber, isTime} from "./fields.js";
import {idOf} from "./ids.js";

// fieldTree draws each offer with entry. An offer is {id, name, note, filterable}, where `name` is what
// the tree calls it. offersOf(route, field, many) says what each field offers.
export async function fieldTree(fields, entry, offersOf = columnOffers) {
  // A level is `many` once any step on the way to it is to-many.
  async function level(route, many) {
    const dataset = await fields.describe(route);
    const offers = dataset.fields.flatMap((field) => offersOf(route, field, many)
      .map((offer) => ({...offer, filterable: field.operators.length > 0})));
    return [offers.map(entry), dataset.relations.map((relation) => fold(route, many, relation))];
  }

  function fold(parent, many, relation) {
    const route = parent ? `${parent}.${relation.name}` : relation.name, inside = h("div.branch");
    let loaded = false;
    async function ontoggle({target}) {
      if (!target.open || loaded) return;
      show(inside, loading());
      try {
        show(inside, relation.many && entry({id: `count(${route})`, name: "How many", note: "count", filterable: true}), await level(route, many || relation.many));
        loaded = true;
      } catch (error) {
        show(inside, problem(error));
      }
    }
    return h("details", {ontoggle}, h("summary", icon("right"), h("span", title(relation.name)), h("small", relation.many ? "several" : "related")), inside);
  }

  return h("div.tree", await level("", false));
}

const TYPES = {boolean: "yes or no", integer: "number", decimal: "number", float: "number", timestamp: "time", timestamptz: "time", array: "list"};

export function single(route, {name, label, type}) {
  return {id: idOf({field: route ? `${route}.${name}` : name}), name: label, note: TYPES[type] ?? type};
}

// isQuantity tells a number that can be added up from one that only names a row.
export function isQuantity({name, type}) {
  return isNumber(type) && !/(^|_)id$/.test(name);
}

function columnOffers(route, field, many) {
  return many ? summaries(route, field) : [single(route, field)];
}

// filterOffers has a to-many field itself, where any related row may match, and not its values joined as text.
export function filterOffers(route, field, many) {
  if (!many) return [single(route, field)];
  return [{...single(route, field), note: "any of them"}, ...(isQuantity(field) || isTime(field.type) ? summaries(route, field) : [])];
}

function summaries(route, field) {
  const offer = (aggregate, note) => ({id: `${aggregate}(${route}.${field.name})`, name: field.label, note});
  if (isQuantity(field)) return [offer("sum", "total"), offer("avg", "average"), offer("min", "lowest"), offer("max", "highest")];
  if (isTime(field.type)) return [offer("min", "earliest"), offer("max", "latest")];
  return [offer("concat", "all, with commas")];
}
