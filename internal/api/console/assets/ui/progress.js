// How far an export or an import has come, and how long it may still take.

import {now} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {count, duration, number, relative} from "../lib/words.js";

export function unfinished(record) {
  return record.status === "pending" || record.status === "running";
}

// pace is how soon to ask about these records again, in milliseconds.
export function pace(...records) {
  const soon = (record) => record.status === "running" || (unfinished(record) && now() - Date.parse(record.created_at) < 30_000);
  return records.some(soon) ? 300 + 200 * Math.min(records.length, 4) : 4000;
}

export function progress(record) {
  const running = record.status === "running", known = record.progress > 0;
  return h("div.progress",
    h("progress", {max: 1, value: (known || !running) && record.progress, "aria-label": "Progress"}),
    h("small", running ? [rows(record), timeLeft(record)].filter(Boolean).join(" · ") : waiting(record)));
}

function rows({rows: done, estimated_rows: guess}) {
  if (done === 0) return "Starting…";
  return guess > done ? `${number(done)} of about ${count(guess, "row")}` : count(done, "row");
}

function waiting(record) {
  if (Date.parse(record.run_at) > now()) return `Starts ${relative(record.run_at)}`;
  return record.last_error ? "Will be tried again" : "Waiting for its turn";
}

// The first sight of each attempt. The rate since then leaves out a slow start, such as a sort.
const sights = new Map();

function timeLeft({id, attempts, progress: share}) {
  if (!(share > 0)) return null;
  const key = `${id}.${attempts}`;
  if (!sights.has(key)) sights.set(key, {share, at: performance.now()});
  const first = sights.get(key), elapsed = performance.now() - first.at;
  if (elapsed < 400 || share <= first.share) return null;
  return `${duration(Math.max(1000, (elapsed * (1 - share)) / (share - first.share)))} left`;
}
