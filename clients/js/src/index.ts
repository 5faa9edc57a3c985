export {Outflow} from "./client.js";
export {JobError, OutflowError} from "./errors.js";
export {hasEnded} from "./jobs.js";
export {Decimal} from "./json.js";

export type {Upload} from "./imports.js";
export type {WaitOptions} from "./jobs.js";
export type {JsonValue} from "./json.js";
export type {WriteOptions} from "./schedules.js";
export type {components, paths} from "./schema.js";
export type {CallOptions, ClientOptions, Download, TokenFunction} from "./transport.js";
export type * from "./types.js";
