// @ts-check
// The portal's users and their sessions. This stands in for your own sign-in, and Outflow knows nothing of it.
import {randomUUID} from "node:crypto";

/** @typedef {{id: string, name: string, tenant: number, company: string, roles: string[]}} User */

/** @type {User[]} */
const USERS = [
  {id: "ann", name: "Ann", tenant: 41, company: "Alder Books", roles: ["member"]},
  {id: "mia", name: "Mia", tenant: 41, company: "Alder Books", roles: ["manager"]},
  {id: "bob", name: "Bob", tenant: 42, company: "Birch Tools", roles: ["member"]},
];
const PASSWORD = "demo";

/** @type {Map<string, User>} */
const sessions = new Map();

/**
 * Returns the id of a new session, or undefined if the name or the password is wrong.
 * @param {string | null} name
 * @param {string | null} password
 */
export function signIn(name, password) {
  const user = USERS.find(({id}) => id === name?.trim().toLowerCase());
  if (!user || password !== PASSWORD) return undefined;
  const session = randomUUID();
  sessions.set(session, user);
  return session;
}

/** @param {string} session */
export function signOut(session) {
  sessions.delete(session);
}

/** @param {string} session */
export function userOf(session) {
  return sessions.get(session);
}
