import {errorOf, OutflowError} from "../errors.js";
import type {TokenFunction} from "../transport.js";

// A token is reused for this long, which bounds how late an element notices that its user has signed out.
const REUSE_MS = 30_000;
const TIMEOUT_MS = 30_000;

/** Returns a function that gets tokens from the application's own backend, with the page's cookies. */
export function tokenFromUrl(url: string): TokenFunction {
  let token = "";
  let fetchedAt = 0;
  return async ({refresh}) => {
    if (refresh || !token || Date.now() - fetchedAt > REUSE_MS) {
      token = "";
      token = await fetchToken(url);
      fetchedAt = Date.now();
    }
    return token;
  };
}

/** The answer is the token as text, or JSON with a member named token. */
async function fetchToken(url: string): Promise<string> {
  let response: Response;
  let text: string;
  try {
    response = await fetch(url, {cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS)});
    text = response.ok ? (await response.text()).trim() : "";
  } catch (cause) {
    throw new OutflowError("network", `no answer came from ${url}`, {cause});
  }
  if (!response.ok) {
    const {status, retryAfterMs} = await errorOf(response);
    const code = status === 401 || status === 403 ? "unauthorized" : "unavailable";
    throw new OutflowError(code, `${url} answered with status ${status}`, {status, retryAfterMs});
  }
  const token: unknown = text.startsWith("{") ? Reflect.get(JSON.parse(text), "token") : text;
  // An application may answer a signed-out user with its sign-in page.
  if (typeof token !== "string" || !/^[\w.~+/=-]+$/.test(token)) throw new OutflowError("unauthorized", `${url} gave no token`);
  return token;
}
