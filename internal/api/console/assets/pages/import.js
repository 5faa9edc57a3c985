// One import: what it did or would do, the rows that it could not take, and the next step.

import {changesCard, loadChanges} from "../importing/changes.js";
import {columnsCard, matchColumns} from "../importing/matching.js";
import {optionFacts} from "../importing/options.js";
import {OUTCOMES, countTiles, describeImport, repeatNotice, stateNotices, warningsCard} from "../importing/outcome.js";
import {needsMatching, onlyBadRows, succeeded} from "../importing/record.js";
import {applyImport, findLaterImport, retryImport} from "../importing/submit.js";
import {Problem, call, get, path, save} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {count, duration, formatName, moment, number, sentence, size} from "../lib/words.js";
import {deliveriesCard, deliveryPace} from "../ui/deliveries.js";
import {ask, dialog} from "../ui/dialog.js";
import {exportPage} from "../ui/exports.js";
import {listAddress} from "../ui/filterbar.js";
import {live} from "../ui/live.js";
import {badge, button, card, facts, heading, linkButton, list, problem} from "../ui/parts.js";
import {principalLabel} from "../ui/principal.js";
import {pace, progress, unfinished} from "../ui/progress.js";
import {act} from "../ui/toast.js";
import {auditLink} from "./audit.js";
import {importName, importStatus, targetsOf} from "./imports.js";
import {checkAgain, importPage as pageOf, uploadFile} from "./upload.js";

// The report's file has them all.
const MOST_LINES = 200;

export function importPage({root, signal, me, name: id}) {
  const route = path`imports/${id}`;
  let report, changes;
  const refresh = live(root, signal, {
    async load() {
      const record = await get(route, signal);
      if (!unfinished(record) && canRetry(record)) record.applied_by = await findLaterImport(record);
      // The counts are worth showing without the report.
      if (record.report_url && !report?.data) report = await get(route + "/problems", signal).catch((error) => ({error}));
      const hasChanges = record.changes_url && (record.dry_run || succeeded(record));
      if (hasChanges && !changes?.lines) changes = await loadChanges(record.changes_url, signal).catch((error) => ({error}));
      return record;
    },
    pace: (record) => (unfinished(record) ? pace(record) : deliveryPace(record) ?? 30_000),
    draw: (record) => [
      heading(importName(record), {back: ["Imports", listAddress(me, "imports")], badge: importStatus(record), actions: actions(record)}),
      state(record),
      countTiles(record),
      warningsCard(record),
      report?.error ? problem(report.error) : report?.total > 0 && problems(report, download("report_url"), record.marked > 0),
      changes?.error ? problem(changes.error) : changes && changesCard(changes, record.dry_run, button("Download all changes", download("changes_url"), {icon: "download"})),
      record.headers && columnsCard(record, canRetry(record) && record.target && matchButton(record)),
      deliveriesCard(record, route, () => refresh()),
      h("div.halves", card("Details", details(record, me)), record.options && card("Options", facts(...optionFacts(record)))),
    ],
  });

  // download returns a button's handler. It asks for a new link, since the page's may have expired.
  function download(member) {
    return act(async () => {
      const link = (await get(route))[member];
      if (!link) throw new Problem({status: 410, detail: "the file has expired"});
      await save(link);
    });
  }

  async function retry(record) {
    location.hash = pageOf(record.dry_run ? (await retryImport(id, {dry_run: "true"})).id : await applyImport(record, {}));
  }

  function apply(record) {
    const repeat = repeatNotice(record);
    dialog({
      title: `Import into ${targetsOf(record)}?`, action: repeat ? "Import it again" : "Import", danger: Boolean(repeat),
      body: [repeat, h("p", describeImport(record))],
      async submit() {
        location.hash = pageOf(await applyImport(record, record.rejected > 0 ? {on_error: "skip"} : {}));
      },
    });
  }

  function matchButton(record, kind) {
    return button("Match columns", act(() => matchColumns(me, record, (fresh) => (location.hash = pageOf(fresh.id)))), {icon: "columns", kind});
  }

  function state(record) {
    if (unfinished(record)) return h("section.card", {"data-key": "progress"}, progress(record));
    return stateNotices(record, {
      match: canRetry(record) && Boolean(record.target) && matchButton(record, needsMatching(record) ? "primary" : null),
      rejected: Boolean(record.rejected_url) && button("Download the rejected rows", download("rejected_url"), {icon: "download"}),
      applied: Boolean(record.applied_by) && linkButton("Open the import", pageOf(record.applied_by), {kind: "primary"}),
    });
  }

  function actions(record) {
    if (unfinished(record)) return button("Cancel", act(() => call("POST", route + "/cancel").then(refresh)), {icon: "close"});
    const remove = () => ask("Delete this import's record?", "Its file and report are removed. Rows that it has imported stay.", "Delete", async () => {
      await call("DELETE", route);
      location.hash = listAddress(me, "imports");
    });
    const again = canRetry(record);
    const ready = again && (succeeded(record) || onlyBadRows(record)) && (record.rows > record.rejected || record.stopped_early);
    return [
      button("Delete", remove, {icon: "trash", kind: "quiet"}),
      button("Upload another", act(() => uploadFile(me, signal, record)), {icon: "upload"}),
      again && button("Change options", () => checkAgain(record), {icon: "sliders"}),
      again && !ready && !record.loads && !needsMatching(record) && button("Retry", act(() => retry(record)), {icon: "retry"}),
      ready && button(record.rejected > 0 ? "Import the rest" : "Import", () => apply(record), {icon: "check", kind: "primary"}),
    ];
  }
}

// An import whose file may have been applied is never offered again.
function canRetry(record) {
  return record.status !== "expired" && (record.dry_run || !succeeded(record)) && record.error?.code !== "in_doubt" && !record.applied_by;
}

function problems({data, total}, download, hasMarked) {
  const lines = data.slice(0, MOST_LINES), sheets = new Set(lines.map((line) => line.sheet)).size > 1;
  return card(hasMarked ? "Rows with no match or with problems" : "Rows that were not taken",
    h("div.scrolling", {tabindex: 0, role: "region", "aria-label": "Report"}, list("Problems", [
      ["Row", (line) => [sheets && line.sheet && `${line.sheet}, `, line.row ? number(line.row) : "–"]],
      ["Column", (line) => line.column],
      ["Value", (line) => line.value && h("code.value", line.value)],
      ["Problem", (line) => sentence(line.cause), "wide"],
      ["Outcome", (line) => badge(OUTCOMES[line.outcome][0], OUTCOMES[line.outcome][2])],
    ], lines)),
    h("div.actions", button("Download the report", download, {icon: "download"}),
      total > lines.length && h("small", `These are the first ${number(lines.length)} of its ${count(total, "line")}.`)));
}

function details(record, me) {
  const {started_at: started, finished_at: finished} = record;
  return facts(
    ["Into", targetsOf(record)],
    ["File", [record.format && formatName(record.format), size(record.bytes), record.loads && !record.stopped_early && count(record.rows, "row")].filter(Boolean).join(" · ")],
    ["Sheets", record.loads?.flatMap((load) => load.sheets ?? []).join(", ")],
    ["Shape", record.loads?.flatMap((load) => load.shape ?? []).join(", ")],
    ["Answers the export", record.export && h("a", {href: exportPage(record.export)}, record.export)],
    ["Same file as", record.retry_of && h("a", {href: pageOf(record.retry_of)}, record.retry_of)],
    ["Owner", principalLabel(record.principal)],
    ["Created", moment(record.created_at)],
    ["Took", started && finished && duration(Date.parse(finished) - Date.parse(started))],
    ["Attempts", record.attempts],
    ["ID", h("code", record.id)],
    ["Audit trail", me.admin && h("a", {href: auditLink({job: record.id})}, "Show its events")]);
}
