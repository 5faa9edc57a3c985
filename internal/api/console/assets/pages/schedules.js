// The list of schedules, and one schedule with its runs.

import {editingLink} from "../builder/editing.js";
import {builderLink} from "../builder/view.js";
import {call, get, getAll, path, query} from "../lib/api.js";
import {describe} from "../lib/cron.js";
import {h, show} from "../lib/dom.js";
import {members} from "../lib/json.js";
import {count, formatName, moment, sentence, title} from "../lib/words.js";
import {editSchedule} from "../saving/schedule.js";
import {findScheduleID, ifMatch, readSchedule, scheduleRoute} from "../saving/stored.js";
import {deliveryNote, jobStatus, undelivered} from "../ui/deliveries.js";
import {ask} from "../ui/dialog.js";
import {downloadButton, exportPage, follow} from "../ui/exports.js";
import {FilterBar, choiceControl, listAddress, matchesSearch, searchControl} from "../ui/filterbar.js";
import {live} from "../ui/live.js";
import {badge, button, card, empty, facts, heading, linkButton, list, notice, when} from "../ui/parts.js";
import {ownerColumns, principalLabel} from "../ui/principal.js";
import {unfinished} from "../ui/progress.js";
import {foldedSpec, specInWords} from "../ui/spec.js";
import {act} from "../ui/toast.js";

// Each choice of the list's filter, with its label and its test.
const STATES = new Map([
  ["problem", ["Last run had a problem", ({last_run: run}) => run && (["failed", "refused"].includes(run.status) || undelivered(run).length > 0)]],
  ["active", ["Active", ({paused, stopped}) => !paused && !stopped]],
  ["paused", ["Paused", ({paused, stopped}) => paused && !stopped]],
  ["stopped", ["Stopped", ({stopped}) => stopped]],
]);

export function schedulesPage({root, signal, me, search}) {
  const columns = [
    ["Schedule", (schedule) => [h("a", {href: path`#/schedules/${nameFor(me, schedule)}`}, schedule.name), h("small", subject(schedule.spec))], "main"],
    ...ownerColumns(me),
    ["Repeats", (schedule) => [describe(schedule.cron), h("small", zone(schedule))]],
    ["Next run", (schedule) => (schedule.next_run ? when(schedule.next_run) : standing(schedule))],
    ["Last run", ({last_run: run}) => (run ? h("span.outcome", jobStatus(run), when(run.due)) : h("span.muted", "None yet"))],
    ["Actions", (schedule) => h("div.actions", controls(me, schedule, () => refresh())), "end"],
  ];
  const results = h("div.stack.results");
  const bar = new FilterBar({
    visit: {me, signal, search}, section: "schedules", onchange: () => refresh(),
    controls: [searchControl(me.admin ? "Name, data, owner or recipient" : "Name, data or recipient"), choiceControl("status", "Status", [...STATES].map(([value, [label]]) => [value, label]))],
  });
  const matching = (schedules) => {
    const [, inState = () => true] = STATES.get(bar.filters.status) ?? [];
    const found = schedules.filter((schedule) => inState(schedule) && matchesSearch(bar.filters, searchTexts(schedule)));
    return found.length ? list("Schedules", columns, found, (schedule) => schedule.id) : empty("search", "No schedules match", "Loosen the filter, or search for something else.");
  };
  show(root, heading("Schedules", {note: "Exports that repeat by themselves."}), bar.element, results);
  const refresh = live(results, signal, {
    load: () => getAll("schedules", signal),
    // A long list is costly to load and to draw, so it is refreshed less often.
    pace: (schedules) => Math.max(schedules.some(({last_run: run}) => run && unfinished(run)) ? 1500 : 5000, schedules.length * 20),
    draw: (schedules) => (schedules.length
      ? matching(schedules)
      : empty("clock", "No schedules yet", "Set up an export as you like it, then choose “Repeat on a schedule” under More.",
        linkButton("Pick the data", "#/datasets", {kind: "primary"}))),
  });
}

function searchTexts({name, spec, principal = {}}) {
  return [name, spec.dataset, subject(spec), spec.notify, principal.key, principal.tenant, principal.user];
}

export async function schedulePage({root, signal, me, name}) {
  const id = await findScheduleID(me, name, signal), route = scheduleRoute(me, id);
  const remove = ({revision}) => ask("Delete this schedule?", "It will not run again. The files that it has made are kept.", "Delete", async () => {
    await call("DELETE", route, {headers: ifMatch(revision)});
    location.hash = listAddress(me, "schedules");
  });
  const refresh = live(root, signal, {
    async load() {
      const [answer, runs, next] = await Promise.all([readSchedule(me, id, signal), get(route + "/runs", signal), get(route + "/next?count=3", signal)]);
      return {schedule: JSON.parse(answer), spec: members(answer).get("spec"), runs: runs.data ?? [], times: next.times};
    },
    pace: ({runs}) => (runs.some(unfinished) ? 2000 : 5000),
    draw({schedule, spec, runs, times}) {
      const editable = me.schedules && !schedule.from_config && !schedule.stopped;
      const link = editable ? editingLink("schedule", schedule.id, spec, schedule) : builderLink(spec, zone(schedule));
      return [
        heading(schedule.name, {
          back: ["Schedules", listAddress(me, "schedules")], badge: standing(schedule),
          actions: [
            !schedule.from_config && button("Delete", () => remove(schedule), {icon: "trash", kind: "quiet"}),
            link && linkButton("Open in table", link, {icon: "table"}),
            me.admin && schedule.spec.layout && linkButton("Show its layout", "#/layouts" + query({search: schedule.spec.layout}), {icon: "bookmark"}),
            editable && button("Edit", act(() => editSchedule(me, id, refresh)), {icon: "sliders"}),
            controls(me, schedule, () => refresh(), "primary"),
          ],
        }),
        schedule.stopped && notice("warn", "This schedule has stopped.", sentence(schedule.stopped_reason)),
        h("div.halves", card("Details", details(schedule, times)), card("What it asks for", specInWords(spec), foldedSpec(spec))),
        card("Runs", runs.length ? history(runs, zone(schedule)) : h("p.muted", "It has not run yet.", !schedule.stopped && " “Run now” tries it without waiting.")),
      ];
    },
  });
}

function nameFor(me, schedule) {
  return me.admin ? schedule.id : schedule.name;
}

function zone(schedule) {
  return schedule.timezone ?? "UTC";
}

function subject({dataset, layout, sheets, format}) {
  const what = dataset ? title(dataset) : layout ? `Layout ${layout}` : sheets && count(sheets.length, "sheet");
  return [what, format && formatName(format)].filter(Boolean).join(" · ");
}

function standing({stopped, paused}) {
  return stopped ? badge("Stopped", "bad") : paused ? badge("Paused", "warn") : badge("Active", "good");
}

function controls(me, schedule, changed, kind) {
  const post = (verb, then) => act(async () => {
    const answer = await call("POST", path`schedules/${nameFor(me, schedule)}/${verb}`);
    then?.(answer);
    changed();
  });
  // One key for both, so that the focus stays on the button when it turns into the other.
  const toggle = schedule.paused ? ["Resume", "resume", "play"] : ["Pause", "pause", "pause"];
  return me.schedules && [
    !(schedule.stopped && schedule.paused) && button(toggle[0], post(toggle[1]), {icon: toggle[2], "data-key": "pause"}),
    !schedule.stopped && button("Run now", post("run", follow), {icon: "bolt", kind}),
  ];
}

function details(schedule, times) {
  const words = describe(schedule.cron);
  return facts(
    ["Repeats", words !== schedule.cron && words],
    ["Cron", h("code", schedule.cron)],
    ["Time zone", zone(schedule)],
    ["Next runs", schedule.next_run && times.map((time) => h("div", moment(time, zone(schedule))))],
    ["Notifies", schedule.spec.notify?.join(", ")],
    ["Only changes in", schedule.incremental && h("code", schedule.incremental.field)],
    ["Exported up to", schedule.mark && moment(schedule.mark, zone(schedule))],
    ["Made by", schedule.from_config ? "The worker's config" : principalLabel(schedule.principal)]);
}

function history(runs, timeZone) {
  const due = (run) => moment(run.due, timeZone);
  // A run's own status stays as its export ended.
  const exported = (run) => run.export_status ?? run.status;
  const result = (run) => (run.error ? sentence(run.error.message) : run.count > 1 ? count(run.count, "time") : run.status === "completed" && count(run.rows, "row"));
  const file = (run) => (exported(run) === "completed" ? downloadButton(run.export_id) : run.status === "completed" && h("small", `File ${exported(run)}`));
  return list("Runs", [
    ["Due", (run) => [run.export_status && run.export_status !== "deleted" ? h("a", {href: exportPage(run.export_id)}, due(run)) : due(run), run.manual && h("small", "Run by hand")], "main"],
    ["Status", jobStatus],
    ["Result", (run) => [result(run), deliveryNote(run)], "wide"],
    ["Action", file, "end"],
  ], runs, (run) => run.export_id ?? run.due);
}
