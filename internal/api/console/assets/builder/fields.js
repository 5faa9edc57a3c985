// What a dataset and its relations offer, by the ids of a view.

import {path, query, text} from "../lib/api.js";
import {exact} from "../lib/json.js";
import {capital} from "../lib/words.js";
import {aggregateWords, fieldWords, spaced} from "./headings.js";
import {idOf, selection} from "./ids.js";

const NUMBER_OPS = ["eq", "ne", "gte", "lte", "gt", "lt", "is_null", "not_null"];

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
    const describe = async (parameters) => exact(await text("GET", path`datasets/${dataset}` + query(parameters), {signal}));
    const scoped = Object.entries(context).map(([name, value]) => [`context[${name}]`, value]);
    // If the context is refused, the fields do without their values, and the table says what is wrong.
    this.fetch = (relation) => describe({relation, ...Object.fromEntries(scoped)})
      .catch((error) => (error.status === 422 && scoped.length > 0 ? describe({relation}) : Promise.reject(error)));
  }

  // from returns the fields of the rows that a path of relations leads to.
  from(route) {
    if (!route) return this;
    const related = new Fields({context: {}});
    related.fetch = (relation) => this.describe(relation ? `${route}.${relation}` : route);
    return related;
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

  // get returns a field as the API describes it, and as Field in types.js adds to that. It is
  // null for an id that the dataset does not have.
  get(id) {
    return this.#known.get(id) ?? null;
  }

  async #find(id) {
    const {field: whole, aggregate} = selection(id);
    let relation = "", rest = whole, many = false;
    for (;;) {
      const {fields, relations} = await this.describe(relation), [step] = rest.split(".");
      const field = fields.find(({name}) => name === rest);
      if (field) {
        const phrase = fieldWords(relation, field), label = field.label === field.name ? whole : field.label;
        const plain = {...field, id, label, phrase, words: relation ? capital(phrase) : label, route: relation, many, nullable: field.nullable || relation !== ""};
        return aggregate ? aggregated(id, aggregate, plain) : plain;
      }
      const holder = fields.find(({name, type}) => name === step && type === "json");
      if (holder) return {...holder, id, label: id, phrase: spaced(whole), words: capital(spaced(whole)), route: relation, many, nullable: true, sortable: true};
      if (!relations.some(({name}) => name === step)) return null;
      if (step === rest) return aggregate === "count" ? aggregated(id, aggregate, {phrase: spaced(whole), route: whole}) : null;
      many ||= relations.find(({name}) => name === step).many;
      relation = relation ? `${relation}.${step}` : step;
      rest = rest.slice(step.length + 1);
    }
  }
}

function aggregated(id, aggregate, field) {
  const words = aggregateWords(aggregate, field.phrase, isTime(field.type));
  const common = {id, label: id, words, phrase: field.phrase, route: field.route, sortable: true, nullable: aggregate !== "count"};
  switch (aggregate) {
    case "count":
      return {...common, type: "integer", operators: NUMBER_OPS};
    case "concat":
      // Its heading filters by the related rows' own values, since ids and booleans have no operators for text.
      return {...common, type: "text", operators: field.operators.filter((op) => /contains|null/.test(op)), filterBy: field.operators.length > 0 && idOf({field: selection(id).field})};
    case "list":
      return {...common, type: "array", operators: [], sortable: false};
    case "avg":
      return {...common, type: isNumber(field.type) ? "decimal" : field.type, operators: field.operators};
    default:
      return {...common, type: field.type, operators: field.operators};
  }
}
