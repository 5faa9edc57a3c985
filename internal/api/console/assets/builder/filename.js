// @ts-check
// File names and their placeholders, by the worker's rules.

const PLACEHOLDERS = ["{dataset}", "{date}", "{datetime}", "{id}"];
const FORBIDDEN = /[/\\:*?"<>|\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
const MAX_BYTES = 200;

/**
 * checkFilename returns why the worker would refuse or change a name, or "" if it would do neither.
 * @param {string} name
 * @returns {string}
 */
export function checkFilename(name) {
  const literal = PLACEHOLDERS.reduce((rest, placeholder) => rest.replaceAll(placeholder, "_"), name);
  const [unknown] = literal.match(/\{[^{}]*\}?|\}/) ?? [];
  if (unknown) return `“${unknown}” stands for nothing. A name can have ${PLACEHOLDERS.join(", ")}.`;
  const [forbidden] = name.match(FORBIDDEN) ?? [];
  if (forbidden) return `A file name cannot have ${/[!-~]/.test(forbidden) ? `“${forbidden}”` : "invisible characters"}.`;
  if (/^\.|\.$/.test(name)) return "A file name cannot start or end with a point.";
  return new TextEncoder().encode(name).length > MAX_BYTES ? "This name is too long for a file. Shorten it." : "";
}

/**
 * filenameParts returns the name of a spec's download, cut before and after each of {date}, {datetime} and {id}.
 * @param {{dataset: string, filename?: string}} spec
 * @param {string} extension
 * @returns {string[]}
 */
export function filenameParts({dataset, filename = dataset}, extension) {
  const name = filename.replaceAll("{dataset}", () => dataset).replace(FORBIDDEN, "_");
  const ending = "." + extension;
  const stem = name.toLowerCase().endsWith(ending) ? name.slice(0, -ending.length) : name;
  const trimmed = stem.replace(/^[. ]+|[. ]+$/g, "") || "export";
  return (trimmed + ending).split(/(\{(?:date|datetime|id)\})/).filter(Boolean);
}
