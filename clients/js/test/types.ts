// tsc checks this file, and nothing runs it. It fails if a generated type becomes loose.

import type {Export, Import, ImportOptions, paths, Rows, Spec} from "@outflow/client";

type RowsQuery = paths["/v1/datasets/{name}/rows"]["get"]["parameters"]["query"];

export const accepted: [RowsQuery, Spec, ImportOptions] = [
  {filter: {status: "paid", total: {gte: 10}, id: {in: [1, 2n]}}, context: {tenant: 42}, limit: 5, count: true, sort: ["-id"]},
  {dataset: "orders", context: {tenant: 42n}, summary: {by: ["status", {field: "created_at", bucket: "month"}]}},
  {target: "notes", dry_run: true, context: {tenant: 42}, sheets: {Prices: "products"}},
];

export const refused: [RowsQuery, Spec, Spec, ImportOptions, Export["status"]] = [
  // @ts-expect-error A filter is a mapping.
  {filter: "status=paid"},
  // @ts-expect-error There is no such operator.
  {filter: {field: "id", op: "equals"}},
  // @ts-expect-error There is no such key.
  {colums: ["id"]},
  // @ts-expect-error The value is a boolean.
  {dry_run: "yes"},
  // @ts-expect-error There is no such status.
  "done",
];

export function needNoChecks(job: Import, page: Rows): number {
  return job.inserted + job.warnings.length + page.columns.length + Object.keys(page.data[0]).length;
}
