// @ts-check
// Submits an export again. It asks first if that could notify someone, replace a file, or give other dates than expected.

import {Problem, call, path, query, text} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {moment} from "../lib/words.js";
import {choice, group} from "./forms.js";
import {notice} from "./parts.js";
import {prompt} from "./prompt.js";

/** @typedef {{id: string, status: string, created_at: string, run_at?: string, schedule?: string, retry_of?: string}} ExportRecord */

/**
 * @param {ExportRecord} record
 * @param {(fresh: ExportRecord) => void} submitted Gets the new export, unless the user cancels.
 */
export async function retryExport(record, submitted) {
  const route = path`exports/${record.id}`;
  const json = await text("GET", route + "/spec");
  /** @type {{notify?: string[], path?: string}} */
  const spec = JSON.parse(json);
  if (record.schedule && Object.keys(spec).every((key) => key === "notify" || key === "metadata")) {
    throw new Problem({detail: "this run was refused before it had anything to export", hint: `correct the schedule ${record.schedule}, and press “Run now” there`});
  }
  // A period may be in any sheet's filter, or in a preset.
  const dated = Boolean(record.schedule) || /"op":"during"|"presets":|\{date(time)?\}/.test(json);
  if (!dated && !spec.notify && !spec.path) return submitted(await call("POST", route + "/retry"));

  const action = record.status === "completed" ? "Export again" : "Retry";
  const box = prompt({
    title: `${action}?`, action,
    body: [
      h("p.muted", "The new file has the data as it is now."),
      dated && dateChoices(record),
      spec.notify && group("Notifications", h("div.choices", choice(`Send it to ${spec.notify.join(", ")}`, {name: "notify"}, "Otherwise nobody is told, and you can download it here."))),
      spec.path && notice("warn", "It is also written to a fixed place.", `That replaces a file at ${spec.path}.`),
    ],
    async submit(form) {
      const fresh = await call("POST", route + "/retry" + query({skip_notify: !form.has("notify"), current_dates: form.get("dates") === "current"}));
      box.close();
      submitted(fresh);
    },
  });
}

/**
 * Someone who repeats a completed export wants a newer one. Any other is still owed as it was.
 * @param {ExportRecord} record
 */
function dateChoices(record) {
  const current = record.status === "completed";
  const first = record.retry_of ? "the first export" : `this export (${moment(record.run_at ?? record.created_at)})`;
  return group("Periods such as “today” or “last month”", h("div.choices",
    choice("Count from now", {type: "radio", name: "dates", value: "current", checked: current}),
    choice("Keep the original dates", {type: "radio", name: "dates", value: "original", checked: !current}, `They mean what they meant for ${first}.`)));
}
