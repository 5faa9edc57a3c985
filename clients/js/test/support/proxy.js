// @ts-check
import {once} from "node:events";
import {createServer, request as forward} from "node:http";
import {pipeline} from "node:stream";

import {workerUrl} from "./worker.js";

/**
 * What happens to a request. With "lose", "cut" and "hang" the worker handles it, but its answer is
 * dropped, breaks off or never comes. An object is an answer in the worker's place.
 * @typedef {"lose" | "cut" | "hang" | {status: number, headers?: Record<string, string>, body?: string}} Fault
 */

/** A proxy in front of the worker, under a path prefix, that records requests and injects faults. */
export class Proxy {
  url = "";
  /** @type {{line: string, at: number}[]} */
  requests = [];
  /** @type {{pattern: RegExp, fault: Fault}[]} */
  #faults = [];
  #server = createServer((request, response) => this.#handle(request, response));

  static async start() {
    const proxy = new Proxy();
    await once(proxy.#server.listen(0, "127.0.0.1"), "listening");
    const {port} = /** @type {import("node:net").AddressInfo} */ (proxy.#server.address());
    proxy.url = `http://127.0.0.1:${port}/prefix`;
    return proxy;
  }

  /**
   * Gives each fault to one of the next requests whose method and target match.
   * @param {RegExp} pattern
   * @param {Fault[]} faults
   */
  inject(pattern, ...faults) {
    this.#faults.push(...faults.map((fault) => ({pattern, fault})));
  }

  /** @param {RegExp} pattern */
  seen(pattern) {
    return this.requests.filter(({line}) => pattern.test(line));
  }

  reset() {
    this.requests = [];
    this.#faults = [];
  }

  close() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /**
   * @param {import("node:http").IncomingMessage} request
   * @param {import("node:http").ServerResponse} response
   */
  #handle(request, response) {
    const target = /^\/prefix(\/.*)/.exec(request.url ?? "")?.[1] ?? "/outside-the-prefix";
    const line = `${request.method} ${target}`;
    this.requests.push({line, at: Date.now()});
    const index = this.#faults.findIndex(({pattern}) => pattern.test(line));
    const fault = index < 0 ? undefined : this.#faults.splice(index, 1)[0].fault;
    if (typeof fault === "object") {
      response.writeHead(fault.status, {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "Retry-After", ...fault.headers});
      response.end(fault.body);
      return;
    }
    const upstream = forward(workerUrl + target, {method: request.method, headers: request.headers, agent: false}, (answer) => {
      if (fault === "lose") response.destroy();
      if (fault === "cut") response.writeHead(answer.statusCode ?? 502, answer.headers).write("{", () => response.destroy());
      if (fault) answer.resume();
      else pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.headers), () => {});
    });
    upstream.on("error", () => response.destroy());
    response.on("close", () => upstream.destroy());
    request.pipe(upstream);
  }
}
