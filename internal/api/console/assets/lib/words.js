// Puts counts, sizes and times into words. The values in a dataset never pass through here.

import {now} from "./api.js";
import {currentZoneName} from "./zonenames.js";

export const browserZone = currentZoneName(Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC");

export function number(n) {
  return n.toLocaleString("en");
}

export function count(n, one, many = one + "s") {
  return `${number(n)} ${n === 1 ? one : many}`;
}

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3)), scaled = bytes / 1000 ** power;
  return power ? `${scaled.toFixed(scaled < 100 ? 1 : 0)} ${" kMGT"[power]}B` : count(bytes, "byte");
}

export function duration(ms) {
  const seconds = Math.round(ms / 1000), minutes = Math.round(seconds / 60);
  if (ms < 950) return `${Math.max(0.1, ms / 1000).toFixed(1)} s`;
  if (seconds < 90) return `${seconds} s`;
  if (minutes < 90) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`;
}

// relative gives "5 minutes ago" or "in 3 days".
export function relative(time) {
  const minutes = (Date.parse(time) - now()) / 60_000, far = Math.abs(minutes);
  if (far < 1) return minutes > 0.05 ? "in a moment" : "just now";
  const [unit, length] = far < 59.5 ? ["minute", 1] : far < 36 * 60 ? ["hour", 60] : ["day", 1440];
  return new Intl.RelativeTimeFormat("en").format(Math.round(minutes / length), unit);
}

// moment gives a date and a time of day, in the browser's zone unless another is named.
export function moment(time, timeZone) {
  return new Date(time).toLocaleString("en-GB", {dateStyle: "medium", timeStyle: "short", timeZone});
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

// title turns a name such as order_items into a heading.
export function title(name) {
  return capital(name.replaceAll("_", " "));
}

// sentence finishes a message of the worker's, but leaves one alone that starts with a name.
export function sentence(text) {
  return (/^[a-z]+ /.test(text) ? capital(text) : text) + (/[.?!]$/.test(text) ? "" : ".");
}

const FORMATS = new Map([["xlsx", "Excel"], ["jsonl", "JSON Lines"], ["parquet", "Parquet"]]);

export function formatName(name) {
  return FORMATS.get(name) ?? name.toUpperCase();
}
