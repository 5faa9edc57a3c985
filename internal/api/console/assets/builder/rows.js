// Reads the pages of a view, and counts its rows.

import {call, query, text} from "../lib/api.js";
import {readPage} from "./grid.js";
import {USUAL_SIZE, matchSpec, rowsSpec} from "./view.js";

// Rows calls changed whenever one of these has changed:
//   shown  {view, page, offset}; it stays while the next page is loading
//   busy, error
//   total  the count of all rows, or null while that is not known
export class Rows {
  shown = null;
  busy = false;
  error = null;
  total = null;

  #view;
  // The start of each page up to the current one.
  #starts = [];
  #reading;
  #counting;
  #asked = {};

  constructor(signal, changed) {
    this.changed = changed;
    signal.addEventListener("abort", () => {
      this.#reading?.abort();
      this.#counting?.abort();
    });
  }

  // show starts at the first page, unless the view has the same rows as before.
  show(view) {
    const before = this.#asked;
    this.#view = view;
    this.#asked = {match: JSON.stringify(matchSpec(view)), rows: JSON.stringify([rowsSpec(view), view.size])};
    if (this.#asked.match !== before.match) {
      this.#counting?.abort();
      this.#counting = this.total = null;
    }
    if (this.#asked.rows !== before.rows) this.#read([{offset: 0}]);
  }

  get hasPrevious() {
    return this.shown.offset > 0;
  }

  previous() {
    if (!this.busy) this.#read(this.#starts.slice(0, -1));
  }

  next() {
    const {page, offset} = this.shown;
    if (!this.busy) this.#read([...this.#starts, {cursor: page.next, offset: offset + page.rows.length}]);
  }

  retry() {
    this.#read(this.#starts);
  }

  async #read(starts) {
    this.#reading?.abort();
    const {signal} = (this.#reading = new AbortController()), view = this.#view, {cursor, offset} = starts.at(-1);
    this.#starts = starts;
    this.busy = true;
    this.changed();
    try {
      const page = readPage(await text("POST", "rows" + query({limit: view.size === USUAL_SIZE ? null : view.size, cursor}), {body: rowsSpec(view), signal}));
      this.shown = {view, page, offset};
      this.error = null;
      if (!page.next) this.total = offset + page.rows.length;
      else if (!this.#counting) this.#count(view);
    } catch (error) {
      if (signal.aborted) return;
      this.error = error;
    }
    this.busy = false;
    this.changed();
  }

  // A count may take far longer than a page, so it comes after, and the table does without it.
  async #count(view) {
    const {signal} = (this.#counting = new AbortController());
    const body = rowsSpec({...view, columns: view.columns.slice(0, 1), sort: []});
    const answer = await call("POST", "rows?limit=1&count=true", {body, signal}).catch(() => null);
    if (!answer || signal.aborted) return;
    this.total = answer.count;
    this.changed();
  }
}
