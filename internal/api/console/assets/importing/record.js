// @ts-check
// What the API says of import targets and imports, and the facts that the pages derive from it.

/** @typedef {{name: string, required: boolean, aliases?: string[]}} TargetColumn */

/**
 * @typedef {object} Target
 * @property {string} name
 * @property {"insert" | "update" | "upsert"} mode
 * @property {string[]} key
 * @property {TargetColumn[]} columns
 * @property {{name: string, columns: TargetColumn[]}[]} [shapes]
 * @property {{timezone?: string}} options
 * @property {{name: string, required: boolean, default?: string}[]} context
 */

/** @typedef {{header: string, column: string, suggestion?: string, samples?: string[] | null, sheet?: string}} Header */
/** @typedef {{code: string, column?: string, count: number, first_row?: number, hint?: string}} Warning */
/** @typedef {Record<string, string>} Mapping The column for each header. An empty column leaves the header out. */

/**
 * @typedef {object} Options
 * @property {Mapping} [map]
 * @property {string[]} [sheet]
 * @property {Record<string, string>} [sheets]
 * @property {string} [timezone]
 * @property {string} [default_timezone]
 * @property {string} [on_error]
 * @property {string} [on_conflict]
 * @property {string} [delimiter]
 * @property {string} [enclosure]
 * @property {string} [decimal_separator]
 * @property {string} [date_order]
 * @property {string} [date_epoch]
 * @property {string} [charset]
 * @property {string} [null_text]
 * @property {boolean} [escape_formulas]
 */

/** @typedef {"inserted" | "updated" | "marked" | "unchanged" | "unmatched" | "rejected" | "missing"} CountName */

/**
 * @typedef {object} ImportDetails
 * @property {string} id
 * @property {string} status
 * @property {string} target
 * @property {boolean} dry_run
 * @property {number} rows
 * @property {string} sha256
 * @property {string} created_at
 * @property {import("../ui/principal.js").Principal} [principal]
 * @property {string} [export]
 * @property {string} [applied_by]
 * @property {boolean} [stopped_early]
 * @property {string} [timezone]
 * @property {Record<string, string>} [context]
 * @property {Options} [options]
 * @property {Header[]} [headers]
 * @property {{target: string, mode: string, shape?: string, sheets?: string[]}[]} [loads]
 * @property {Warning[] | null} warnings
 * @property {{code: string, message: string, hint?: string} | null} error
 */

/** @typedef {ImportDetails & Record<CountName, number>} ImportRecord */

/**
 * succeeded also holds once the import's report has expired.
 * @param {ImportRecord} record
 * @returns {boolean}
 */
export function succeeded(record) {
  return record.status === "completed" || record.status === "expired";
}

/**
 * isCounted reports whether the counts cover the whole file. Those of an import that gave up do not.
 * @param {ImportRecord} record
 * @returns {boolean}
 */
export function isCounted({loads, stopped_early: stoppedEarly, rows, inserted, updated, unchanged, unmatched, rejected}) {
  return Boolean(loads) && !stoppedEarly && inserted + updated + unchanged + unmatched + rejected === rows;
}

/**
 * separateCounts returns counts that have no row in common. In the record, the marked rows are also unmatched.
 * @param {ImportRecord} record
 * @returns {Record<CountName, number>}
 */
export function separateCounts({inserted, updated, marked, unchanged, unmatched, rejected, missing}) {
  return {inserted, updated, marked, unchanged, unmatched: unmatched - marked, rejected, missing};
}

/**
 * onlyBadRows reports whether an import failed for no other reason than its rejected rows.
 * @param {ImportRecord} record
 * @returns {boolean}
 */
export function onlyBadRows(record) {
  return record.error?.code === "value_rejected" && record.rejected > 0;
}

/**
 * @param {ImportRecord} record
 * @param {string} code
 * @returns {Warning[]}
 */
export function warningsOf(record, code) {
  return (record.warnings ?? []).filter((warning) => warning.code === code);
}

/**
 * headerName returns the header that a warning is about. For a workbook the warning has SHEET!HEADER.
 * @param {ImportRecord} record
 * @param {Warning} warning
 * @returns {string}
 */
export function headerName(record, {column = ""}) {
  const sheets = (record.loads ?? []).flatMap((load) => load.sheets ?? []);
  const sheet = sheets.find((name) => column.startsWith(name + "!"));
  if (!sheet) return column;
  const header = column.slice(sheet.length + 1);
  return sheets.length > 1 ? `${header} (${sheet})` : header;
}

/**
 * ignoredHeaders returns the file's columns that have values, and that nobody has matched or chosen to leave out.
 * @param {ImportRecord} record
 * @returns {string[]}
 */
export function ignoredHeaders(record) {
  return warningsOf(record, "ignored_column").map((warning) => headerName(record, warning));
}

/**
 * leftOutHeaders returns all the file's columns whose values are not imported, by choice or not.
 * @param {ImportRecord} record
 * @returns {string[]}
 */
export function leftOutHeaders(record) {
  const chosen = (record.headers ?? []).filter((entry) => isLeftOutByChoice(record, entry) && entry.samples?.length);
  return [...new Set([...ignoredHeaders(record), ...chosen.map((entry) => entry.header)])];
}

/**
 * @param {ImportRecord} record
 * @param {Header} entry
 * @returns {boolean}
 */
export function isLeftOutByChoice(record, {header}) {
  return record.options?.map?.[header] === "";
}

/**
 * needsMatching reports whether an import failed before its rows were read, with headers that stand for no column.
 * @param {ImportRecord} record
 * @returns {boolean}
 */
export function needsMatching(record) {
  return record.error?.code === "invalid_value" && !record.loads && (record.headers ?? []).some((entry) => !entry.column);
}
