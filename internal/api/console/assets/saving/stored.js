// @ts-check
// Reads a saved schedule or layout for editing. Its members stay JSON text, so those that nobody
// changes are saved again exactly, with every digit, even if the console does not know them.

import {Problem, get, path, text} from "../lib/api.js";
import {members} from "../lib/json.js";

/** @import {Caller, Principal} from "../ui/principal.js" */

/** @typedef {Map<string, string>} Members The JSON text of each member of an object. */

/** @typedef {{name: string, id: string, principal?: Principal}} ScheduleReference */

/** @typedef {{name: string, required: boolean, default?: unknown}} Param */

/**
 * @typedef {object} Stored
 * @property {string} name
 * @property {string} route Where the API has it.
 * @property {string} revision
 * @property {Members} spec
 * @property {Members} settings A schedule's settings other than its spec. A layout has none.
 * @property {boolean} foreign True for a schedule that runs with someone else's rights and context.
 * @property {Record<string, string>} ownerContext
 * @property {Param[]} params The parameters of a layout.
 */

// A schedule's other members describe its state, and cannot be saved.
const SCHEDULE_SETTINGS = ["cron", "timezone", "missed", "max_missed", "overlap", "skip_empty", "incremental"];

// These keys of a spec say what is exported and in what form. They go when something else is exported.
const CONTENT_KEYS = [
  "dataset", "rows", "sheets", "layout", "params", "columns", "summary", "filter", "search", "presets", "expand", "sort",
  "timezone", "format", "options", "filename", "track",
];

/**
 * scheduleRoute returns where the API has a schedule. Only an admin calls one by its id.
 * @param {Caller} me
 * @param {string} id
 * @returns {string}
 */
export function scheduleRoute(me, id) {
  return path`schedules/${me.admin ? id : id.split(":").at(-1)}`;
}

/**
 * readSchedule returns the JSON of the schedule with an id. The API would also answer with another
 * owner's schedule of the same name, which must not be taken for it.
 * @param {Caller} me
 * @param {string} id
 * @param {AbortSignal} [signal]
 * @returns {Promise<string>}
 */
export async function readSchedule(me, id, signal) {
  const answer = await text("GET", scheduleRoute(me, id), {signal});
  const schedule = JSON.parse(answer);
  if (schedule.id === id || (!me.admin && schedule.name === id)) return answer;
  throw noSchedule(id);
}

/**
 * findScheduleID returns the id of the schedule in an address. An export's link says OWNER:NAME even
 * for the schedule of an admin or of the config, whose id is only NAME.
 * @param {Caller} me
 * @param {string} address
 * @param {AbortSignal} signal
 * @returns {Promise<string>}
 */
export async function findScheduleID(me, address, signal) {
  const colon = address.lastIndexOf(":");
  if (!me.admin) return address;
  if (colon < 0) return (await get(scheduleRoute(me, address), signal)).id;
  if (await unlessMissing(get(scheduleRoute(me, address), signal))) return address;
  const name = address.slice(colon + 1);
  const shared = await unlessMissing(get(scheduleRoute(me, name), signal).catch((error) => (error.status === 409 ? null : Promise.reject(error))));
  if (shared?.id === name && (shared.owner ?? "") === address.slice(0, colon)) return name;
  throw noSchedule(address);
}

/** @param {string} id */
function noSchedule(id) {
  return new Problem({status: 404, detail: `there is no schedule ${id.split(":").at(-1)}`, hint: "it may have been deleted"});
}

/**
 * unlessMissing gives null in place of a 404.
 * @template T
 * @param {Promise<T>} request
 * @returns {Promise<T | null>}
 */
export function unlessMissing(request) {
  return request.catch((error) => (error.status === 404 ? null : Promise.reject(error)));
}

/**
 * @param {Caller} me
 * @param {string} id
 * @returns {Promise<Stored>}
 */
export async function loadSchedule(me, id) {
  const answer = await readSchedule(me, id);
  const {name, revision, principal, owner_context: ownerContext = {}} = JSON.parse(answer);
  const all = members(answer);
  return {
    name, revision, ownerContext,
    route: scheduleRoute(me, id),
    spec: members(all.get("spec")),
    settings: new Map([...all].filter(([key]) => SCHEDULE_SETTINGS.includes(key))),
    foreign: me.admin && principal?.key !== me.principal.key,
    params: [],
  };
}

/**
 * @param {string} name
 * @returns {Promise<Stored>}
 */
export async function loadLayout(name) {
  const route = path`layouts/${name}`;
  const answer = await text("GET", route);
  const {revision, params} = JSON.parse(answer);
  return {name, route, revision, params, spec: members(members(answer).get("spec")), settings: new Map(), foreign: false, ownerContext: {}};
}

/**
 * ifMatch returns the header that makes a write fail if something has changed since it had a revision.
 * @param {string} revision
 * @returns {Record<string, string>}
 */
export function ifMatch(revision) {
  return {"If-Match": `"${revision}"`};
}

/**
 * withoutContent returns the keys of a spec that stay when it exports something else, such as disk and notify.
 * @param {Members} [spec]
 * @returns {Members}
 */
export function withoutContent(spec) {
  // A summary's limit is a number of its groups.
  const dropped = spec?.has("summary") ? [...CONTENT_KEYS, "limit"] : CONTENT_KEYS;
  return new Map([...spec ?? []].filter(([key]) => !dropped.includes(key)));
}

/**
 * @template T
 * @param {Members | undefined} object
 * @param {string} key
 * @param {T} absent What stands for a member that the object lacks.
 * @returns {T}
 */
export function getMember(object, key, absent) {
  const json = object?.get(key);
  return json === undefined ? absent : JSON.parse(json);
}

/**
 * setMember removes the member if the value is undefined.
 * @param {Members} object
 * @param {string} key
 * @param {unknown} value
 */
export function setMember(object, key, value) {
  if (value === undefined) object.delete(key);
  else object.set(key, JSON.stringify(value));
}

/**
 * @param {Members} object
 * @returns {string}
 */
export function toJSON(object) {
  return `{${[...object].map(([key, json]) => `${JSON.stringify(key)}:${json}`).join(",")}}`;
}

/**
 * isSame compares two values as JSON. It ignores the order of members, since the worker stores them in its own.
 * @param {unknown} one
 * @param {unknown} other
 * @returns {boolean}
 */
export function isSame(one, other) {
  return JSON.stringify(one, sortMembers) === JSON.stringify(other, sortMembers);
}

/**
 * @param {string} _
 * @param {unknown} value
 * @returns {unknown}
 */
function sortMembers(_, value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}
