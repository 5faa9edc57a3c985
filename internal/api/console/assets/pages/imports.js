// The list of imports, kept current.

import {ignoredHeaders, isCounted, needsMatching, separateCounts, succeeded} from "../importing/record.js";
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

const COUNTS = ["inserted", "updated", "marked", "unchanged", "unmatched", "rejected", "missing"];

export function importName(record) {
  return record.filename || record.id;
}

export function importStatus(record) {
  if (succeeded(record) && record.dry_run) return deliveryBadge(record) ?? badge("Checked", "info");
  if (succeeded(record)) return deliveryBadge(record) ?? (ignoredHeaders(record).length > 0 ? badge("Partly imported", "warn") : badge("Imported", "good"));
  if (needsMatching(record)) return badge("Needs matching", "warn");
  return record.dry_run && record.error?.code === "value_rejected" ? badge("Has problems", "warn") : status(record.status);
}

export function targetsOf(record) {
  return [...new Set([record.target, ...(record.loads ?? []).map((load) => load.target)].filter(Boolean))].map(title).join(", ");
}

export async function importsPage({root, signal, me, search}) {
  const open = (preset) => uploadFile(me, signal, preset);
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
    const {target, export: tracked} = Object.fromEntries(new URLSearchParams(search));
    await open({target, export: tracked});
  }
}

function outcome(record) {
  if (record.applied_by) return h("a", {href: importPage(record.applied_by)}, "Sent for import since");
  const counts = separateCounts(record);
  const shown = COUNTS.filter((name) => counts[name] > 0).map((name) => `${number(counts[name])}\u00a0${name}`).join(" · ");
  if (record.error && !(record.dry_run && isCounted(record))) return sentence(record.error.message);
  return shown ? [record.dry_run && "If imported: ", shown] : succeeded(record) && "No rows";
}
