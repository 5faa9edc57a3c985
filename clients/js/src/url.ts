import {checkNumber} from "./json.js";

type Scalar = string | number | bigint | boolean;

export type Query = Record<string, Scalar | readonly Scalar[] | Record<string, Scalar> | undefined>;

/** Writes a query as the API reads it: lists with commas, and mappings as name[key]=value. */
export function encodeQuery(query: Query): string {
  const pairs = new URLSearchParams();
  const add = (name: string, value: Scalar) => {
    if (typeof value === "number") checkNumber(value, name);
    pairs.append(name, String(value));
  };
  for (const [name, value] of Object.entries(query)) {
    if (value === undefined || value === null) continue;
    if (value instanceof Date) {
      add(name, value.toISOString());
    } else if (typeof value !== "object") {
      add(name, value);
    } else if (!Array.isArray(value)) {
      for (const [key, member] of Object.entries(value)) {
        if (member !== undefined) add(`${name}[${key}]`, member);
      }
    } else if (name === "sheet") {
      // A sheet's name may hold a comma.
      for (const sheet of value) add(name, sheet);
    } else {
      add(name, value.join(","));
    }
  }
  return pairs.toString();
}

/** Escapes an id or a name for a path. It refuses those that would lead to another route. */
export function segment(name: string): string {
  if (typeof name !== "string" || ["", ".", ".."].includes(name)) throw new TypeError(`${JSON.stringify(name)} is not an id or a name`);
  return encodeURIComponent(name);
}

/** Returns the worker's address with a slash at its end. In a page, it may be relative. */
export function baseUrl(url: string | URL): URL {
  try {
    const base = new URL(url, url ? globalThis.location?.href : undefined);
    if (base.protocol === "http:" || base.protocol === "https:") return new URL(base.pathname.replace(/\/*$/, "/"), base);
  } catch {
    // The error below names the cause.
  }
  throw new TypeError(`${JSON.stringify(url)} is not a worker's address, such as https://exports.example.com`);
}
