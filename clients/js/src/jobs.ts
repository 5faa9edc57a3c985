import {sleep} from "./abort.js";
import {JobError} from "./errors.js";
import type {CallOptions, Transport} from "./transport.js";
import type {Export, JobQuery, Page} from "./types.js";
import {segment} from "./url.js";

export interface WaitOptions<Job> extends CallOptions {
  /** Gets the record whenever it has advanced, about once a second, and when the job has ended. */
  onProgress?: (job: Job) => void;
}

// With the longest delay between attempts, a wait outlasts an outage of about five minutes.
const WAIT_RETRIES = 40;
const HOLD_SECONDS = 30;
// A job that stands still is read ever less often, down to this interval.
const MAX_PROGRESS_SECONDS = 5;
const MIN_INTERVAL_MS = 500;

/** Reports whether no more work will be done for a job. */
export function hasEnded(job: Export): boolean {
  return job.status !== "pending" && job.status !== "running";
}

/** What exports and imports have in common. */
export class Jobs<Job extends Export> {
  protected readonly transport: Transport;
  readonly #path: string;

  constructor(transport: Transport, path: string) {
    this.transport = transport;
    this.#path = path;
  }

  protected pathOf(id: string): string {
    return `${this.#path}/${segment(id)}`;
  }

  /** Returns a job's record, with fresh signed links. */
  async get(id: string, {signal}: CallOptions = {}): Promise<Job> {
    return this.transport.json("GET", this.pathOf(id), {signal});
  }

  /** Returns a page of the caller's jobs, newest first. */
  async list(query: JobQuery = {}, {signal}: CallOptions = {}): Promise<Page<Job>> {
    return this.transport.json("GET", this.#path, {query, signal});
  }

  /** Yields the jobs of every page. */
  async *all(query: JobQuery = {}, options: CallOptions = {}): AsyncGenerator<Job, void> {
    yield* everyItem(query.cursor, (cursor) => this.list({...query, cursor}, options));
  }

  /** Returns the record once the job has completed, and throws a JobError if it ends in another way. */
  async wait(id: string, {signal, onProgress}: WaitOptions<Job> = {}): Promise<Job> {
    let seconds = onProgress ? 0 : HOLD_SECONDS;
    let reported = "";
    for (;;) {
      const started = performance.now();
      const call = {query: {wait: `${seconds}s`}, holdMs: seconds * 1000, retries: WAIT_RETRIES, signal};
      const job = await this.transport.json<Job>("GET", this.pathOf(id), call);
      const state = [job.status, job.rows, job.bytes, job.progress, job.attempts].join();
      const advanced = state !== reported;
      reported = state;
      if (advanced) onProgress?.(job);
      // An import that has expired was applied, and has only lost its report.
      if (job.status === "completed" || (job.status === "expired" && job.dry_run !== undefined)) return job;
      if (hasEnded(job)) throw new JobError(job);

      // A worker that is stopping answers at once.
      const pause = MIN_INTERVAL_MS - (performance.now() - started);
      if (seconds > 0 && pause > 0) await sleep(pause, signal);
      if (onProgress) seconds = advanced ? 1 : Math.min(seconds + 1, MAX_PROGRESS_SECONDS);
    }
  }

  /** Cancels a job. It fails with the code "conflict" if the job has ended in another way. */
  async cancel(id: string, {signal}: CallOptions = {}): Promise<Job> {
    return this.transport.json("POST", `${this.pathOf(id)}/cancel`, {signal});
  }

  /** Cancels a job if necessary, and removes it with its files. */
  async delete(id: string, options: CallOptions = {}): Promise<void> {
    return this.transport.delete(this.pathOf(id), options);
  }
}

export async function* everyItem<Item>(first: string | undefined, read: (cursor?: string) => Promise<Page<Item>>): AsyncGenerator<Item, void> {
  let cursor = first;
  do {
    const page = await read(cursor);
    yield* page.data;
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
}
