import {OutflowError} from "../errors.js";

/** Text, or one text for each plural category of the language. Names in braces are filled in. */
type Label = string | Partial<Record<Intl.LDMLPluralRule, string>>;

const ENGLISH = {
  export: "Export",
  cancel: "Cancel",
  download: "Download",
  delete: "Delete",
  confirmDelete: "Delete {file}?",
  tryAgain: "Try again",
  format: "Format",
  columns: "Columns ({chosen} of {count})",
  allColumns: "All columns",
  noColumns: "Choose at least one column.",
  progress: "Progress",
  rows: {one: "{count} row", other: "{count} rows"},
  warnings: {one: "{count} value was changed to fit the file.", other: "{count} values were changed to fit the file."},
  loading: "Loading…",
  signedOut: "Sign in to export.",
  canceling: "Canceling…",
  exports: "Your exports",
  empty: "You have no exports yet.",
  file: "File",
  status: "Status",
  created: "Created",
  actions: "Actions",
  newer: "Newer",
  older: "Older",
  deleted: "Deleted",
  "status.pending": "Waiting…",
  "status.running": "Exporting…",
  "status.completed": "Ready",
  "status.failed": "Failed",
  "status.canceled": "Canceled",
  "status.expired": "Expired",
  "format.csv": "CSV",
  "format.xlsx": "Excel",
  "format.parquet": "Parquet",
  "error.network": "The export service cannot be reached.",
  "error.unauthorized": "Your sign-in was not accepted. Sign in again.",
} satisfies Record<string, Label>;

type LabelName = keyof typeof ENGLISH | `${"column" | "error" | "format"}.${string}`;

/** Replacements for the elements' text. A label that is left out stays English. */
export type Labels = Partial<Record<LabelName, Label>>;

type Values = {count?: number; chosen?: number; file?: string};

/** Writes the elements' text, numbers and times in one language. */
export class Wording {
  readonly locale: string | undefined;
  readonly #labels: Labels;

  constructor(locale?: string, labels: Labels = {}) {
    this.locale = locale;
    this.#labels = labels;
  }

  /** Returns "" for a label that neither the page nor the defaults have. */
  text(name: LabelName, values: Values = {}): string {
    const defaults: Labels = ENGLISH;
    const template = pick(this.#labels[name], this.locale, values.count) ?? pick(defaults[name], "en", values.count) ?? "";
    return template.replace(/\{(count|chosen|file)\}/g, (placeholder, key: keyof Values) => {
      const value = values[key];
      return typeof value === "number" ? value.toLocaleString(this.locale) : (value ?? placeholder);
    });
  }

  error(error: unknown): string {
    if (error instanceof OutflowError) return this.text(`error.${error.code}`) || [error.message, error.hint].filter(Boolean).join("; ");
    return error instanceof Error ? error.message : String(error);
  }

  size(bytes: number): string {
    const units = ["kilobyte", "megabyte", "gigabyte", "terabyte"];
    const power = Math.min(Math.max(Math.floor(Math.log10(bytes) / 3), 1), units.length);
    const amount = Math.ceil((bytes * 10) / 1000 ** power) / 10;
    return amount.toLocaleString(this.locale, {style: "unit", unit: units[power - 1]});
  }

  time(time: string): string {
    return new Date(time).toLocaleString(this.locale, {dateStyle: "medium", timeStyle: "short"});
  }
}

function pick(label: Label | undefined, locale: string | undefined, count = 0): string | undefined {
  const text = typeof label === "object" ? (label?.[new Intl.PluralRules(locale).select(count)] ?? label?.other) : label;
  return typeof text === "string" ? text : undefined;
}
