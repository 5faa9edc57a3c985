// @ts-check
// Names the API key or the user that is signed in, owns a job, or appears in the audit trail.

import {query} from "../lib/api.js";
import {h} from "../lib/dom.js";

/**
 * An API key, or a user of an issuer. A producer on Redis and the worker's config have neither.
 * @typedef {{key?: string, issuer?: string, tenant?: string, user?: string}} Principal
 */

/**
 * What GET /v1/session says of the caller.
 * @typedef {{name: string, admin: boolean, principal: Principal, roles: string[], channels: string[]}} Caller
 */

/**
 * principalName returns the name of a user or an API key.
 * @param {Principal | null | undefined} principal
 * @returns {string}
 */
export function principalName(principal) {
  return principal?.user ?? principal?.key ?? "System";
}

/**
 * principalNote says what kind of name principalName returns, and whose user it is.
 * @param {Principal | null | undefined} principal
 * @returns {string}
 */
export function principalNote(principal) {
  if (principal?.key) return "API key";
  if (!principal?.user) return "No API key or user";
  return principal.tenant ? `Tenant ${principal.tenant} · ${principal.issuer}` : `User of ${principal.issuer}`;
}

/**
 * principalLabel shows a name over its note. A name that is too long is cut, and is whole in its tooltip.
 * @param {Principal | null | undefined} principal
 * @param {string} [href] Where the name links to.
 * @returns {HTMLElement}
 */
export function principalLabel(principal, href) {
  const name = principalName(principal);
  const note = principalNote(principal);
  return h("span.principal", {title: `${name}\n${note}`}, h(href ? "a" : "span", {href}, name), h("small", note));
}

/**
 * ownerColumns returns the column that tells an admin whose job or schedule a row is. Other callers
 * see only their own, and get no column.
 * @param {Caller} me
 * @param {string} [list] The address of a list that can be filtered by owner. Each owner then links to it.
 * @returns {[string, (item: {principal?: Principal}) => HTMLElement][]}
 */
export function ownerColumns(me, list) {
  return me.admin ? [["Owner", ({principal}) => principalLabel(principal, list && principal && list + query(principal))]] : [];
}

/**
 * scheduleID returns OWNER:NAME, since many owners may have a schedule of that name. A user is
 * ISSUER/TENANT/USER, escaped as the worker's package owner does it.
 * @param {Principal | undefined} principal
 * @param {string} name
 * @returns {string}
 */
export function scheduleID(principal, name) {
  if (!principal?.user) return `${principal?.key ?? ""}:${name}`;
  return `${principal.issuer}/${queryEscape(principal.tenant ?? "")}/${queryEscape(principal.user)}:${name}`;
}

/**
 * queryEscape is Go's url.QueryEscape, which differs from a form's encoding in two characters.
 * @param {string} text
 * @returns {string}
 */
function queryEscape(text) {
  return new URLSearchParams({"": text}).toString().slice(1).replaceAll("*", "%2A").replaceAll("%7E", "~");
}

/**
 * accountLabel says who is signed in.
 * @param {Caller} me
 * @returns {HTMLElement}
 */
export function accountLabel(me) {
  const name = me.name || "This computer";
  const notes = [];
  if (me.principal.tenant) notes.push(`Tenant ${me.principal.tenant}`);
  if (me.principal.user) notes.push(me.roles.join(", ") || "No roles");
  else notes.push(me.admin ? "Admin" : "Signed in");
  return h("div", {title: [name, ...notes].join("\n")}, h("strong", name), notes.map((note) => h("small", note)));
}

/**
 * preferenceOwner names the caller in what a browser remembers. Two tenants may have a user of one name.
 * @param {Caller} me
 * @returns {string}
 */
export function preferenceOwner(me) {
  return me.principal.user ? JSON.stringify(me.principal) : me.name;
}
