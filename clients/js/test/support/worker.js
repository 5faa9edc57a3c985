// @ts-check
// The worker that internal/test/jsclient starts for these tests. Its config is in javascript_test.go there.
import {Buffer} from "node:buffer";
import {createHmac, randomUUID} from "node:crypto";
import process from "node:process";

import {Outflow} from "@outflow/client";

/** @param {string} name */
export function setting(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; run these tests with: make test PKG=./internal/test/jsclient`);
  return value;
}

export const workerUrl = setting("WORKER_URL");

/** A user of tenant 41 whom no other test has, so that their list of jobs starts empty. */
export class User {
  id = randomUUID();

  constructor(role = "member") {
    this.role = role;
    /** Calls the worker directly, to see what really happened. */
    this.client = new Outflow({url: workerUrl, token: () => this.token()});
  }

  token({expired = false} = {}) {
    const exp = Math.floor(Date.now() / 1000) + (expired ? -3600 : 3600);
    const claims = {iss: "app", aud: "outflow", sub: this.id, org: 41, roles: [this.role], exp, jti: randomUUID()};
    const content = [{alg: "HS256"}, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
    return `${content}.${createHmac("sha256", setting("ISSUER_SECRET")).update(content).digest("base64url")}`;
  }

  async exports() {
    const page = await this.client.exports.list();
    return page.data;
  }

  /** @param {import("@outflow/client").Spec} spec */
  async export(spec) {
    const {id} = await this.client.exports.submit(spec);
    return this.client.exports.wait(id);
  }
}

/** An export of this spec stops after 500 of its 1,000 rows while the gate is closed. */
export const GATED = {dataset: "gated", chunk_size: 100};

/** @param {"open" | "close"} action */
export async function gate(action) {
  await fetch(`${setting("GATE_URL")}/${action}`);
}
