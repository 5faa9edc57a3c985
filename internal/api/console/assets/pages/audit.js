// @ts-check
// The audit trail, for admins. The address holds the filters and the page, under the API's own names.

import {path, query, saveResponse, text} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {items, members} from "../lib/json.js";
import {browserZone, count, number, title} from "../lib/words.js";
import {field, input, select} from "../ui/forms.js";
import {icon} from "../ui/icons.js";
import {live} from "../ui/live.js";
import {button, empty, heading, list} from "../ui/parts.js";
import {principalLabel, principalName} from "../ui/principal.js";
import {act} from "../ui/toast.js";
import {requireOrder} from "../ui/validation.js";

/** @import {Principal} from "../ui/principal.js" */

/**
 * @typedef {object} AuditEvent
 * @property {string} at
 * @property {string} action
 * @property {Principal | null} [principal]
 * @property {Principal} [by] Who acted, if that was not the principal.
 * @property {string} [job]
 * @property {string} [name] The name of a schedule, a layout or an erased user.
 * @property {string} [dataset]
 * @property {string[] | null} [fields]
 * @property {string[]} [filter_fields] The fields that only chose or ordered rows.
 * @property {Record<string, string[]>} [datasets] Every dataset that was reached.
 * @property {boolean} [truncated] True if there were too many fields to record.
 * @property {string} [search]
 * @property {string[]} [presets]
 * @property {string} [filter] The filter as JSON text, so that its numbers keep every digit.
 * @property {number | null} [rows]
 * @property {string} [error] The code of what made it fail.
 * @property {string} [address]
 * @property {boolean} [link] True if the request came by a signed link.
 */

/** @typedef {{events: AuditEvent[], nextCursor: string | null}} AuditPage */

/** @typedef {Record<string, string>} Filters The parameters of GET /v1/audit that have a value. */

const PAGE_SIZE = 50;
const MAX_FIELDS_SHOWN = 6;

const TEXT_FILTERS = [["user", "User"], ["tenant", "Tenant"], ["key", "API key"], ["dataset", "Dataset"], ["field", "Field"], ["job", "Job ID"]];
const TIME_FILTERS = [["since", "From"], ["until", "Until"]];
const FILTER_NAMES = ["action", ...[...TEXT_FILTERS, ...TIME_FILTERS].map(([name]) => name)];

const ACTIONS = [
  "rows.read",
  "export.submitted", "export.completed", "export.failed", "export.canceled", "export.downloaded", "export.deleted",
  "import.submitted", "import.completed", "import.applied", "import.failed", "import.canceled", "import.downloaded", "import.deleted",
  "schedule.saved", "schedule.paused", "schedule.resumed", "schedule.deleted",
  "layout.saved", "layout.deleted",
  "user.erased",
];

/**
 * @param {{root: HTMLElement, signal: AbortSignal, search: string}} visit
 */
export function auditPage({root, signal, search}) {
  const parameters = new URLSearchParams(search);
  const cursor = parameters.get("cursor");
  const filters = Object.fromEntries([...parameters].filter(([name, value]) => FILTER_NAMES.includes(name) && value !== ""));
  const results = h("div.stack");
  // The trail is read once, and not polled, so that rows stay in place while someone reads them.
  const reload = live(results, signal, {
    head: null,
    pace: null,
    load: async () => parsePage(await text("GET", "audit" + query({...filters, cursor, limit: PAGE_SIZE}), {signal})),
    draw: (/** @type {AuditPage} */ page) => [eventList(page, filters), pager(page, filters, cursor)],
  });
  /** @param {Filters} chosen */
  const apply = (chosen) => {
    if (location.hash === auditLink(chosen)) reload();
    else location.hash = auditLink(chosen);
  };
  const download = act(() => saveResponse("audit" + query({...filters, format: "csv"}), "audit.csv"));
  show(root,
    heading("Audit", {
      note: `Who read or changed what, newest first. Times are in ${browserZone.replaceAll("_", " ")}.`,
      actions: button("Download CSV", download, {icon: "download"}),
    }),
    filterForm(filters, apply),
    results);
}

/**
 * auditLink returns the address of the trail with these filters.
 * @param {Record<string, string | undefined>} parameters
 * @returns {string}
 */
export function auditLink(parameters) {
  return "#/audit" + query(parameters);
}

/**
 * @param {string} body
 * @returns {AuditPage}
 */
function parsePage(body) {
  const page = members(body);
  const events = items(page.get("data")).map((event) => {
    const parsed = JSON.parse(event);
    return {...parsed, filter: parsed.filter ? members(event).get("filter") : undefined};
  });
  return {events, nextCursor: JSON.parse(page.get("next_cursor"))};
}

/**
 * @param {Filters} filters
 * @param {(chosen: Filters) => void} apply
 * @returns {HTMLElement}
 */
function filterForm(filters, apply) {
  // The address may name an action that a later worker records.
  const actions = [...new Set([...ACTIONS, filters.action ?? ACTIONS[0]])].map((action) => [action, actionName(action)]);
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const values = new FormData(form);
    const chosen = Object.fromEntries(FILTER_NAMES.map((name) => [name, String(values.get(name)).trim()]));
    for (const [name] of TIME_FILTERS) chosen[name] &&= new Date(chosen[name]).toISOString();
    apply(chosen);
  };
  const form = h("form.card.audit-filters", {onsubmit, role: "search", "aria-label": "Filters"},
    TEXT_FILTERS.map(([name, label]) => field(label, input({name, value: filters[name]}))),
    field("Action", select([["", "Any"], ...actions], filters.action ?? "", {name: "action"})),
    TIME_FILTERS.map(([name, label]) => field(label, input({type: "datetime-local", name, value: localTime(filters[name]), step: "any", max: "9999-12-31T23:59"}))),
    h("div.actions",
      h("button.button.primary", "Apply"),
      Object.keys(filters).length > 0 && h("a.button.quiet", {href: auditLink({})}, "Clear")));
  const [start, end] = TIME_FILTERS.map(([name]) => form.elements[name]);
  requireOrder(start, end);
  return form;
}

/**
 * localTime returns a time as a datetime-local input holds it, or "" if it is not a time.
 * @param {string | undefined} time
 * @returns {string}
 */
function localTime(time) {
  const date = new Date(time ?? NaN);
  if (Number.isNaN(date.getTime())) return "";
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().replace("Z", "");
}

/**
 * @param {string} action
 * @returns {string}
 */
function actionName(action) {
  return title(action.replace(".", " "));
}

/**
 * @param {AuditPage} page
 * @param {Filters} filters
 * @returns {HTMLElement}
 */
function eventList({events, nextCursor}, filters) {
  if (events.length === 0 && nextCursor) return empty("search", "No match in this part of the trail", "Older events may still match.");
  if (events.length === 0 && Object.keys(filters).length > 0) return empty("search", "No events match", "Names must match exactly, capitals included.");
  if (events.length === 0) return empty("shield", "No events yet", "Exports, downloads, imports and rows that people read will appear here.");
  /** @type {[string, (event: AuditEvent) => unknown, string?][]} */
  const columns = [
    ["Action", actionCell, "main"],
    ["Time", timeCell],
    ["Who", (event) => whoCell(event, filters)],
    ["Data", dataCell, "wide"],
    ["Rows", (event) => event.rows != null && number(event.rows), "number"],
    ["Address", (event) => event.address, "address"],
  ];
  return list("Events", columns, events);
}

/** @param {AuditEvent} event */
function actionCell({action, job, name, link, error}) {
  const jobPage = action.startsWith("import.") ? path`#/imports/${job}` : path`#/exports/${job}`;
  return [
    actionName(action),
    link && h("small", "By a signed link"),
    name && h("small", name),
    error && h("small.caution", error),
    job && h("small.job-id", h("a", {href: jobPage, title: job}, job)),
  ];
}

/** @param {AuditEvent} event */
function timeCell({at}) {
  const date = new Date(at);
  return [
    h("time", {datetime: at, title: at}, date.toLocaleDateString("en-GB", {dateStyle: "medium"})),
    h("small", date.toLocaleTimeString("en-GB")),
  ];
}

/**
 * whoCell links a principal to its own events.
 * @param {AuditEvent} event
 * @param {Filters} filters
 */
function whoCell({principal, by}, filters) {
  const {key, user, tenant} = principal ?? {};
  const ownEvents = key || user ? auditLink({...filters, key, user, tenant}) : undefined;
  return [principalLabel(principal, ownEvents), by && h("small", `Done by ${principalName(by)}`)];
}

/** @param {AuditEvent} event */
function dataCell(event) {
  const fields = event.fields ?? [];
  const fieldList = h("small", fields.join(", "), event.truncated && " and more");
  const related = Object.keys(event.datasets ?? {}).filter((name) => name !== event.dataset);
  const conditions = [
    event.filter && h("code", event.filter),
    event.search && h("small", `Search: ${event.search}`),
    event.presets && h("small", `Presets: ${event.presets.join(", ")}`),
    event.filter_fields && h("small", `Filtered or sorted by: ${event.filter_fields.join(", ")}`),
  ].filter(Boolean);
  return [
    event.dataset,
    related.length > 0 && h("span.muted", ` with ${related.join(", ")}`),
    fields.length > MAX_FIELDS_SHOWN ? h("details", h("summary", count(fields.length, "field")), fieldList) : fieldList,
    conditions.length > 0 && h("details", h("summary", "Filter"), conditions),
  ];
}

/**
 * A cursor leads only to older events, so the way to a newer page is the browser's Back button.
 * @param {AuditPage} page
 * @param {Filters} filters
 * @param {string | null} cursor
 * @returns {HTMLElement | null}
 */
function pager({nextCursor}, filters, cursor) {
  if (!cursor && !nextCursor) return null;
  /**
   * @param {string} label
   * @param {string} symbol
   * @param {string | null} href
   */
  const turn = (label, symbol, href) => h(href ? "a.button" : "button.button", {href, disabled: !href}, icon(symbol), h("span", label));
  return h("nav.pager", {"aria-label": "Pages"},
    turn("Newest", "left", cursor && auditLink(filters)),
    turn("Older", "right", nextCursor && auditLink({...filters, cursor: nextCursor})));
}
