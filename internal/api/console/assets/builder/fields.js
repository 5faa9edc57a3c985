// What a dataset and its relations offer, by the ids of a view.

import {path, query, text} from "../lib/api.js";
import {exact} from "../lib/json.js";
import {selection} from "./view.js";

const NUMBER_OPS = ["eq", "ne", "gte", "lte", "is_null", "not_null"];

export function isNumber(type) {
  return type === "integer" || type === "decimal" || type === "float";
}

export function isTime(type) {
  return type === "date" || type === "timestamp" || type === "timestamptz";
}

export class Fields {
  #described = new Map();
  #known = new Map();

  // The context decides which values a field with a scope has.
  constructor({dataset, context}, signal) {
    this.fetch = async (relation) => {
      const scoped = Object.entries(context).map(([name, value]) => [`context[${name}]`, value]);
      return exact(await text("GET", path`datasets/${dataset}` + query({relation, ...Object.fromEntries(scoped)}), {signal}));
    };
  }

  // describe returns the dataset that a path of relations leads to; for "" the view's own.
  async describe(relation = "") {
    if (!this.#described.has(relation)) this.#described.set(relation, await this.fetch(relation));
    return this.#described.get(relation);
  }

  // learn makes get answer for these ids.
  async learn(ids) {
    for (const id of ids) {
      if (this.#known.has(id)) continue;
      // A relation whose table no longer matches is refused.
      this.#known.set(id, await this.#find(id).catch((error) => (error.status === 422 ? null : Promise.reject(error))));
    }
  }

  // get returns a field as the API describes it, with its id, and with `label` as the heading
  // that it has by default. It is null for an id that the dataset does not have.
  get(id) {
    return this.#known.get(id) ?? null;
  }

  async #find(id) {
    const {field: whole, aggregate} = selection(id);
    let relation = "", rest = whole;
    for (;;) {
      const {fields, relations} = await this.describe(relation), [step] = rest.split(".");
      const field = fields.find(({name}) => name === rest);
      if (field) return aggregate ? aggregated(id, aggregate, field) : {...field, id, label: field.label === field.name ? whole : field.label, nullable: field.nullable || relation !== ""};
      const holder = fields.find(({name, type}) => name === step && type === "json");
      if (holder) return {...holder, id, label: id, nullable: true, sortable: true};
      if (!relations.some(({name}) => name === step)) return null;
      if (step === rest) return aggregate === "count" ? aggregated(id, aggregate) : null;
      relation = relation ? `${relation}.${step}` : step;
      rest = rest.slice(step.length + 1);
    }
  }
}

function aggregated(id, aggregate, field) {
  const common = {id, label: id, sortable: true, nullable: aggregate !== "count"};
  switch (aggregate) {
    case "count":
      return {...common, type: "integer", operators: NUMBER_OPS};
    case "concat":
      return {...common, type: "text", operators: field.operators.filter((op) => /contains|null/.test(op))};
    case "list":
      return {...common, type: "array", operators: [], sortable: false};
    case "avg":
      return {...common, type: isNumber(field.type) ? "decimal" : field.type, operators: field.operators};
    default:
      return {...common, type: field.type, operators: field.operators};
  }
}
