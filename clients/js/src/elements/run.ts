import {hasCode, isTransient, JobError} from "../errors.js";
import {hasEnded} from "../jobs.js";
import {stringifyJson, uniqueId} from "../json.js";
import type {Export, Spec} from "../types.js";
import type {Session} from "./base.js";
import type {Saved} from "./saved.js";

/** Submits and follows an element's latest export. Each step is saved first, so a reload can resume it. */
export class Run {
  job?: Export;
  readonly #session: Session;
  readonly #saved: Saved;
  readonly #onRecord: (job: Export) => void;
  #following = false;
  /** A submission that was given up, and that may have arrived all the same. */
  #doubtful?: {request: string; key: string};

  constructor(session: Session, saved: Saved, onRecord: (job: Export) => void) {
    this.#session = session;
    this.#saved = saved;
    this.#onRecord = onRecord;
  }

  /** True until the export is known to have ended. */
  get busy(): boolean {
    const {submitting, id} = this.#saved.state;
    return Boolean(submitting) || (Boolean(id) && !(this.job && hasEnded(this.job)));
  }

  /** Prepares a new export, which follow() then submits. */
  start(spec: Spec): void {
    const request = stringifyJson(spec);
    const key = spec.idempotency_key || (this.#doubtful?.request === request ? this.#doubtful.key : uniqueId());
    this.#doubtful = {request, key};
    this.job = undefined;
    this.#saved.update({submitting: {...spec, idempotency_key: key}, id: undefined, canceling: false});
  }

  /** Does what is left of the saved export. After an error, busy says whether another call can go on with it. */
  async follow(): Promise<void> {
    if (this.#following || !this.busy) return;
    this.#following = true;
    try {
      await this.#submit();
      if (this.#saved.state.canceling) await this.cancel();
      const {client, signal} = this.#session;
      const {id} = this.#saved.state;
      if (id && this.busy) await client.exports.wait(id, {signal, onProgress: (job) => this.note(job)});
    } catch (error) {
      if (hasCode(error, "not_found") && this.#saved.state.id) {
        this.forget();
      } else if (!(error instanceof JobError)) {
        throw error;
      }
    } finally {
      this.#following = false;
    }
    // A listener may have started another export as soon as this one ended.
    if (this.#saved.state.submitting) await this.follow();
  }

  async #submit(): Promise<void> {
    const {client, signal} = this.#session;
    const {submitting} = this.#saved.state;
    if (!submitting) return;
    try {
      const job = await client.exports.submit(submitting, {signal});
      this.#doubtful = undefined;
      this.#saved.update({submitting: undefined, id: job.id});
      this.note(job);
    } catch (error) {
      // A reload must not start an export that the user saw fail.
      if (!signal.aborted) this.#saved.update({submitting: undefined, canceling: false});
      if (!isTransient(error)) this.#doubtful = undefined;
      throw error;
    }
  }

  /** Cancels the export, at once or as soon as its id is known. */
  async cancel(): Promise<void> {
    const {client, signal} = this.#session;
    const {id} = this.#saved.state;
    this.#saved.update({canceling: true});
    if (!id) return;
    try {
      // The wait reports the outcome, which is another if the export has just ended.
      await client.exports.cancel(id, {signal});
    } catch (error) {
      if (!signal.aborted) this.#saved.update({canceling: false});
      if (!hasCode(error, "conflict")) throw error;
    }
  }

  note(job: Export): void {
    if (job.id !== this.#saved.state.id) return;
    this.job = job;
    this.#onRecord(job);
  }

  /** Drops an export that has been deleted. */
  forget(): void {
    this.job = undefined;
    this.#saved.update({id: undefined, canceling: false});
  }
}
