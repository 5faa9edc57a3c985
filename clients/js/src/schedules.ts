import {everyItem} from "./jobs.js";
import type {CallOptions, Transport} from "./transport.js";
import type {Export, NextTimesQuery, Page, Schedule, ScheduleQuery, ScheduleRun, ScheduleSettings} from "./types.js";
import {segment} from "./url.js";

function pathOf(name: string): string {
  return `v1/schedules/${segment(name)}`;
}

export interface WriteOptions extends CallOptions {
  /** Makes the write fail with status 412 if the schedule has changed since it had this revision. With null, if it exists. */
  revision?: string | null;
}

function conditionOf(revision: WriteOptions["revision"]): Record<string, string> {
  if (revision === undefined) return {};
  return revision === null ? {"If-None-Match": "*"} : {"If-Match": `"${revision}"`};
}

export class Schedules {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Returns a page of the caller's schedules. */
  async list(query: ScheduleQuery = {}, {signal}: CallOptions = {}): Promise<Page<Schedule>> {
    return this.#transport.json("GET", "v1/schedules", {query, signal});
  }

  /** Yields the schedules of every page. */
  async *all(query: ScheduleQuery = {}, options: CallOptions = {}): AsyncGenerator<Schedule, void> {
    yield* everyItem(query.cursor, (cursor) => this.list({...query, cursor}, options));
  }

  async get(name: string, {signal}: CallOptions = {}): Promise<Schedule> {
    return this.#transport.json("GET", pathOf(name), {signal});
  }

  /** Creates a schedule, or replaces all settings of the one with this name. */
  async save(name: string, settings: ScheduleSettings, {revision, signal}: WriteOptions = {}): Promise<Schedule> {
    // Repeating a conditional write would report its own change as someone else's.
    const once = revision !== undefined;
    return this.#transport.json("PUT", pathOf(name), {json: settings, headers: conditionOf(revision), once, signal});
  }

  /** Removes a schedule, but not its exports. */
  async delete(name: string, {revision, signal}: WriteOptions = {}): Promise<void> {
    return this.#transport.delete(pathOf(name), {headers: conditionOf(revision), signal});
  }

  async pause(name: string, {signal}: CallOptions = {}): Promise<Schedule> {
    return this.#transport.json("POST", `${pathOf(name)}/pause`, {signal});
  }

  async resume(name: string, {signal}: CallOptions = {}): Promise<Schedule> {
    return this.#transport.json("POST", `${pathOf(name)}/resume`, {signal});
  }

  /** Runs a schedule now. The route takes no idempotency key, so a lost answer is an error. */
  async run(name: string, {signal}: CallOptions = {}): Promise<Export> {
    return this.#transport.json("POST", `${pathOf(name)}/run`, {once: true, signal});
  }

  /** Returns a schedule's latest runs. */
  async runs(name: string, {signal}: CallOptions = {}): Promise<ScheduleRun[]> {
    const list = await this.#transport.json<{data: ScheduleRun[]}>("GET", `${pathOf(name)}/runs`, {signal});
    return list.data;
  }

  /** Returns a schedule's next due times. */
  async next(name: string, query: NextTimesQuery = {}, {signal}: CallOptions = {}): Promise<string[]> {
    const next = await this.#transport.json<{times: string[]}>("GET", `${pathOf(name)}/next`, {query, signal});
    return next.times;
  }
}
