// @ts-check
// Submits imports so that a request which is repeated, after a lost answer or a second click, adds no row twice.

import {Problem, call, get, path, query, upload} from "../lib/api.js";
import {poll} from "../lib/poll.js";
import {recall, remember} from "../lib/saved.js";
import {preferenceOwner} from "../ui/principal.js";
import {pace, unfinished} from "../ui/progress.js";
import {hasMappings, mappingOptions, recallMapping, rememberMapping} from "./mappings.js";

/** @typedef {import("../ui/principal.js").Caller} Caller */
/** @typedef {import("./record.js").ImportRecord} ImportRecord */

/**
 * @typedef {object} Upload
 * @property {File} file
 * @property {Record<string, string>} options All the options but dry_run.
 * @property {boolean} dryRun
 * @property {AbortSignal} signal
 * @property {(share: number) => void} onprogress Is told how much of the file has been sent.
 * @property {(record: ImportRecord) => void} onchecking Is told of a dry run that the upload waits for.
 */

/** @typedef {{signature: string, key: string, sentAt: number}} SentUpload */

// After this many milliseconds, the same file is taken to be sent again on purpose.
const KEY_LIFETIME = 60 * 60_000;

/** @type {SentUpload | null} The last upload, while it has got no answer. */
let unanswered = null;

/**
 * submitFile uploads a file, with the mapping that the browser remembers for its headers.
 * @param {Caller} me
 * @param {Upload} request
 * @returns {Promise<ImportRecord>}
 */
export async function submitFile(me, request) {
  const {file, options, dryRun, signal, onprogress} = request;
  // Only the worker can read a file's headers, so a remembered mapping is found by a dry run.
  const needsHeaders = hasMappings(me, options.target);
  // A dry run may be repeated with other options. A real import may not, since the first could have been applied.
  const key = uploadKey([preferenceOwner(me), options.target, file.name, file.size, file.lastModified, dryRun && options]);
  const route = "imports" + query({...options, filename: file.name, dry_run: dryRun || needsHeaders, idempotency_key: key});
  const first = await upload(route, file, {signal, onprogress}).catch(explainConflict);
  const record = needsHeaders ? await continueWithMapping(me, first, request) : first;
  setUnanswered(null);
  return record;
}

/**
 * retryImport submits an import's file again.
 * @param {string} id
 * @param {Record<string, string>} options The options to change. An empty value clears one.
 * @returns {Promise<ImportRecord>}
 */
export function retryImport(id, options) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(options)) {
    // An empty column in an entry of the map ignores its header.
    if (value === "" && !name.startsWith("map[")) {
      query.append("clear", name);
    } else {
      query.append(name, value);
    }
  }
  return call("POST", path`imports/${id}/retry?` + query);
}

/**
 * applyImport imports the file of a dry run, or of an import that changed nothing.
 * @param {ImportRecord} record
 * @param {Record<string, string>} options
 * @returns {Promise<string>} The id of the import that applies the file, which may have begun earlier.
 */
export async function applyImport(record, options) {
  const begun = await findLaterImport(record);
  if (begun) return begun;
  const {id} = record;
  // Each attempt's key is made of the id before it. So a second press, in any tab, finds the attempt that is
  // running or has succeeded, and passes over those that changed nothing.
  let previous = id;
  try {
    for (;;) {
      const attempt = await retryImport(id, {...options, dry_run: "false", idempotency_key: `apply-${id}-${previous}`});
      const changedNothing = attempt.status === "canceled" || (attempt.status === "failed" && attempt.error?.code !== "in_doubt");
      if (!changedNothing) return attempt.id;
      previous = attempt.id;
    }
  } catch (error) {
    // A dry run may have been applied in another way since its page was drawn.
    /** @type {ImportRecord | undefined} */
    const current = error instanceof Problem && error.status === 409 ? await get(path`imports/${id}`) : undefined;
    if (current?.applied_by) return current.applied_by;
    throw error;
  }
}

/**
 * findLaterImport looks among the newest imports for one that has applied the same file since this one was made, or is about to.
 * A file that was checked twice, as with other options, has an applied_by only in the check that was applied.
 * @param {ImportRecord} record
 * @returns {Promise<string | undefined>} Its id.
 */
export async function findLaterImport(record) {
  /** @type {{data: ImportRecord[]}} */
  const {data: later} = await get("imports" + query({dataset: record.target, since: record.created_at, status: "pending,running,completed,expired"}));
  /** @param {ImportRecord} one */
  const identity = (one) => JSON.stringify([one.sha256, one.target, one.principal, one.context, one.export, one.options?.sheet, one.options?.sheets]);
  return later.find((other) => !other.dry_run && identity(other) === identity(record))?.id;
}

/**
 * uploadKey returns a new idempotency key, unless the same upload has lately been sent and got no answer.
 * @param {unknown[]} identity What makes two uploads the same.
 * @returns {string}
 */
function uploadKey(identity) {
  const signature = JSON.stringify(identity);
  /** @type {SentUpload | null} */
  const earlier = unanswered ?? recall("unanswered-upload");
  const isRepeat = earlier?.signature === signature && Date.now() - earlier.sentAt < KEY_LIFETIME;
  const key = isRepeat ? earlier.key : "upload-" + crypto.getRandomValues(new Uint32Array(4)).join("-");
  setUnanswered({signature, key, sentAt: Date.now()});
  return key;
}

/**
 * setUnanswered also stores the upload, so that its key survives a reload of the page.
 * @param {SentUpload | null} sent
 */
function setUnanswered(sent) {
  unanswered = sent;
  remember("unanswered-upload", sent);
}

/**
 * @param {Problem} error
 * @returns {never}
 */
function explainConflict(error) {
  if (error.status !== 409 || !error.message.includes("idempotency key")) throw error;
  setUnanswered(null);
  throw new Problem({
    detail: "your earlier upload of this file did arrive, with other options",
    hint: "see under Imports what it did, before you upload the file again",
  });
}

/**
 * continueWithMapping waits for the dry run that reads a file's headers, and then submits what was asked for.
 * @param {Caller} me
 * @param {ImportRecord} started
 * @param {Upload} request
 * @returns {Promise<ImportRecord>}
 */
async function continueWithMapping(me, started, request) {
  const checked = await waitForEnd(started, request);
  const map = recallMapping(me, checked);
  if (checked.status === "canceled" || (!map && request.dryRun)) return checked;
  try {
    return await retryImport(checked.id, {...mappingOptions(map ?? {}), dry_run: String(request.dryRun), idempotency_key: "mapped-" + checked.id});
  } catch (error) {
    if (!(error instanceof Problem) || !error.path.startsWith("map")) throw error;
    // The target has lost a column since, so the user has to match the file again.
    rememberMapping(me, checked, {});
    return checked;
  }
}

/**
 * @param {ImportRecord} started
 * @param {Upload} request
 * @returns {Promise<ImportRecord>}
 */
function waitForEnd(started, {signal, onchecking}) {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    poll(signal, async () => {
      const record = await get(path`imports/${started.id}`, signal);
      if (!unfinished(record)) return resolve(record);
      onchecking(record);
      return pace(record);
    }, (/** @type {Problem} */ error) => error.passing || reject(error));
  });
}
