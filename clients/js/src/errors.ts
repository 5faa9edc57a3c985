import type {Export} from "./types.js";

interface Details {
  hint?: string;
  path?: string;
  status?: number;
  retryAfterMs?: number;
  cause?: unknown;
}

/** A request that the worker refused, or that got no answer. */
export class OutflowError extends Error {
  override name = "OutflowError";
  /** One of the API's error codes, or "network" if no answer came. Expect new ones in later releases. */
  readonly code: string;
  /** The next step, or "" if the worker named none. */
  readonly hint: string;
  /** The part of the spec, or the parameter, that caused the error. */
  readonly path?: string;
  /** The HTTP status, if there was a response. */
  readonly status?: number;
  /** How long the response's Retry-After asked to wait. */
  readonly retryAfterMs?: number;

  constructor(code: string, message: string, details: Details = {}) {
    super(message, "cause" in details ? {cause: details.cause} : undefined);
    this.code = code;
    this.hint = details.hint ?? "";
    this.path = details.path;
    this.status = details.status;
    this.retryAfterMs = details.retryAfterMs;
  }
}

/** A job that ended without a result. The code is that of the job's error, or "canceled" or "expired". */
export class JobError<Job extends Export = Export> extends OutflowError {
  override name = "JobError";
  readonly job: Job;

  constructor(job: Job) {
    super(job.error?.code ?? job.status, job.error?.message ?? `job ${job.id} is ${job.status}`, {hint: job.error?.hint});
    this.job = job;
  }
}

export function hasCode(error: unknown, code: string): error is OutflowError {
  return error instanceof OutflowError && error.code === code;
}

/** Reports whether the same request may succeed later. */
export function isTransient(error: unknown): error is OutflowError {
  return error instanceof OutflowError && (error.code === "network" || [408, 429, 502, 503, 504].includes(error.status ?? 0));
}

/** Returns the error for a response that is not a success. Its body may be a proxy's page. */
export async function errorOf(response: Response): Promise<OutflowError> {
  const body: unknown = await response.json().catch(() => null);
  const member = (name: string) => {
    const value: unknown = Reflect.get(Object(body), name);
    return typeof value === "string" ? value : undefined;
  };
  const {status} = response;
  const codes: Record<number, string> = {401: "unauthorized", 403: "forbidden", 413: "too_large", 429: "too_many"};
  const code = member("code") ?? codes[status] ?? (status >= 500 ? "unavailable" : "unreadable");
  return new OutflowError(code, member("detail") ?? `the server answered with status ${status}`, {
    hint: member("hint"),
    path: member("path"),
    status,
    retryAfterMs: readRetryAfter(response.headers),
  });
}

function readRetryAfter(headers: Headers): number | undefined {
  const text = headers.get("Retry-After") ?? "";
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  // A date is measured against the server's clock where that can be read, since this one may be wrong.
  const now = Date.parse(headers.get("Date") ?? "") || Date.now();
  const delay = Date.parse(text) - now;
  return Number.isNaN(delay) ? undefined : Math.max(delay, 0);
}
