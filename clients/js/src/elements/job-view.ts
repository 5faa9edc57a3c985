// How both elements show an export.

import {JobError} from "../errors.js";
import type {Export} from "../types.js";
import type {Wording} from "./labels.js";

/** The bar has no value while the worker cannot tell how many rows there will be. */
export function renderProgress(bar: HTMLProgressElement, wording: Wording, job: Export | undefined): void {
  bar.setAttribute("aria-label", wording.text("progress"));
  if (job?.status === "running" && job.estimated_rows) {
    bar.value = job.progress;
  } else {
    bar.removeAttribute("value");
  }
}

export function statusText(wording: Wording, job: Export): string {
  return wording.text(`status.${job.status}`) || job.status;
}

/** Says how much has been written. */
export function amountText(wording: Wording, job: Export): string {
  const rows = wording.text("rows", {count: job.rows});
  // The marks isolate each part, so that its number stays with its unit among right-to-left text.
  if (job.status === "completed") return `\u2068${rows}\u2069 · \u2068${wording.size(job.bytes)}\u2069`;
  return job.status === "running" ? `\u2068${rows}\u2069` : "";
}

export function warningText(wording: Wording, job: Export): string {
  const count = (job.warnings ?? []).reduce((sum, warning) => sum + warning.count, 0);
  return job.status === "completed" && count > 0 ? wording.text("warnings", {count}) : "";
}

export function failureText(wording: Wording, job: Export): string {
  return job.status === "failed" ? wording.error(new JobError(job)) : "";
}
