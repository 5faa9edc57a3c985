// JSON.parse turns every number into a double, which rounds a bigint or a numeric of Postgres. These
// functions keep each number's digits.

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** A number whose digits a JavaScript number would change, such as 12.50 or 0.1234567890123456789. */
export class Decimal {
  readonly digits: string;

  constructor(digits: string) {
    if (!NUMBER.test(digits)) throw new TypeError(`${JSON.stringify(digits)} is not a number such as 12.50`);
    this.digits = digits;
  }

  toString(): string {
    return this.digits;
  }

  /** JSON.stringify writes the digits as text. The client sends them as a number. */
  toJSON(): string {
    return this.digits;
  }
}

/** Any JSON value. For each of the three kinds of number, String(value) gives the digits that were sent. */
export type JsonValue = null | boolean | string | number | bigint | Decimal | JsonValue[] | {[key: string]: JsonValue};

function readNumber(digits: string): number | bigint | Decimal {
  const value = Number(digits);
  if (/^-?\d+$/.test(digits) && !Number.isSafeInteger(value)) return BigInt(digits);
  return String(value) === digits ? value : new Decimal(digits);
}

/** Returns a word that no other call returns. It is not a secret. */
export function uniqueId(): string {
  // Node 18 has no global crypto, and a page served over plain HTTP has no crypto.randomUUID.
  const bytes = globalThis.crypto?.getRandomValues(new Uint8Array(16)) ?? Uint8Array.from({length: 16}, () => Math.random() * 256);
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function parseJson(text: string): JsonValue {
  // A number that a double would change passes through JSON.parse as a string with this prefix.
  const marker = uniqueId();
  let inString = false;
  const marked = text.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString;
    if (inString || !NUMBER.test(token) || typeof readNumber(token) === "number") return token;
    return `"${marker}${token}"`;
  });
  if (marked === text) return JSON.parse(text) as JsonValue;
  const revive = (_: string, value: JsonValue) =>
    typeof value === "string" && value.startsWith(marker) ? readNumber(value.slice(marker.length)) : value;
  return JSON.parse(marked, revive) as JsonValue;
}

/** Refuses a number that would reach the worker as another value than its caller wrote. */
export function checkNumber(value: number, name: string): void {
  if (!Number.isFinite(value)) throw new RangeError(`${name}: ${value} cannot be sent as a number`);
  // From 1e21 on, a number is written with an exponent, and so claims no digits that it lacks.
  if (Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) < 1e21) {
    throw new RangeError(`${name}: ${value} is past 2^53 and may have been rounded; pass a bigint or a string`);
  }
}

export function stringifyJson(value: unknown): string {
  const marker = uniqueId();
  function mark(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    // The converted value has been through toJSON, which some applications also give to bigints.
    const original = this[key];
    if (typeof original === "bigint" || original instanceof Decimal) return marker + original.toString();
    if (typeof original === "number") checkNumber(original, key);
    if (original instanceof Date && converted === null) throw new RangeError(`${key}: the date is not valid`);
    return converted;
  }
  return JSON.stringify(value, mark).replace(new RegExp(`"${marker}([^"]+)"`, "g"), "$1");
}
