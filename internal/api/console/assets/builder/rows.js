// Reads the pages of a view, and counts its rows.

import {call, query, text} from "../lib/api.js";
import {Cursors} from "./cursors.js";
import {readPage} from "./grid.js";
import {isSummarized} from "./summary/model.js";
import {USUAL_SIZE, matchSpec, rowsSpec} from "./view.js";

// A count that fails for a transient reason is tried again after each of these pauses, in milliseconds.
const COUNT_PAUSES = [1000, 4000, 15_000];

// Rows calls changed whenever one of these has changed:
//   shown  {view, page, offset}; it stays while the next page is loading
//   busy, error
//   total  the count of all rows, or of a summary's groups, or null while that is not known
//   countFailed  true once the count has been given up
export class Rows {
  shown = null;
  busy = false;
  error = null;
  total = null;
  countFailed = false;

  #view;
  #cursors;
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

  // show reads the view's page, unless that is the one that it has read before.
  show(view) {
    const before = this.#asked;
    this.#view = view;
    this.#asked = {match: JSON.stringify(isSummarized(view) ? rowsSpec({...view, groupSort: []}) : matchSpec(view)), rows: pagesKey(view), offset: view.offset};
    if (this.#asked.match !== before.match) {
      this.#counting?.abort();
      this.#counting = this.total = null;
      this.countFailed = false;
    }
    if (this.#asked.rows !== before.rows) this.#cursors = new Cursors();
    if (this.#asked.rows !== before.rows || view.offset !== before.offset) this.#read();
  }

  get previousOffset() {
    const {page, offset, view} = this.shown;
    return this.#cursors.previous(offset, page.next ? page.rows.length : view.size);
  }

  retry() {
    this.#read();
  }

  countAgain() {
    this.#count(this.#view);
    this.changed();
  }

  async #read() {
    this.#reading?.abort();
    const {signal} = (this.#reading = new AbortController()), view = this.#view, cursors = this.#cursors;
    const read = async (cursor, limit) => readPage(await text("POST", "rows" + query({limit, cursor}), {body: rowsSpec(view), signal}));
    this.busy = true;
    this.changed();
    try {
      const {cursor, offset} = await cursors.seek(view.offset, view.size, read);
      const page = await read(cursor, view.size === USUAL_SIZE ? null : view.size);
      cursors.record(offset, page);
      this.#asked.offset = offset;
      this.shown = {view, page, offset};
      this.error = null;
      // A summary's totals are rows too, so only a page that has all of it tells how many groups there are.
      if (!page.next && !isSummarized(view)) this.total = offset + page.rows.length;
      else if (!page.next && offset === 0) this.total = page.groups.filter((group) => group.rolled_up === 0).length;
      else if (this.total === null && (!this.#counting || this.countFailed)) this.#count(view);
    } catch (error) {
      if (signal.aborted) return;
      this.error = error;
    }
    this.busy = false;
    this.changed();
  }

  // A count may take far longer than a page, so it comes after, and the table does without it.
  async #count(view, attempt = 0) {
    const {signal} = (this.#counting = new AbortController());
    const body = rowsSpec({...view, columns: view.columns.slice(0, 1), sort: []});
    this.countFailed = false;
    try {
      this.total = (await call("POST", "rows?limit=1&count=true", {body, signal})).count;
    } catch (error) {
      if (signal.aborted) return;
      // A count that ran out of time would only load the database again.
      this.countFailed = !error.passing || error.code === "timeout" || attempt === COUNT_PAUSES.length;
      if (!this.countFailed) setTimeout(() => signal.aborted || this.#count(view, attempt + 1), Math.max(COUNT_PAUSES[attempt], error.retryAfter * 1000));
    }
    this.changed();
  }
}

// pagesKey is the same for two views that have the same pages.
export function pagesKey(view) {
  return JSON.stringify([rowsSpec(view), view.size]);
}
