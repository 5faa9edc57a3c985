// @ts-check
import {once} from "node:events";
import {createServer} from "node:http";

import {Proxy} from "./proxy.js";
import {setting, User} from "./worker.js";

/** An application on an origin of its own, with the strictest content security policy that can load /embed.js. */
export class Host {
  url = `http://127.0.0.1:${setting("PAGE_PORT")}`;
  /** @type {User | undefined} Who is signed in. */
  user;
  /** How many of the next tokens have expired. */
  expiredTokens = 0;
  /** @type {string[]} The browser's reports of what the policy has blocked. */
  violations = [];
  #page = "";
  #server = createServer((request, response) => this.#handle(request, response));

  /** @param {Proxy} proxy */
  constructor(proxy) {
    this.proxy = proxy;
    this.script = `<script type="module" src="${proxy.url}/embed.js"></script>`;
  }

  static async start() {
    const host = new Host(await Proxy.start());
    await once(host.#server.listen(Number(setting("PAGE_PORT")), "127.0.0.1"), "listening");
    return host;
  }

  /** Signs a new user in, and returns them. */
  signIn(role = "member") {
    this.user = new User(role);
    return this.user;
  }

  /**
   * Makes this the body of the page, and returns the page's address.
   * @param {string} body
   */
  serve(body) {
    this.#page = `<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>Host</title><link rel="icon" href="data:,"><main>${body}</main>`;
    return this.url;
  }

  close() {
    this.#server.close();
    this.#server.closeAllConnections();
    this.proxy.close();
  }

  /**
   * @param {import("node:http").IncomingMessage} request
   * @param {import("node:http").ServerResponse} response
   */
  #handle(request, response) {
    if (request.url === "/report") {
      request.on("data", (report) => this.violations.push(String(report)));
      request.on("end", () => response.end());
    } else if (request.url === "/outflow-token") {
      response.statusCode = this.user ? 200 : 401;
      response.end(JSON.stringify({token: this.user?.token({expired: this.expiredTokens > 0})}));
      this.expiredTokens = Math.max(this.expiredTokens - 1, 0);
    } else {
      const worker = new URL(this.proxy.url).origin;
      const policy = `default-src 'none'; script-src ${worker}; connect-src 'self' ${worker}; img-src data:; ` +
        "require-trusted-types-for 'script'; trusted-types 'none'; report-uri /report";
      response.writeHead(200, {"Content-Type": "text/html", "Content-Security-Policy": policy, "Cache-Control": "no-store"});
      response.end(this.#page);
    }
  }
}
