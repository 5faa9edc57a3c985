import {Exports} from "./exports.js";
import {Imports} from "./imports.js";
import {Schedules} from "./schedules.js";
import {type CallOptions, type ClientOptions, Transport} from "./transport.js";
import type {Caller, Dataset, DatasetQuery, DatasetsQuery, Format, Rows, RowsQuery, Spec} from "./types.js";
import {segment} from "./url.js";

/** A client of a worker's HTTP API. */
export class Outflow {
  /** The worker's address, with a slash at its end. */
  readonly url: string;
  readonly exports: Exports;
  readonly imports: Imports;
  readonly schedules: Schedules;
  readonly #transport: Transport;

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options);
    this.url = this.#transport.base.href;
    this.exports = new Exports(this.#transport);
    this.imports = new Imports(this.#transport);
    this.schedules = new Schedules(this.#transport);
  }

  /** Returns who is calling, and what they may do. */
  async session({signal}: CallOptions = {}): Promise<Caller> {
    return this.#transport.json("GET", "v1/session", {signal});
  }

  /** Lists the caller's datasets, with the fields that the caller may see. */
  async datasets(query: DatasetsQuery = {}, {signal}: CallOptions = {}): Promise<Dataset[]> {
    const list = await this.#transport.json<{data: Dataset[]}>("GET", "v1/datasets", {query, signal});
    return list.data;
  }

  /** Describes one dataset, with the values of its distinct fields. */
  async dataset(name: string, query: DatasetQuery = {}, {signal}: CallOptions = {}): Promise<Dataset> {
    return this.#transport.json("GET", `v1/datasets/${segment(name)}`, {query, signal});
  }

  async formats({signal}: CallOptions = {}): Promise<Format[]> {
    const list = await this.#transport.json<{data: Format[]}>("GET", "v1/formats", {signal});
    return list.data;
  }

  /** Returns a page of the rows that an export of this spec would have. */
  async rows(spec: Spec, query: RowsQuery = {}, {signal}: CallOptions = {}): Promise<Rows> {
    return this.#transport.json("POST", "v1/rows", {json: spec, query, signal});
  }
}
