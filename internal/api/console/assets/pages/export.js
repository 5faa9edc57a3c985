// All that is known of one export.

import {builderLink} from "../builder/view.js";
import {call, get, path, text} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {pretty} from "../lib/json.js";
import {count, duration, formatName, moment, number, relative, sentence, size, title} from "../lib/words.js";
import {deliveriesCard, deliveryPace, jobStatus} from "../ui/deliveries.js";
import {ask} from "../ui/dialog.js";
import {dismissExports, exportAction, exportName, exportPage as pageOf} from "../ui/exports.js";
import {listAddress} from "../ui/filterbar.js";
import {live} from "../ui/live.js";
import {button, card, code, facts, heading, linkButton, list, notice, problem} from "../ui/parts.js";
import {principalLabel, scheduleID} from "../ui/principal.js";
import {pace, progress, unfinished} from "../ui/progress.js";
import {retryExport} from "../ui/retry.js";
import {specInWords} from "../ui/spec.js";
import {act} from "../ui/toast.js";
import {auditLink} from "./audit.js";

const WARNINGS = new Map([
  ["truncated", "Text was too long, and was cut"],
  ["invalid_character", "A character that is not valid, or that the format lacks, was replaced"],
  ["row_security", "The database's row-level security applies to this table, so rows may be missing"],
  ["json_null", "A JSON null in a list looks like a missing value"],
  ["array_bounds", "A list lost its first index or its dimensions"],
  ["out_of_range", "A value does not fit the format"],
  ["flattened", "A list of lists became one list"],
  ["invalid_link", "A link was not valid, and was left out"],
  ["link_limit", "The sheet had no room for more links"],
  ["formula_overwritten", "A row replaced a formula of the template"],
]);

export function exportPage({root, signal, me, name: id}) {
  const route = path`exports/${id}`;
  let spec;
  const refresh = live(root, signal, {
    async load() {
      const [record, asked] = await Promise.all([get(route, signal), spec ?? text("GET", route + "/spec", {signal})]);
      spec = asked;
      return record;
    },
    pace: (record) => (unfinished(record) ? pace(record) : deliveryPace(record) ?? 30_000),
    draw: (record) => [
      heading(exportName(record), {back: ["Exports", listAddress(me, "exports")], badge: jobStatus(record), actions: actions(record)}),
      state(record),
      h("div.halves",
        h("div.stack", card("Details", details(record, me)), parts(record)),
        h("div.stack", warnings(record), deliveriesCard(record, route, () => refresh()), card("What was asked for", specInWords(spec), code(pretty(spec), "The spec")))),
    ],
  });

  function actions(record) {
    const changed = (fresh) => (fresh.id === id ? refresh() : (location.hash = pageOf(fresh.id)));
    const link = builderLink(spec);
    const remove = () => ask("Delete this export?", "Its file is removed, and links to it stop working.", "Delete", async () => {
      await call("DELETE", route);
      dismissExports(id);
      location.hash = listAddress(me, "exports");
    });
    return [
      button("Delete", remove, {icon: "trash", kind: "quiet"}),
      link && linkButton("Open in table", link, {icon: "table"}),
      record.status === "completed" && JSON.parse(spec).track && me.imports.length > 0 && linkButton("Import results", path`#/imports?export=${id}`, {icon: "upload"}),
      record.status === "completed" && button("Export again", act(() => retryExport(record, changed)), {icon: "retry"}),
      exportAction(record, changed, "primary"),
    ];
  }
}

function state(record) {
  if (record.error) return problem(record.error);
  if (record.status === "expired") return notice("info", "The file has expired and was removed.", "Retry makes it again, from the data as it is now.");
  const setback = record.last_error;
  return unfinished(record) && [
    setback && notice("warn", "The last attempt did not finish. " + sentence(setback.message), setback.hint && sentence(setback.hint)),
    h("section.card", {"data-key": "progress"}, progress(record)),
  ];
}

function details(record, me) {
  const {started_at: started, finished_at: finished, expires_at: expires} = record;
  return facts(
    ["Dataset", record.dataset && title(record.dataset)],
    ["Format", record.format && formatName(record.format)],
    ["Rows", (record.rows > 0 || record.status === "completed") && number(record.rows)],
    ["Size", record.bytes > 0 && size(record.bytes)],
    ["Owner", me.admin && principalLabel(record.principal)],
    ["Created", moment(record.created_at)],
    ["Took", started && finished && duration(Date.parse(finished) - Date.parse(started))],
    [record.status === "expired" ? "Expired" : "Kept until", expires && `${moment(expires)} (${relative(expires)})`],
    ["Attempts", record.attempts],
    ["Error code", record.error && h("code", record.error.code)],
    ["Schedule", record.schedule && h("a", {href: path`#/schedules/${scheduleID(record.principal, record.schedule)}`}, record.schedule)],
    ["Retry of", record.retry_of && h("a", {href: pageOf(record.retry_of)}, record.retry_of)],
    ["Stored at", record.path && h("code", `${record.disk}: ${record.path}`)],
    ["SHA-256", record.sha256 && h("code", record.sha256)],
    ["ID", h("code", record.id)],
    ["Audit trail", me.admin && h("a", {href: auditLink({job: record.id})}, "Show its events")]);
}

function warnings(record) {
  return record.warnings?.length > 0 && card("Warnings", list("Warnings", [
    ["Column", (warning) => [warning.column, h("small", WARNINGS.get(warning.code) ?? warning.code)], "main"],
    ["Values", (warning) => (warning.code === "row_security" ? "" : number(warning.count)), "number"],
    ["First row", (warning) => (warning.first_row ? number(warning.first_row) : warning.code === "row_security" ? "" : "heading"), "number"],
  ], record.warnings));
}

function parts(record) {
  return record.parts && card(`${count(record.parts.length, "file")} in the zip`, list("Files", [
    ["Name", (part) => part.name, "main"],
    ["Rows", (part) => number(part.rows), "number"],
    ["Size", (part) => size(part.bytes), "number"],
  ], record.parts));
}
