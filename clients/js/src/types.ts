// Short names for the types that are generated from the worker's OpenAPI description.

import type {components, paths} from "./schema.js";

type Schemas = components["schemas"];
type QueryOf<Operation extends {parameters: {query?: object}}> = NonNullable<Operation["parameters"]["query"]>;

export type Caller = Schemas["Caller"];
export type Column = Schemas["SpecColumn"];
export type Dataset = Schemas["Dataset"];
export type Export = Schemas["PendingExport"];
export type Filter = Schemas["Filter"];
export type Format = Schemas["Format"];
export type Import = Schemas["PendingImport"];
export type ImportProblems = Schemas["ReportStart"];
export type ImportTarget = Schemas["ImportTarget"];
export type Problem = Schemas["Problem"];
export type Rows = Schemas["Rows"];
export type Schedule = Schemas["View"];
export type ScheduleRun = Schemas["RunView"];
export type ScheduleSettings = Schemas["Schedule"];
export type Spec = Schemas["Spec"];
export type Status = Schemas["Status"];

export type DatasetQuery = QueryOf<paths["/v1/datasets/{name}"]["get"]>;
export type DatasetsQuery = QueryOf<paths["/v1/datasets"]["get"]>;
export type ImportChanges = QueryOf<paths["/v1/imports/{id}/retry"]["post"]>;
export type ImportOptions = QueryOf<paths["/v1/imports"]["post"]>;
export type JobQuery = QueryOf<paths["/v1/exports"]["get"]>;
export type NextTimesQuery = QueryOf<paths["/v1/schedules/{name}/next"]["get"]>;
export type RetryOptions = QueryOf<paths["/v1/exports/{id}/retry"]["post"]>;
export type RowsQuery = QueryOf<paths["/v1/rows"]["post"]>;
export type ScheduleQuery = QueryOf<paths["/v1/schedules"]["get"]>;

/** One page of a list. Pass next_cursor as the cursor of the next request, until it is null. */
export type Page<Item> = Omit<Schemas["Page"], "data"> & {data: Item[]};
