// @ts-check
// The column mappings that this browser remembers, for each caller, target and set of headers.

import {recall, remember} from "../lib/saved.js";
import {preferenceOwner} from "../ui/principal.js";

/** @typedef {import("../ui/principal.js").Caller} Caller */
/** @typedef {import("./record.js").ImportRecord} ImportRecord */
/** @typedef {import("./record.js").Mapping} Mapping */
/** @typedef {{headers: string, map: Mapping}} SavedMapping */

const MAX_PER_TARGET = 20;

/**
 * @param {Caller} me
 * @param {string} target
 * @returns {boolean}
 */
export function hasMappings(me, target) {
  return savedMappings(me, target).length > 0;
}

/**
 * recallMapping returns the mapping that was last chosen for a file with this import's headers, in any order.
 * @param {Caller} me
 * @param {ImportRecord} record
 * @returns {Mapping | undefined}
 */
export function recallMapping(me, record) {
  return savedMappings(me, record.target).find((saved) => saved.headers === headerSet(record))?.map;
}

/**
 * @param {Caller} me
 * @param {ImportRecord} record
 * @param {Mapping} map An empty mapping makes the browser forget the earlier one.
 */
export function rememberMapping(me, record, map) {
  const headers = headerSet(record);
  const mappings = savedMappings(me, record.target).filter((saved) => saved.headers !== headers);
  if (Object.keys(map).length > 0) mappings.unshift({headers, map});
  remember(storageName(me, record.target), mappings.slice(0, MAX_PER_TARGET));
}

/**
 * mappingOptions returns a mapping as the options of an import.
 * @param {Mapping} map
 * @returns {Record<string, string>}
 */
export function mappingOptions(map) {
  return Object.fromEntries(Object.entries(map).map(([header, column]) => [`map[${header}]`, column]));
}

/**
 * @param {Caller} me
 * @param {string} target
 * @returns {SavedMapping[]}
 */
function savedMappings(me, target) {
  return recall(storageName(me, target)) ?? [];
}

/**
 * @param {Caller} me
 * @param {string} target
 * @returns {string}
 */
function storageName(me, target) {
  return `mappings:${preferenceOwner(me)}:${target}`;
}

/**
 * @param {ImportRecord} record
 * @returns {string}
 */
function headerSet(record) {
  return JSON.stringify((record.headers ?? []).map((entry) => entry.header).sort());
}
