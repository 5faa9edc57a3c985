// @ts-check
// The control in which a time zone is chosen.

import {browserZone} from "../lib/words.js";
import {currentZoneName} from "../lib/zonenames.js";
import {select} from "./forms.js";

/**
 * @param {...string} first Zones to put before the browser's own. They keep their spelling.
 * @returns {[string, string][]} Each zone's name and label, with the likely ones first.
 */
export function zones(...first) {
  const all = Intl.supportedValuesOf("timeZone").map(currentZoneName).sort();
  return [...new Set([...first, browserZone, "UTC", ...all])].map((zone) => [zone, zone.replaceAll("_", " ")]);
}

/**
 * @param {string} chosen
 * @param {Record<string, string>} attributes
 * @returns {HTMLSelectElement}
 */
export function zoneSelect(chosen, attributes) {
  return select(zones(chosen), chosen, attributes);
}
