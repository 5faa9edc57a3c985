// @ts-check
// The types that the table's modules share. The browser never loads this file.

/**
 * A field as Fields.get returns it.
 * @typedef {object} Field
 * @property {string} id
 * @property {string} type
 * @property {string} label The heading that the worker gives it.
 * @property {string} words The heading that the console gives it.
 * @property {string} phrase Its name in the middle of a sentence.
 * @property {string} route The relations that lead to it.
 * @property {boolean} [many] True if it is reached through a to-many relation, and is not aggregated.
 * @property {boolean} nullable
 * @property {boolean} sortable
 * @property {string[]} operators
 */

/** @typedef {{id: string, label: string}} Column */

/** @typedef {{id: string, op: string, values: string[]}} Condition */

/** @typedef {{id: string, desc: boolean}} SortTerm */

/**
 * A spec's filter.
 * @typedef {object} Filter
 * @property {string} [field]
 * @property {string} [aggregate]
 * @property {string} [op]
 * @property {unknown} [value]
 * @property {Filter[]} [and]
 * @property {Filter[]} [or]
 * @property {Filter} [not]
 */

/**
 * What a summary groups by. Like a Measure, it keeps the keys of a saved spec that the console does not show.
 * @typedef {{field: string, bucket?: string, label: string}} Term
 */

/** @typedef {{field?: string, aggregate?: string, filter?: Filter, divide?: string[], label: string, number_format?: string}} Measure */

/**
 * A spec's summary, in which each term and measure has its label, and nothing names one in another way.
 * @typedef {object} Summary
 * @property {Term[]} by
 * @property {Term} [pivot]
 * @property {Measure[]} measures
 * @property {Filter} [having]
 * @property {string} [totals]
 * @property {boolean} [fill]
 * @property {string} [week_start]
 */

/**
 * The group whose rows are shown in place of the summary. With no filter, that is all rows.
 * @typedef {object} OpenGroup
 * @property {Filter} [filter]
 * @property {string} [words]
 * @property {boolean} [dated] True if the filter is that of a date bucket.
 * @property {number} [offset] The page of the summary that it was opened from.
 */

/**
 * The members of a view that describe its summary.
 * @typedef {object} SummaryView
 * @property {string} dataset
 * @property {Summary} summary
 * @property {SortTerm[]} groupSort The order of the groups. Its ids are labels.
 * @property {number} top How many groups to keep, or 0 for all.
 * @property {string} chart "bar", "line" or "".
 */

/**
 * A page as readPage returns it.
 * @typedef {object} Page
 * @property {PageColumn[]} columns
 * @property {(string | null)[][]} rows
 * @property {{rolled_up: number, filter?: Filter}[]} groups
 * @property {string | null} next
 */

/** @typedef {{label: string, type: string, role?: string, measure?: string, filter?: Filter}} PageColumn */

export {};
