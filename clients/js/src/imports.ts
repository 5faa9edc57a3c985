import {Jobs} from "./jobs.js";
import {uniqueId} from "./json.js";
import type {CallOptions, Download, Transport} from "./transport.js";
import type {Import, ImportChanges, ImportOptions, ImportProblems, ImportTarget} from "./types.js";

/** A file's content. A stream will not do, because a retry sends the file again. */
export type Upload = Blob | string | ArrayBuffer | Uint8Array;

export class Imports extends Jobs<Import> {
  constructor(transport: Transport) {
    super(transport, "v1/imports");
  }

  /** Lists the targets that the caller may import into. */
  async targets({signal}: CallOptions = {}): Promise<ImportTarget[]> {
    const list = await this.transport.json<{data: ImportTarget[]}>("GET", "v1/targets", {signal});
    return list.data;
  }

  /** Uploads a file. Options with no idempotency_key get one, so that a lost answer never applies the file twice. */
  async submit(file: Upload, options: ImportOptions, {signal}: CallOptions = {}): Promise<Import> {
    const query = withIdempotencyKey(options);
    query.filename ??= file instanceof Blob && "name" in file ? String(file.name) : undefined;
    return this.transport.json("POST", "v1/imports", {file: toBlob(file), query, signal});
  }

  /** Submits the file of an import that was not applied again, with some options changed, such as dry_run. */
  async retry(id: string, changes: ImportChanges = {}, {signal}: CallOptions = {}): Promise<Import> {
    return this.transport.json("POST", `${this.pathOf(id)}/retry`, {query: withIdempotencyKey(changes), signal});
  }

  /** Returns the first 1,000 rejected, unmatched and missing rows. */
  async problems(id: string, {signal}: CallOptions = {}): Promise<ImportProblems> {
    return this.transport.json("GET", `${this.pathOf(id)}/problems`, {signal});
  }

  /** Opens the whole report, which is CSV. */
  async report(id: string, options: CallOptions = {}): Promise<Download> {
    return this.transport.download(`${this.pathOf(id)}/report`, options);
  }

  /** Opens the list of old and new values, which is CSV. */
  async changes(id: string, options: CallOptions = {}): Promise<Download> {
    return this.transport.download(`${this.pathOf(id)}/changes`, options);
  }

  /** Opens the rejected rows, in the upload's format. */
  async rejected(id: string, options: CallOptions = {}): Promise<Download> {
    return this.transport.download(`${this.pathOf(id)}/rejected`, options);
  }
}

function withIdempotencyKey(options: ImportChanges): ImportChanges {
  return {...options, idempotency_key: options.idempotency_key || uniqueId()};
}

function toBlob(file: Upload): Blob {
  if (file instanceof Blob) return file;
  // The Blob holds a copy, so every attempt sends the same bytes.
  if (typeof file === "string" || file instanceof ArrayBuffer || ArrayBuffer.isView(file)) return new Blob([file as BlobPart]);
  throw new TypeError("the file must be a Blob, bytes or text, so that it can be sent again; in Node, use fs.openAsBlob");
}
