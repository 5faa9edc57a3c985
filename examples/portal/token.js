// @ts-check
// This is all that an application's backend does for Outflow. Any JWT library can do the same.
import {Buffer} from "node:buffer";
import {createHmac} from "node:crypto";

const LIFETIME_SECONDS = 300;

/**
 * Returns a short-lived token with the claims that outflow.yaml reads.
 * @param {import("./accounts.js").User} user
 * @param {string} secret
 */
export function outflowToken(user, secret) {
  const now = Math.floor(Date.now() / 1000);
  const header = {alg: "HS256", typ: "JWT"};
  const claims = {iss: "portal", aud: "outflow", sub: user.id, org: user.tenant, roles: user.roles, iat: now, exp: now + LIFETIME_SECONDS};
  const content = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${content}.${createHmac("sha256", secret).update(content).digest("base64url")}`;
}
