// @ts-check
// A list of exports or imports with its search, its filters and its pages.

import {get, query} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {FilterBar, choiceControl, dayControls, searchControl} from "./filterbar.js";
import {live} from "./live.js";
import {button, empty} from "./parts.js";
import {pace} from "./progress.js";

/** @import {FilterControl} from "./filterbar.js" */
/** @import {Caller} from "./principal.js" */

/** @typedef {{data: {id: string}[], next_cursor: string | null}} JobPage */

const PAGE_SIZE = 25;

// The API has "undelivered" as a filter of its own, and not as a status.
const STATUSES = [
  ["failed", "Failed"], ["undelivered", "Not delivered"], ["completed", "Completed"], ["running", "Running"], ["pending", "Waiting"],
  ["canceled", "Canceled"], ["expired", "Expired"],
];

/**
 * showJobs fills a page, and returns the function that refreshes its list.
 * @param {{root: HTMLElement, me: Caller, signal: AbortSignal, search: string}} visit
 * @param {object} options
 * @param {"exports" | "imports"} options.section
 * @param {HTMLElement} options.head
 * @param {FilterControl} options.dataset
 * @param {(page: JobPage) => HTMLElement} options.table
 * @param {() => HTMLElement} options.none What stands for a list with no jobs and no filter.
 * @returns {() => void}
 */
export function showJobs(visit, {section, head, dataset, table, none}) {
  const results = h("div.stack.results", {tabindex: -1});
  const bar = new FilterBar({
    visit, section, onchange: watch, linked: ["schedule", "user", "tenant", "issuer", "key"],
    controls: [searchControl(visit.me.admin ? "File, owner, error or ID" : "File, error or ID"), choiceControl("status", "Status", STATUSES), dataset, ...dayControls()],
  });
  let watching = new AbortController();
  let refresh = () => {};

  // Each change starts afresh, so that a late answer to the last filters is never drawn.
  function watch() {
    watching.abort();
    watching = new AbortController();
    const signal = AbortSignal.any([visit.signal, watching.signal]);
    const {page = "", status, ...filters} = bar.filters;
    // The address has the cursor of every page so far, since a cursor leads only to older jobs.
    const cursors = page.split(",").filter(Boolean);
    const wanted = status === "undelivered" ? {delivery: "failed"} : {status};
    refresh = live(results, signal, {
      head: null,
      load: () => get(section + query({...filters, ...wanted, limit: PAGE_SIZE, cursor: cursors.at(-1)}), signal),
      // The worker reads every record for a search, so that is repeated less often.
      pace: (/** @type {JobPage} */ {data}) => pace(...data) * (filters.search || wanted.delivery ? 3 : 1),
      draw: (/** @type {JobPage} */ found) => [found.data.length > 0 ? table(found) : nothing(found, cursors), pager(found, cursors)],
    });
  }

  /**
   * @param {JobPage} found
   * @param {string[]} cursors
   */
  function nothing(found, cursors) {
    if (found.next_cursor) return empty("search", `No match among these ${section}`, "Older ones may still match.");
    if (cursors.length > 0) return empty("search", `No older ${section}`, "Go back to the newer ones.");
    if (!bar.isFiltered) return none();
    return empty("search", `No ${section} match`, "Loosen a filter, or search for something else.", button("Show all", () => bar.clear()));
  }

  /**
   * @param {JobPage} found
   * @param {string[]} cursors
   */
  function pager({next_cursor: next}, cursors) {
    /** @param {(string | null)[]} path */
    const turn = (path) => () => {
      results.focus({preventScroll: true});
      bar.set({page: path.join(",")});
      scrollTo(0, 0);
    };
    return (next || cursors.length > 0) && h("nav.pager", {"aria-label": "Pages"},
      h("span.muted", `Page ${cursors.length + 1}`),
      button("Newer", turn(cursors.slice(0, -1)), {icon: "left", disabled: cursors.length === 0}),
      button("Older", turn([...cursors, next]), {icon: "right", disabled: !next}));
  }

  show(visit.root, head, bar.element, results);
  watch();
  return () => refresh();
}
