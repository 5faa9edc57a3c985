// A setting may come from an attribute, as text, or from a property, as a value. These functions read both.

import {parseJson} from "../json.js";

/** A list, or its items with commas between them. */
export type ListSetting = string | readonly string[] | null | undefined;

/** An object, or its JSON. */
export type ObjectSetting<T> = string | T | null | undefined;

export function readList(setting: ListSetting): string[] | undefined {
  const items = typeof setting === "string" ? setting.split(",").map((item) => item.trim()) : setting;
  const list = items?.filter(Boolean);
  return list?.length ? list : undefined;
}

export function readObject<T extends object>(name: string, setting: ObjectSetting<T>): T | undefined {
  if (setting === undefined || setting === null || setting === "") return undefined;
  // React before version 19 turns every property into an attribute in this way.
  if (setting === "[object Object]") throw new TypeError(`The ${name} attribute holds "${setting}". Pass JSON, or set the property.`);
  let value: unknown = setting;
  try {
    if (typeof setting === "string") value = parseJson(setting);
  } catch (cause) {
    throw new TypeError(`The ${name} attribute is not valid JSON.`, {cause});
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw new TypeError(`The ${name} setting must be an object.`);
  return value as T;
}

/** An attribute is on if it is present, unless it is the "false" that some frameworks write. */
export function readFlag(setting: string | boolean | null | undefined): boolean {
  return typeof setting === "string" ? setting !== "false" : Boolean(setting);
}
