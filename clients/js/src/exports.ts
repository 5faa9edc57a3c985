import {Jobs} from "./jobs.js";
import {uniqueId} from "./json.js";
import type {CallOptions, Download, Transport} from "./transport.js";
import type {Export, RetryOptions, Spec} from "./types.js";

export class Exports extends Jobs<Export> {
  constructor(transport: Transport) {
    super(transport, "v1/exports");
  }

  /** Starts an export. A spec with no idempotency_key gets one, so that a lost answer makes no second export. */
  async submit(spec: Spec, {signal}: CallOptions = {}): Promise<Export> {
    const json: Spec = {...spec, idempotency_key: spec.idempotency_key || uniqueId()};
    return this.transport.json("POST", "v1/exports", {json, signal});
  }

  /** Opens a completed export's file. To have a browser save it, send the browser to the record's download_url instead. */
  async download(id: string, options: CallOptions = {}): Promise<Download> {
    return this.transport.download(`${this.pathOf(id)}/download`, options);
  }

  /** Submits an ended export again. The route takes no idempotency key, so a lost answer is an error. */
  async retry(id: string, query: RetryOptions = {}, {signal}: CallOptions = {}): Promise<Export> {
    return this.transport.json("POST", `${this.pathOf(id)}/retry`, {query, once: true, signal});
  }

  /** Returns what an export was asked to do. */
  async spec(id: string, {signal}: CallOptions = {}): Promise<Spec> {
    return this.transport.json("GET", `${this.pathOf(id)}/spec`, {signal});
  }
}
