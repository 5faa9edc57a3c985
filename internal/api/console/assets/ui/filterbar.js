// @ts-check
// The search and the filters above a list. They are kept in the address, where Back undoes one step.

import {chip} from "../builder/chip.js";
import {query} from "../lib/api.js";
import {h, patch} from "../lib/dom.js";
import {title} from "../lib/words.js";
import {field, input, select} from "./forms.js";
import {button} from "./parts.js";
import {requireOrder} from "./validation.js";

/** @import {Caller} from "./principal.js" */

/** @typedef {Record<string, string>} Filters The members of the address that have a value. `page` is the list's own. */

/**
 * @typedef {object} FilterControl
 * @property {string} name
 * @property {HTMLElement} element
 * @property {HTMLInputElement | HTMLSelectElement} control
 * @property {(value: string) => void} write
 * @property {() => string} read
 */

const TYPING_PAUSE = 300;

/** @type {WeakMap<Caller, Map<string, string>>} The last address of each list, for as long as a caller is signed in. */
const lastAddresses = new WeakMap();

/**
 * listAddress returns the address of a list as it was last shown.
 * @param {Caller} me
 * @param {string} section
 * @returns {string}
 */
export function listAddress(me, section) {
  return lastAddresses.get(me)?.get(section) ?? `#/${section}`;
}

export class FilterBar {
  /** @type {Filters} */
  filters;
  /** @type {HTMLFormElement} */
  element;
  #options;
  #extras = h("div.chips");
  /** @type {FilterControl | null} The control that is being typed in. All that is typed in one go is one step. */
  #typing = null;
  /** @type {Set<FilterControl>} The controls that were changed while the form had an invalid value. */
  #unapplied = new Set();

  /**
   * @param {object} options
   * @param {{me: Caller, signal: AbortSignal, search: string}} options.visit
   * @param {string} options.section
   * @param {FilterControl[]} options.controls
   * @param {string[]} [options.linked] Filters that only a link sets. Each is shown with a button that removes it.
   * @param {() => void} options.onchange
   */
  constructor({visit, section, controls, linked = [], onchange}) {
    this.#options = {visit, section, controls, linked, onchange};
    const names = [...controls.map(({name}) => name), ...linked, "page"];
    this.filters = Object.fromEntries([...new URLSearchParams(visit.search)].filter(([name, value]) => names.includes(name) && value));
    const onsubmit = (/** @type {Event} */ event) => event.preventDefault();
    this.element = h("form.filter-bar", {role: "search", "aria-label": "Filters", onsubmit}, controls.map(({element}) => element), this.#extras);
    for (const control of controls) {
      control.write(this.filters[control.name] ?? "");
      this.#listenTo(control);
    }
    this.#draw();
  }

  /** isFiltered is false when the list has everything. */
  get isFiltered() {
    return Object.keys(this.filters).some((name) => name !== "page");
  }

  /**
   * set changes some filters, and removes those that are empty. Unless it sets `page`, it returns to the first one.
   * @param {Filters} changes
   * @param {boolean} [sameStep] Whether Back undoes it together with the last change.
   */
  set(changes, sameStep) {
    if (this.#options.visit.signal.aborted) return;
    this.filters = Object.fromEntries(Object.entries({...this.filters, page: "", ...changes}).filter(([, value]) => value));
    this.#typing = null;
    history[sameStep ? "replaceState" : "pushState"](null, "", this.#address);
    this.#draw();
    this.#options.onchange();
  }

  clear() {
    for (const control of this.#options.controls) control.write("");
    this.#remove(...Object.keys(this.filters));
  }

  get #address() {
    return `#/${this.#options.section}${query(this.filters)}`;
  }

  /** @param {string[]} names */
  #remove(...names) {
    this.#options.controls[0].control.focus();
    this.set(Object.fromEntries(names.map((name) => [name, ""])));
  }

  /** @param {FilterControl} filter */
  #listenTo(filter) {
    let timer = 0;
    const apply = () => {
      clearTimeout(timer);
      this.#unapplied.add(filter);
      if (!this.element.reportValidity()) return;
      const changes = [...this.#unapplied].map(({name, read}) => [name, read()]).filter(([name, value]) => value !== (this.filters[name] ?? ""));
      this.#unapplied.clear();
      if (changes.length === 0) return;
      const typing = filter.control instanceof HTMLInputElement && filter.read() !== "";
      this.set(Object.fromEntries(changes), typing && this.#typing === filter);
      if (typing) this.#typing = filter;
    };
    filter.control.addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(apply, TYPING_PAUSE);
    });
    // The form's checks run after this listener, and must come first.
    filter.control.addEventListener("change", () => setTimeout(apply));
  }

  #draw() {
    const {visit: {me}, section, linked} = this.#options;
    lastAddresses.set(me, (lastAddresses.get(me) ?? new Map()).set(section, this.#address));
    patch(this.#extras,
      linked.filter((name) => this.filters[name]).map((name) =>
        chip(`the filter on ${name}`, [h("strong", name === "key" ? "API key" : title(name)), " ", this.filters[name]], null, () => this.#remove(name))),
      this.isFiltered && button("Clear", () => this.clear(), {kind: "quiet"}));
  }
}

/**
 * @param {string} placeholder
 * @returns {FilterControl}
 */
export function searchControl(placeholder) {
  const control = input({type: "search", placeholder, maxlength: 120});
  return {name: "search", control, element: field("Search", control), write: (value) => (control.value = value), read: () => control.value.trim()};
}

/**
 * matchesSearch is the search of a list that the browser has in whole.
 * @param {Filters} filters
 * @param {unknown[]} texts
 * @returns {boolean}
 */
export function matchesSearch({search = ""}, texts) {
  const text = texts.filter(Boolean).join("\n").toLowerCase();
  return search.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}

/**
 * @param {string} name
 * @param {string} label
 * @param {string[][] | Promise<string[][]>} choices Each one's value and label.
 * @returns {FilterControl}
 */
export function choiceControl(name, label, choices) {
  /** @type {HTMLSelectElement} */
  const control = select([["", "Any"]], "");
  /** @param {string[][]} more */
  const offer = (more) => {
    for (const [value, text] of more) {
      if (![...control.options].some((option) => option.value === value)) control.append(h("option", {value}, text));
    }
  };
  if (Array.isArray(choices)) offer(choices);
  else choices.then(offer);
  return {
    name, control, element: field(label, control), read: () => control.value,
    write(value) {
      // The address may have a value that is not offered, such as a dataset that was removed.
      offer([[value, title(value)]]);
      control.value = value;
    },
  };
}

/**
 * dayControls returns `since` and `until`, which cover two of the browser's days and all between them.
 * @returns {FilterControl[]}
 */
export function dayControls() {
  const from = dayControl("since", "From", 0);
  const to = dayControl("until", "To", 1);
  requireOrder(from.control, to.control);
  return [from, to];
}

/**
 * @param {string} name
 * @param {string} label
 * @param {0 | 1} end 1 if the filter's time is the end of the day, and 0 if it is the start.
 * @returns {FilterControl & {control: HTMLInputElement}}
 */
function dayControl(name, label, end) {
  const control = input({type: "date", max: "9998-12-31"});
  return {
    name, control, element: field(label, control),
    write(value) {
      const time = new Date(Date.parse(value) - end);
      control.valueAsNumber = time.getTime() - time.getTimezoneOffset() * 60_000;
    },
    read() {
      if (!control.value) return "";
      const time = new Date(`${control.value}T00:00`);
      time.setDate(time.getDate() + end);
      return time.toISOString();
    },
  };
}
