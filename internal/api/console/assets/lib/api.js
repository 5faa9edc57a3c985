// Calls the worker's HTTP API. Paths are relative to /v1, under the page's own prefix.

// Without this header the worker does not take the session's cookie.
const SESSION = {"Outflow-Session": "1"};

// signals fires "signedout" when the worker no longer takes the session.
export const signals = new EventTarget();

// A Problem is an answer that is an error. Its status is 0 if there was no answer. Its retryAfter is in seconds.
export class Problem extends Error {
  constructor({status = 0, code = "unavailable", detail, hint = "", path = "", retryAfter = 0}) {
    super(detail);
    Object.assign(this, {code, hint, retryAfter});
    this.status = status;
    this.path = path;
  }

  // passing says that the same request may work later.
  get passing() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

// path`exports/${id}` escapes what it is filled with.
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

// query returns "?a=1", without the members that have no value.
export function query(members) {
  const text = String(new URLSearchParams(Object.entries(members).filter(([, value]) => value != null && value !== "")));
  return text && "?" + text;
}

export function address(route) {
  return new URL("v1/" + route, location.href).href;
}

let skew = 0;

// now is the worker's time, if this computer's is far from it.
export function now() {
  return Date.now() + skew;
}

// text returns an answer's body as it came. The request's body is a value, or JSON text.
export async function text(method, route, options) {
  return send(method, route, options, (response) => response.text());
}

// saveResponse has the browser save the answer to a GET. A plain link could not send the session's header.
export async function saveResponse(route, filename) {
  const href = URL.createObjectURL(await send("GET", route, {}, (response) => response.blob()));
  Object.assign(document.createElement("a"), {href, download: filename}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// send returns what read makes of an answer that is not an error.
async function send(method, route, {body, signal, headers} = {}, read) {
  let response, answer;
  try {
    response = await fetch(address(route), {
      method, signal, headers: {...SESSION, ...headers}, body: typeof body === "object" ? JSON.stringify(body) : body,
    });
    answer = await (response.ok ? read(response) : response.text());
  } catch {
    signal?.throwIfAborted();
    throw unreachable();
  }
  const ahead = Date.parse(response.headers.get("Date")) - Date.now();
  skew = Math.abs(ahead) > 10_000 ? ahead : 0;
  if (!response.ok) throw refusal(route, response.status, answer, Number(response.headers.get("Retry-After")) || 0);
  return answer;
}

export async function call(method, route, options) {
  return JSON.parse((await text(method, route, options)) || "null");
}

export function get(route, signal) {
  return call("GET", route, {signal});
}

// getAll returns the entries of every page of a list.
export async function getAll(route, signal) {
  let entries = [], cursor;
  do {
    const page = await get(route + query({cursor}), signal);
    entries = entries.concat(page.data);
    cursor = page.next_cursor;
  } while (cursor);
  return entries;
}

// upload posts a file, and tells onprogress what share of it has gone, which fetch cannot.
export function upload(route, file, {signal, onprogress}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", address(route));
    for (const [name, value] of Object.entries(SESSION)) request.setRequestHeader(name, value);
    request.upload.onprogress = ({loaded, total}) => onprogress(total ? loaded / total : 0);
    request.onload = () => (request.status < 300 ? resolve(JSON.parse(request.response)) : reject(refusal(route, request.status, request.response)));
    request.onerror = () => reject(unreachable());
    request.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

// routeOf returns the route of a signed link of the worker's. The link's own start is
// http.public_url, which need not be how this browser reaches the worker.
function routeOf(link) {
  return link.slice(link.lastIndexOf("/v1/") + "/v1/".length);
}

// readStart returns the text at a signed link, and hangs up once it has more than maxLength characters.
export function readStart(link, maxLength, signal) {
  return send("GET", routeOf(link), {signal}, async (response) => {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let start = "";
    while (start.length <= maxLength) {
      const {done, value} = await reader.read();
      if (done) return {text: start, isWhole: true};
      start += value;
    }
    await reader.cancel();
    return {text: start, isWhole: false};
  });
}

// save has the browser download a signed link of the worker's.
export async function save(link) {
  const route = routeOf(link);
  // A download that fails does not say why, so first see whether the file is there.
  const done = new AbortController();
  const probe = await fetch(address(route), {headers: {Range: "bytes=0-0"}, redirect: "manual", signal: done.signal}).catch(() => {
    throw unreachable();
  });
  if (probe.status >= 400 && probe.status !== 416) throw refusal(route, probe.status, await probe.text());
  done.abort();
  Object.assign(document.createElement("a"), {href: address(route), download: ""}).click();
}

function unreachable() {
  return new Problem({detail: "the server cannot be reached", hint: "check your connection, and try again"});
}

function refusal(route, status, body, retryAfter) {
  if (status === 401 && route !== "session") signals.dispatchEvent(new Event("signedout"));
  try {
    const problem = JSON.parse(body);
    if (problem.detail) return new Problem({...problem, retryAfter});
  } catch {
    // A proxy answered, with a page of its own.
  }
  return new Problem({status, retryAfter, detail: `the server answered with status ${status}`, hint: "try again in a moment"});
}
