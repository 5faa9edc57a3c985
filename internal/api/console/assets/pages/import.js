// One import: what it did or would do, the rows that it could not take, and the next step.

import {Problem, call, get, path, query, save} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {count, duration, formatName, moment, number, sentence, size} from "../lib/words.js";
import {deliveriesCard, deliveryPace} from "../ui/deliveries.js";
import {ask, dialog} from "../ui/dialog.js";
import {exportPage} from "../ui/exports.js";
import {listAddress} from "../ui/filterbar.js";
import {live} from "../ui/live.js";
import {badge, button, card, facts, heading, linkButton, list, notice, problem, tile} from "../ui/parts.js";
import {principalLabel} from "../ui/principal.js";
import {pace, progress, unfinished} from "../ui/progress.js";
import {act} from "../ui/toast.js";
import {auditLink} from "./audit.js";
import {COUNTS, counted, importName, importStatus, succeeded, targetsOf} from "./imports.js";
import {checkAgain, importPage as pageOf} from "./upload.js";

// The report's file has them all.
const MOST_LINES = 200;

const TILES = {
  inserted: ["Inserted", "new rows"], updated: ["Updated", "rows with changes"], unchanged: ["Unchanged", "already the same"],
  unmatched: ["Unmatched", "no such row to update", "warn"], rejected: ["Rejected", "rows with problems", "bad"], missing: ["Missing", "exported, but not in the file", "warn"],
};

const WARNINGS = new Map([
  ["ignored_column", ({column}) => `The column “${column}” is not one that can be imported, and was left out.`],
  ["ignored_sheet", ({column}) => `The sheet “${column}” was left out.`],
  ["charset_guessed", ({column}) => `The file is not in Unicode, and was read as ${column}.`],
  ["rows_in_quotes", ({first_row: row}) => `A quoted value in row ${row} holds what look like whole rows. If the file does not quote its values, set “Quotes” to “Part of the value” (enclosure=none).`],
  ["row_security", ({column}) => `The database's row-level security applies to ${column}, so the import may not see all of its rows.`],
  ["sequence_behind", ({column}) => `The file has values of “${column}” that the database has yet to give out itself. Adding rows in the application may fail until an administrator moves its sequence.`],
  ["sequence_advanced", ({column}) => `With this file imported, the database numbers “${column}” on from the file's last value.`],
  ["not_in_export", (warning) => `The export did not have ${count(warning.count, "row")} of the file.`],
  ["not_returned", (warning) => `${count(warning.count, "row")} of the export did not come back.`],
]);

export function importPage({root, signal, me, name: id}) {
  const route = path`imports/${id}`;
  let report;
  const refresh = live(root, signal, {
    async load() {
      const record = await get(route, signal);
      // The counts are worth showing without the report.
      if (record.report_url && !report?.data) report = await get(route + "/problems", signal).catch((error) => ({error}));
      return record;
    },
    pace: (record) => (unfinished(record) ? pace(record) : deliveryPace(record) ?? 30_000),
    draw: (record) => [
      heading(importName(record), {back: ["Imports", listAddress(me, "imports")], badge: importStatus(record), actions: actions(record)}),
      state(record),
      record.loads && tiles(record),
      record.warnings?.length > 0 && card("Worth a look", h("ul.remarks", record.warnings.map((warning) =>
        h("li", WARNINGS.get(warning.code)?.(warning) ?? `${warning.code}: ${warning.column}`)))),
      report?.error ? problem(report.error) : report?.total > 0 && problems(report, act(download)),
      deliveriesCard(record, route, () => refresh()),
      card("Details", details(record, me)),
    ],
  });

  async function download() {
    const {report_url: link} = await get(route);
    if (!link) throw new Problem({status: 410, detail: "the report has expired"});
    await save(link);
  }

  // The idempotency key leads a second try at applying the file to the first one's import.
  async function retry(options) {
    const once = options.dry_run ? null : "apply-" + id;
    location.hash = pageOf((await call("POST", route + "/retry" + query({...options, idempotency_key: once}))).id);
  }

  function apply(record) {
    const effects = ["inserted", "updated"].filter((name) => record[name] > 0).map((name) => `${count(record[name], "row")} will be ${name}`);
    const changes = counted(record) ? `${effects.join(" and ") || "No row will change"}, if the table is still as it was in the check.` : "All other rows will be imported.";
    dialog({
      title: `Import into ${targetsOf(record)}?`, action: "Import",
      body: h("p", record.rejected > 0 && "Rows with problems will be left out. ", changes, " It cannot be undone from here."),
      submit: () => retry({dry_run: false, on_error: record.rejected > 0 ? "skip" : null}),
    });
  }

  function actions(record) {
    if (unfinished(record)) return button("Cancel", act(() => call("POST", route + "/cancel").then(refresh)), {icon: "close"});
    const remove = () => ask("Delete this import's record?", "Its file and report are removed. Rows that it has imported stay.", "Delete", async () => {
      await call("DELETE", route);
      location.hash = listAddress(me, "imports");
    });
    // One that may have been applied is never offered again.
    const again = record.status !== "expired" && (record.dry_run || !succeeded(record)) && record.error?.code !== "in_doubt";
    const ready = again && (succeeded(record) || onlyBadRows(record)) && record.rows > record.rejected;
    return [
      button("Delete", remove, {icon: "trash", kind: "quiet"}),
      linkButton("Upload another", "#/imports" + query({new: true, target: record.target, export: record.export}), {icon: "upload"}),
      again && button("Change options", () => checkAgain(record), {icon: "sliders"}),
      again && !ready && !record.loads && button("Retry", act(() => retry({dry_run: Boolean(record.dry_run)})), {icon: "retry"}),
      ready && button(record.rejected > 0 ? "Import the rest" : "Import", () => apply(record), {icon: "check", kind: "primary"}),
    ];
  }
}

function onlyBadRows(record) {
  return record.error?.code === "value_rejected" && record.rejected > 0;
}

function state(record) {
  const problems = `${count(record.rejected, "row")} ${record.rejected === 1 ? "has a problem" : "have problems"}`;
  if (unfinished(record)) return h("section.card", {"data-key": "progress"}, progress(record));
  const advice = `Mend the file and upload it again, ${record.rows > record.rejected ? "import the rest, " : ""}or change the options by which it is read.`;
  if (onlyBadRows(record) && !counted(record)) return notice("bad", sentence(record.error.message), advice);
  if (onlyBadRows(record) || (record.dry_run && succeeded(record) && record.rejected > 0)) return notice("warn", `${problems}. Nothing has been changed.`, advice);
  if (record.error) return problem(record.error);
  if (record.status === "canceled") return notice("info", "It was canceled. Nothing has been changed.");
  if (record.dry_run) return notice("info", "The file has been checked. Nothing has been changed yet.", "The counts say what importing it would do.");
  return notice("good", "The file has been imported.", record.rejected > 0 && `${problems}, and ${record.rejected === 1 ? "was" : "were"} left out.`);
}

function tiles(record) {
  const usual = ["rejected", ...record.loads.flatMap(({mode}) => [mode !== "update" && "inserted", ...(mode === "insert" ? [] : ["updated", "unchanged"])])];
  const shown = COUNTS.filter((name) => record[name] > 0 || usual.includes(name));
  return h("div.tiles", {"data-key": "tiles"}, shown.map((name) => {
    const [label, note, tone] = TILES[name];
    return tile(record.dry_run && (name === "inserted" || name === "updated") ? `Would be ${name}` : label, number(record[name]), note, record[name] > 0 && tone);
  }));
}

function problems({data, total}, download) {
  const lines = data.slice(0, MOST_LINES), sheets = new Set(lines.map((line) => line.sheet)).size > 1;
  return card("Rows that were not taken",
    list("Problems", [
      ["Row", (line) => [sheets && line.sheet && `${line.sheet}, `, line.row ? number(line.row) : "–"]],
      ["Column", (line) => line.column],
      ["Value", (line) => line.value && h("code.value", line.value)],
      ["Problem", (line) => sentence(line.cause), "wide"],
      ["Outcome", (line) => badge(TILES[line.outcome][0], TILES[line.outcome][2])],
    ], lines),
    h("div.actions", button("Download the report", download, {icon: "download"}),
      total > lines.length && h("small", `These are the first ${number(lines.length)} of its ${count(total, "line")}.`)));
}

function details(record, me) {
  const {started_at: started, finished_at: finished} = record;
  return facts(
    ["Into", targetsOf(record)],
    ["File", [record.format && formatName(record.format), size(record.bytes), record.loads && count(record.rows, "row")].filter(Boolean).join(" · ")],
    ["Sheets", record.loads?.flatMap((load) => load.sheets ?? []).join(", ")],
    ["Shape", record.loads?.flatMap((load) => load.shape ?? []).join(", ")],
    ["Answers the export", record.export && h("a", {href: exportPage(record.export)}, record.export)],
    ["Same file as", record.retry_of && h("a", {href: pageOf(record.retry_of)}, record.retry_of)],
    ["Owner", me.admin && principalLabel(record.principal)],
    ["Created", moment(record.created_at)],
    ["Took", started && finished && duration(Date.parse(finished) - Date.parse(started))],
    ["Attempts", record.attempts],
    ["ID", h("code", record.id)],
    ["Audit trail", me.admin && h("a", {href: auditLink({job: record.id})}, "Show its events")]);
}
