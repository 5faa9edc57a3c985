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
 * @property {string[]} operators
 */

/** @typedef {{id: string, label: string}} Column */

/** @typedef {{id: string, op: string, values: string[]}} Condition */

export {};
