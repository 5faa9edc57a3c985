// A spec as a command for a POSIX shell.

import {address} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {pretty} from "../lib/json.js";
import {dialog} from "../ui/dialog.js";
import {choice} from "../ui/forms.js";
import {code} from "../ui/parts.js";
import {filenameParts} from "./filename.js";

function quoted(word) {
  return /^[\w./:@%+,-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

// The shell expands nothing after a quoted delimiter, and no line of JSON can be that word.
function withSpec(command, spec) {
  return `${command} <<'SPEC'\n${pretty(JSON.stringify(spec))}\nSPEC`;
}

// enqueue saves the file under the name that -o gives, so the shell fills in the placeholders.
function enqueueCommand(spec, extension) {
  const date = (format) => `"$(TZ=${quoted(spec.timezone)} date +${format})"`, parts = filenameParts(spec, extension);
  const filled = new Map([["{date}", date("%Y-%m-%d")], ["{datetime}", date("%Y-%m-%d_%H%M%S")], ["{id}", '"$id"']]);
  const output = parts.map((part) => filled.get(part) ?? quoted(part)).join("");
  if (!parts.includes("{id}")) return withSpec(`enqueue export --spec - --wait -o ${output}`, spec);
  return withSpec(`submit() { id=$(enqueue export --spec -) && enqueue wait "$id" -o ${output}; }\nsubmit`, spec);
}

export function showCommand(spec, extension, me) {
  const token = me.name ? ` \\\n  -H "Authorization: Bearer $OUTFLOW_TOKEN"` : "";
  const commands = {
    curl: [
      withSpec(`curl ${quoted(address("exports"))}${token} \\\n  -H 'Content-Type: application/json' --data-binary @-`, spec),
      (me.name ? "Set OUTFLOW_TOKEN to your token first. " : "") + "The answer has a status_url, which leads to the file.",
    ],
    enqueue: [enqueueCommand(spec, extension), "It finds the queue by REDIS_URL, and saves the file."],
  };
  // The queue is not open to an application's users. It also takes no key, so it cannot apply a key's own scope.
  if (me.principal.user || me.scoped) delete commands.enqueue;
  const shown = code("", "The command"), advice = h("small"), done = h("span.muted", {role: "status"});
  const pick = (name) => {
    show(shown, commands[name][0]);
    show(advice, commands[name][1]);
    show(done);
  };
  pick("curl");
  dialog({
    title: "Copy as a command", kind: "broad", action: "Copy", extra: done,
    body: [
      commands.enqueue && h("div.segments", {role: "radiogroup", "aria-label": "Program"},
        Object.keys(commands).map((name) => choice(name, {type: "radio", name: "program", value: name, checked: name === "curl", onchange: () => pick(name)}))),
      shown, advice,
    ],
    async submit() {
      show(done, (await copy(shown)) ? "Copied." : "Selected. Copy it with the keyboard.");
      return false;
    },
  });
}

async function copy(element) {
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    // A page on plain HTTP has no clipboard.
    getSelection().selectAllChildren(element);
    return document.execCommand("copy");
  }
}
