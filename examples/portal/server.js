// @ts-check
// An application with its own sign-in. It serves pages and tokens. No row or file passes through it.
import console from "node:console";
import {readdirSync, readFileSync} from "node:fs";
import {createServer} from "node:http";
import path from "node:path";
import process from "node:process";
import {text} from "node:stream/consumers";
import {fileURLToPath} from "node:url";

import {signIn, signOut, userOf} from "./accounts.js";
import {minimalPage, ordersPage, signInPage} from "./pages.js";
import {outflowToken} from "./token.js";

/** @typedef {{status?: number, headers?: Record<string, string>, body?: string}} Answer */

/** @param {string} name */
function setting(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; start the portal with: make demo-portal`);
  return value;
}

const portal = new URL(setting("PORTAL_URL"));
const outflowUrl = setting("OUTFLOW_URL");
const secret = setting("OUTFLOW_JWT_SECRET");

const MAX_FORM_BYTES = 1000;
// The elements need no inline script or style. Only the smallest page loads a script from the worker.
const POLICY = `default-src 'none'; script-src 'self' ${outflowUrl}; connect-src 'self' ${outflowUrl}; style-src 'self'; img-src data:; ` +
  "form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/**
 * Reads the scripts and styles below a folder, by the path at which they are served.
 * @param {string} prefix
 * @param {string} folder
 * @returns {[string, Answer][]}
 */
function staticFiles(prefix, folder) {
  return readdirSync(folder, {withFileTypes: true}).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (entry.isDirectory()) return staticFiles(`${prefix}${entry.name}/`, file);
    const type = {".js": "text/javascript", ".css": "text/css"}[path.extname(file)];
    return type ? [[prefix + entry.name, {headers: {"Content-Type": type}, body: readFileSync(file, "utf8")}]] : [];
  });
}

// An application with a bundler imports "@outflow/client" instead of serving the package's files.
const files = new Map([
  ...staticFiles("/", fileURLToPath(new URL("public", import.meta.url))),
  ...staticFiles("/outflow/", fileURLToPath(new URL("node_modules/@outflow/client/dist", import.meta.url))),
]);

/**
 * @param {string} session An empty session removes the cookie.
 * @returns {Answer}
 */
function goHome(session) {
  const cookie = `portal=${session}; HttpOnly; SameSite=Lax; Path=/${session ? "" : "; Max-Age=0"}`;
  return {status: 303, headers: {Location: "/", "Set-Cookie": cookie}};
}

/**
 * @param {import("node:http").IncomingMessage} request
 * @returns {Promise<Answer>}
 */
async function answer(request) {
  const {pathname} = new URL(request.url ?? "/", portal);
  const session = /(?:^|; )portal=([^;]*)/.exec(request.headers.cookie ?? "")?.[1] ?? "";
  const user = userOf(session);
  if (request.method === "POST" && request.headers.origin !== portal.origin) return {status: 403, body: `Open ${portal.origin}.`};

  switch (`${request.method} ${pathname}`) {
    case "GET /outflow-token":
      return user ? {headers: {"Content-Type": "text/plain"}, body: outflowToken(user, secret)} : {status: 401};
    case "GET /":
      return {body: user ? ordersPage(user, outflowUrl) : signInPage(false)};
    case "GET /minimal":
      return {body: user ? minimalPage(user, outflowUrl) : signInPage(false)};
    case "POST /sign-in": {
      if (!(Number(request.headers["content-length"]) <= MAX_FORM_BYTES)) return {status: 413};
      const form = new URLSearchParams(await text(request));
      const started = signIn(form.get("name"), form.get("password"));
      return started ? goHome(started) : {status: 403, body: signInPage(true)};
    }
    case "POST /sign-out":
      signOut(session);
      return goHome("");
    default:
      return files.get(pathname) ?? {status: 404, body: "There is no such page."};
  }
}

const server = createServer(async (request, response) => {
  try {
    const {status = 200, headers, body} = await answer(request);
    response.writeHead(status, {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": POLICY, "Cache-Control": "no-store", ...headers});
    response.end(body);
  } catch (error) {
    console.error(error);
    response.writeHead(500).end();
  }
});
server.listen(Number(portal.port), portal.hostname, () => console.log(`Open ${portal.origin} and sign in as ann, mia or bob, with the password demo.`));
