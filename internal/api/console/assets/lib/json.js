// Reads JSON without turning its numbers into doubles, which would round a bigint and
// drop the scale of a numeric. The text must be valid.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}:,]|[^\s[\]{}:,"]+/g;

// items returns the text of each item of a list; of an object, its names and values in turn.
export function items(text) {
  const found = [];
  let depth = 0, start = 0;
  for (const {0: token, index} of text.matchAll(TOKEN)) {
    if (token === "{" || token === "[") {
      if (++depth === 2) start = index;
    } else if (token === "}" || token === "]") {
      if (--depth === 1) found.push(text.slice(start, index + 1));
    } else if (depth === 1 && token !== "," && token !== ":") {
      found.push(token);
    }
  }
  return found;
}

// members returns the text of each member of an object, by name.
export function members(text) {
  const parts = items(text), found = new Map();
  for (let i = 0; i < parts.length; i += 2) found.set(JSON.parse(parts[i]), parts[i + 1]);
  return found;
}

// exact is JSON.parse, except that each number is a string of its digits.
export function exact(text) {
  return JSON.parse(text.replace(TOKEN, (token) => (/^[-\d]/.test(token) ? `"${token}"` : token)));
}

// lossless is JSON.parse, except that a number which a double could change is a string of its digits.
export function lossless(text) {
  return JSON.parse(text.replace(TOKEN, (token) => (/^-?[\d.]{16}|^-?[\d.]+[eE]/.test(token) ? `"${token}"` : token)));
}

// pretty indents JSON, and keeps on one line whatever fits there.
export function pretty(text, indent = "", name = "") {
  text = text.trim();
  if (!/^[[{]/.test(text)) return text;
  const line = text.match(TOKEN).map((token) => (token === "," || token === ":" ? token + " " : token)).join("");
  if (indent && (indent + name + line).length <= 58) return line;
  const inner = indent + "  ";
  const lines = text[0] === "["
    ? items(text).map((item) => pretty(item, inner))
    : [...members(text)].map(([key, value]) => `${JSON.stringify(key)}: ${pretty(value, inner, key)}`);
  return lines.length ? `${text[0]}\n${inner}${lines.join(",\n" + inner)}\n${indent}${text.at(-1)}` : line;
}
