// Sends requests: each attempt gets a token, and a transient failure is retried where that is safe.

import {sleep, untilAborted, withTimeout} from "./abort.js";
import {errorOf, hasCode, isTransient, OutflowError} from "./errors.js";
import {parseJson, stringifyJson} from "./json.js";
import {baseUrl, encodeQuery, type Query} from "./url.js";

/**
 * Supplies a user's token, or an API key's. The client keeps no token, and calls this before every
 * request. With refresh, the worker has refused the last one, so a cached token will not do.
 */
export type TokenFunction = (request: {refresh: boolean}) => string | Promise<string>;

export interface ClientOptions {
  /** The worker's address, with its path prefix if it has one. */
  url: string | URL;
  /** Leave it out only for a worker that has neither API keys nor issuers. */
  token?: string | TokenFunction;
  /** How often a request is repeated after a transient failure. The default is 5, and 40 in a wait. */
  retries?: number;
  /** How long an attempt may take, unless it transfers a file. The default is 150,000. */
  timeoutMs?: number;
  /** Replaces the global fetch. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface CallOptions {
  /** Ends the call with the signal's reason. A job that was submitted goes on. */
  signal?: AbortSignal;
}

interface Call extends CallOptions {
  query?: Query;
  json?: object;
  file?: Blob;
  headers?: Record<string, string>;
  /** True if the worker would do the work twice. The request is then repeated only after a refusal. */
  once?: boolean;
  /** The default number of retries. */
  retries?: number;
  /** How long the worker is asked to hold its answer. */
  holdMs?: number;
  /** Called before an attempt that follows one whose outcome is unknown. */
  onDoubt?: () => void;
}

type Method = "GET" | "POST" | "PUT" | "DELETE";

/** A downloaded file. Read it with response.blob(), response.text(), or as a stream from response.body. */
export interface Download {
  filename: string;
  response: Response;
}

const DEFAULT_RETRIES = 5;
// The worker's own limit for reading a page of rows is two minutes.
const DEFAULT_TIMEOUT_MS = 150_000;
const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 8000;
// A longer Retry-After is left to the caller, who finds it in the error.
const MAX_RETRY_AFTER_MS = 120_000;

export class Transport {
  readonly base: URL;
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.base = baseUrl(options.url);
    this.#options = options;
  }

  /** Returns the JSON of the answer, which the OpenAPI description gives the type T. */
  async json<T>(method: Method, path: string, call: Call): Promise<T> {
    const text = await this.#text(method, path, call);
    try {
      return parseJson(text) as T;
    } catch (cause) {
      throw new OutflowError("unreadable", `the answer of ${this.base.href} is not JSON`, {hint: "is that the worker's address?", cause});
    }
  }

  async delete(path: string, {headers, signal}: Call): Promise<void> {
    let mayBeDeleted = false;
    const onDoubt = () => {
      mayBeDeleted = true;
    };
    try {
      await this.#text("DELETE", path, {headers, signal, onDoubt});
    } catch (error) {
      if (!mayBeDeleted || !hasCode(error, "not_found")) throw error;
    }
  }

  async download(path: string, {signal}: CallOptions): Promise<Download> {
    const response = await this.#retry({signal}, (headers) => this.#fetch(path, {headers, signal}, async (received) => received));
    return {filename: filenameOf(response.headers.get("Content-Disposition") ?? ""), response};
  }

  #text(method: Method, path: string, call: Call): Promise<string> {
    const query = encodeQuery(call.query ?? {});
    const target = query ? `${path}?${query}` : path;
    const body = call.json ? stringifyJson(call.json) : call.file;
    const timeoutMs = (this.#options.timeoutMs ?? DEFAULT_TIMEOUT_MS) + (call.holdMs ?? 0);
    return this.#retry(call, (headers) => {
      if (body !== undefined) headers.set("Content-Type", call.json ? "application/json" : "application/octet-stream");
      // The body is read within the attempt, so that an answer that breaks off is retried too.
      const attempt = (signal?: AbortSignal) => this.#fetch(target, {method, headers, body, signal}, (response) => response.text());
      return call.file ? attempt(call.signal) : withTimeout(timeoutMs, call.signal, attempt);
    });
  }

  async #fetch<T>(path: string, init: RequestInit, read: (response: Response) => Promise<T>): Promise<T> {
    const send = this.#options.fetch ?? fetch;
    let response: Response;
    try {
      // The console's cookie must never stand in for a token.
      response = await send(this.base.href + path, {...init, credentials: "omit"});
      if (response.ok) return await read(response);
    } catch (cause) {
      const hint = globalThis.document ? "check the connection, and that http.origins lists this page's origin" : "check the address and the connection";
      throw new OutflowError("network", `no answer came from ${this.base.origin}`, {hint, cause});
    }
    throw await errorOf(response);
  }

  async #retry<T>(call: Call, attempt: (headers: Headers) => Promise<T>): Promise<T> {
    const maxRetries = this.#options.retries ?? call.retries ?? DEFAULT_RETRIES;
    let retries = 0;
    let refresh = false;
    for (;;) {
      call.signal?.throwIfAborted();
      try {
        return await attempt(await untilAborted(this.#headers(call, refresh), call.signal));
      } catch (error) {
        call.signal?.throwIfAborted();
        if (hasCode(error, "unauthorized") && !refresh && typeof this.#options.token === "function") {
          refresh = true;
          continue;
        }
        if (!isTransient(error) || retries >= maxRetries || (error.retryAfterMs ?? 0) > MAX_RETRY_AFTER_MS) throw error;
        // Only a 429 proves that nothing was done.
        if (error.status !== 429) {
          if (call.once) throw error;
          call.onDoubt?.();
        }
        await sleep(retryDelay(retries, error.retryAfterMs), call.signal);
        retries++;
        refresh = false;
      }
    }
  }

  async #headers(call: Call, refresh: boolean): Promise<Headers> {
    const headers = new Headers(call.headers);
    const source = this.#options.token;
    if (source === undefined) return headers;
    const token: unknown = typeof source === "function" ? await source({refresh}) : source;
    // The error of Headers would quote the token.
    if (typeof token !== "string" || !/^[ -~]+$/.test(token.trim())) {
      throw new OutflowError("unauthorized", "the token is empty, or is not one line of text", {hint: "is the user signed in?"});
    }
    headers.set("Authorization", `Bearer ${token.trim()}`);
    return headers;
  }
}

/** The random part keeps clients that failed together from coming back together. */
function retryDelay(retries: number, retryAfterMs = 0): number {
  const backoff = Math.min(FIRST_DELAY_MS * 2 ** retries, MAX_DELAY_MS);
  return Math.max(backoff, retryAfterMs) + Math.random() * FIRST_DELAY_MS;
}

function filenameOf(disposition: string): string {
  const encoded = /;\s*filename\*=utf-8''([^;\s]+)/i.exec(disposition)?.[1];
  if (encoded) return decodeURIComponent(encoded);
  const plain = /;\s*filename=(?:"((?:[^"\\]|\\.)*)"|([^;\s]+))/i.exec(disposition);
  return plain?.[1]?.replace(/\\(.)/g, "$1") ?? plain?.[2] ?? "";
}
