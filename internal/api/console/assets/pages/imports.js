// The list of imports, kept current.

import {get} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {number, sentence, title} from "../lib/words.js";
import {deliveryBadge, deliveryNote} from "../ui/deliveries.js";
import {choiceControl} from "../ui/filterbar.js";
import {showJobs} from "../ui/joblist.js";
import {badge, button, empty, heading, list, status, when} from "../ui/parts.js";
import {ownerColumns} from "../ui/principal.js";
import {progress, unfinished} from "../ui/progress.js";
import {act} from "../ui/toast.js";
import {importPage, uploadFile} from "./upload.js";

export const COUNTS = ["inserted", "updated", "unchanged", "unmatched", "rejected", "missing"];

// succeeded also holds once the import's report has expired.
export function succeeded(record) {
  return record.status === "completed" || record.status === "expired";
}

// counted says that the counts cover the whole file, as those of an import that gave up do not.
export function counted({loads, rows, inserted, updated, unchanged, unmatched, rejected}) {
  return Boolean(loads) && inserted + updated + unchanged + unmatched + rejected === rows;
}

export function importName(record) {
  return record.filename || record.id;
}

export function importStatus(record) {
  if (succeeded(record)) return deliveryBadge(record) ?? (record.dry_run ? badge("Checked", "info") : badge("Imported", "good"));
  return record.dry_run && record.error?.code === "value_rejected" ? badge("Has problems", "warn") : status(record.status);
}

export function targetsOf(record) {
  return [...new Set([record.target, ...(record.loads ?? []).map((load) => load.target)].filter(Boolean))].map(title).join(", ");
}

export async function importsPage({root, signal, me, search}) {
  const open = async (preset) => {
    const {data: targets} = await get("targets", signal);
    uploadFile(targets, preset);
  };
  const start = () => me.imports.length > 0 && button("New import", act(open), {icon: "plus", kind: "primary"});
  const columns = [
    ["File", (record) => [h("a", {href: importPage(record.id)}, importName(record)), h("small", targetsOf(record), record.dry_run && " · dry run")], "main"],
    ...ownerColumns(me),
    ["Status", importStatus],
    ["Result", (record) => (unfinished(record) ? progress(record) : [outcome(record), deliveryNote(record)]), "wide"],
    ["Created", (record) => when(record.created_at)],
  ];
  showJobs({root, signal, me, search}, {
    section: "imports",
    head: heading("Imports", {note: "Files that are loaded into the database.", actions: start()}),
    dataset: choiceControl("dataset", "Into", me.imports.map((name) => [name, title(name)])),
    table: (page) => list("Imports", columns, page.data, (record) => record.id),
    none: () => empty("upload", "No imports yet", "Upload a spreadsheet, see what it would change, and then apply it.", start()),
  });
  if (["new", "target", "export"].some((name) => new URLSearchParams(search).has(name))) {
    history.replaceState(null, "", "#/imports");
    await open(Object.fromEntries(new URLSearchParams(search)));
  }
}

function outcome(record) {
  const shown = COUNTS.filter((name) => record[name] > 0).map((name) => `${number(record[name])}\u00a0${name}`).join(" · ");
  if (record.error && !(record.dry_run && counted(record))) return sentence(record.error.message);
  return shown ? [record.dry_run && "If imported: ", shown] : succeeded(record) && "No rows";
}
