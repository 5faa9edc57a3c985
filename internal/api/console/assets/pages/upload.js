// The dialogs that start an import: with a new file, or with an earlier one read another way.

import {changedOptions, conflictField, ownZone, readingFields} from "../importing/options.js";
import {retryImport, submitFile} from "../importing/submit.js";
import {contextFields, describeTarget, targetSelect} from "../importing/targets.js";
import {get, path, query} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {size} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {choice, field, input} from "../ui/forms.js";
import {icon} from "../ui/icons.js";
import {progress} from "../ui/progress.js";

export function importPage(id) {
  return path`#/imports/${id}`;
}

// uploadFile may be given the target to start with, and the tracked export that the file answers.
// If it is given an earlier import, the form starts with its options too, so that a corrected file is read alike.
export async function uploadFile(me, signal, {target: first, export: tracked, options: earlier, context} = {}) {
  const {data: targets} = await get("targets" + query({export: tracked}), signal);
  if (targets.length === 0) {
    const reason = tracked ? "None of the tables that you may import into can take the rows of this export." : "There is no table that you may import into.";
    dialog({title: "New import", body: h("p", reason, " An administrator can set one up.")});
    return;
  }
  const stop = new AbortController(), about = h("div.stack.tight"), sent = h("div");
  const chosen = h("span", h("strong", "Choose a file"), h("small", "or drop it here: CSV, Excel (XLSX, XLS), ODS, JSON or JSONL"));
  const file = h("input", {
    type: "file", required: true, "aria-label": "File",
    onchange: () => show(chosen, [...file.files].map((one) => [h("strong", one.name), h("small", size(one.size))]), file.files.length === 0 && h("strong", "Choose a file")),
  });
  const exportID = input({name: "export", value: tracked, placeholder: "Its ID"});
  const roundTrip = h("fieldset.options", field("Only the rows of an export", exportID), conflictField("reject"));
  const reading = h("div.options", readingFields({...earlier, sheet: undefined}));
  const hasOptions = [...reading.querySelectorAll("input, select")].some((control) => control.value);
  const zoneAdvice = h("small");
  const target = targetSelect(targets, first);
  const contexts = new Map();
  target.onchange = () => {
    const current = targets.find(({name}) => name === target.value);
    show(about, current && [describeTarget(current, Boolean(tracked)), contextFields(current, contexts, context)]);
    show(zoneAdvice, `The automatic time zone is an exported workbook’s own, or else ${(current?.options.timezone ?? ownZone()).replaceAll("_", " ")}.`);
    roundTrip.disabled = current?.mode === "insert";
    roundTrip.hidden = roundTrip.disabled;
  };
  target.onchange();
  const box = dialog({
    title: "New import", action: "Upload", kind: "medium",
    body: [
      field("Import into", target),
      h("label.drop", h("span.emblem", icon("upload")), chosen, file),
      about,
      tracked && roundTrip,
      h("details.more", {open: hasOptions}, h("summary", icon("right"), "Options"), h("div.stack.tight", reading, zoneAdvice, !tracked && roundTrip)),
      h("div.choices", choice("Check it first", {name: "dry_run", checked: true}, "A dry run shows what would happen, and changes nothing.")),
    ],
    async submit(form) {
      const bar = h("progress", {max: 1, value: 0, "aria-label": "Upload"});
      const {dry_run: dryRun, ...options} = Object.fromEntries(form);
      if (!options.export) delete options.on_conflict;
      show(sent, h("div.progress", bar, h("small", "Uploading…")));
      try {
        const record = await submitFile(me, {
          file: file.files[0], options: {...options, default_timezone: ownZone()}, dryRun: Boolean(dryRun), signal: stop.signal,
          onprogress: (share) => (bar.value = share),
          onchecking: (check) => show(sent, progress(check)),
        });
        location.hash = importPage(record.id);
      } finally {
        show(sent);
      }
    },
    extra: sent,
  });
  box.addEventListener("close", () => stop.abort());
}

// checkAgain makes a dry run of an earlier import's file.
export function checkAgain(record) {
  const current = record.options ?? {};
  dialog({
    title: "Read the file another way", action: "Check again", kind: "medium",
    body: h("div.options", readingFields(current), record.export && conflictField(current.on_conflict ?? "overwrite")),
    async submit(form) {
      const fresh = await retryImport(record.id, {...changedOptions(form, current), default_timezone: current.default_timezone ?? ownZone(), dry_run: "true"});
      location.hash = importPage(fresh.id);
    },
  });
}
