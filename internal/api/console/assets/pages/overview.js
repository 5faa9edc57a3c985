// How the whole service stands, for admins.

import {get, now, path, query} from "../lib/api.js";
import {h, svg} from "../lib/dom.js";
import {count, duration, number, sentence, title} from "../lib/words.js";
import {exportPage} from "../ui/exports.js";
import {live} from "../ui/live.js";
import {badge, card, facts, heading, linkButton, list, notice, tile, when} from "../ui/parts.js";
import {principalLabel} from "../ui/principal.js";

const OUTCOMES = ["completed", "failed", "canceled"];

export function overviewPage({root, signal}) {
  live(root, signal, {
    head: () => heading("Overview", {note: "The queue, the workers and the last 24 hours."}),
    load: () => get("overview", signal),
    pace: () => 5000,
    draw: (overview) => [
      overview.workers.length === 0 && notice("warn", "No worker is taking exports.", "They wait in the queue until one is started."),
      tiles(overview),
      failures(overview),
      refusals(overview),
      card("Exports by hour", chart(overview.hours), overview.partial && h("small", "Only the newest 5,000 are counted.")),
      workers(overview),
      services(overview),
    ],
  });
}

function total(hours, name) {
  return hours.reduce((sum, hour) => sum + hour[name], 0);
}

// exportsWith is the address of the exports that the overview counts under a status.
function exportsWith(status, hours) {
  return "#/exports" + query({status, since: hours[0].start});
}

function tiles({queue, workers: all, hours, refused_runs: refused}) {
  const failed = total(hours, "failed"), undelivered = total(hours, "undelivered");
  const wait = queue.waiting_since && `the oldest for ${duration(Math.max(1000, now() - Date.parse(queue.waiting_since)))}`;
  return h("div.tiles", {"data-key": "tiles"},
    tile("Waiting", number(queue.waiting), [wait, queue.later > 0 && `${number(queue.later)} due later`].filter(Boolean).join(" · ") || "the queue is empty"),
    tile("Running", number(queue.running), `room for ${number(total(all, "concurrency"))} on ${count(all.length, "worker")}`),
    tile("Completed", number(total(hours, "completed")), `${count(total(hours, "rows"), "row")} in 24 hours`),
    h("a", {href: exportsWith("failed", hours)}, tile("Failed", number(failed), "in 24 hours", failed > 0 && "bad")),
    undelivered > 0 && h("a", {href: exportsWith("undelivered", hours)}, tile("Not delivered", number(undelivered), "in 24 hours", "bad")),
    refused.count > 0 && h("a", {href: "#/schedules?status=problem"}, tile("Refused runs", number(refused.count) + (refused.partial ? "+" : ""), "in 24 hours", "bad")));
}

function chart(hours) {
  const highest = Math.max(...hours.map((hour) => hour.completed + hour.failed + hour.canceled), 1);
  // The axis has a line halfway up, which must be a whole number too.
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(highest / 4))), top = Math.ceil(highest / step) * step;
  const clock = (hour) => new Date(hour.start).toLocaleTimeString("en-GB", {timeStyle: "short"});
  const tally = (some) => OUTCOMES.map((name) => `${number(total(some, name))} ${name}`).join(", ");
  const bar = (hour, i) => {
    let y = 100;
    return svg("g",
      svg("title", `${clock(hour)}: ${tally([hour])}`),
      svg("rect.hour", {x: i * 10, y: 0, width: 10, height: 100}),
      OUTCOMES.filter((name) => hour[name] > 0).map((name) => {
        const height = (100 * hour[name]) / top;
        return svg("rect", {class: name, x: i * 10 + 2, y: (y -= height), width: 6, height});
      }));
  };
  return h("figure.chart",
    h("div.scale", {"aria-hidden": "true"}, [top, top / 2, 0].map((n) => h("span", number(n)))),
    svg("svg", {viewBox: `0 0 ${hours.length * 10} 100`, preserveAspectRatio: "none", role: "img", "aria-label": `In the last 24 hours: ${tally(hours)}`},
      svg("path", {d: [0, 50, 100].map((y) => `M0 ${y}H${hours.length * 10}`).join("")}), hours.map(bar)),
    h("div.hours", {"aria-hidden": "true"}, hours.filter((_, i) => i % 4 === 0).map((hour) => h("span", clock(hour)))),
    h("figcaption", OUTCOMES.map((name) => h("span", {class: name}, title(name)))));
}

function workers({workers: runJobs, other_workers: others}) {
  const all = [...runJobs, ...others];
  const mixed = new Set(all.map((worker) => `${worker.version} ${worker.config_hash}`)).size > 1;
  return card("Workers", all.length === 0 ? h("p.muted", "None is running.") : list("Workers", [
    ["Host", (worker) => [worker.host, h("small", `process ${worker.pid}`)], "main"],
    ["Busy", (worker) => (worker.concurrency > 0 ? `${worker.busy} of ${worker.concurrency}` : "Runs no jobs")],
    ["Version", (worker) => worker.version || "Unknown"],
    ["Config", (worker) => (worker.config_hash ? h("code", worker.config_hash) : "Unknown")],
    ["Started", (worker) => when(worker.started_at)],
  ], all), mixed && h("small", "The workers differ in version or config, as they do during a rollout."));
}

function failures({failures: failed, undelivered, hours}) {
  const cause = ({channel, error}) => [channel && `Not delivered to ${channel}. `, error && sentence(error.message)];
  const latest = (name, newest, status, all) => newest.length > 0 && card(name, list(name, [
    ["Export", (failure) => [h("a", {href: exportPage(failure.id)}, title(failure.dataset) || failure.id), h("small", cause(failure))], "main"],
    ["Ended", (failure) => when(failure.finished_at)],
  ], newest, (failure) => failure.id), h("div.actions", linkButton(all, exportsWith(status, hours))));
  return [latest("Latest failures", failed, "failed", "Show all failures"), latest("Not delivered", undelivered, "undelivered", "Show all undelivered")];
}

function refusals({refused_runs: {latest}}) {
  return latest.length > 0 && card("Refused runs", list("Refused runs", [
    ["Schedule", ({schedule, error}) => [h("a", {href: path`#/schedules/${schedule.id}`}, schedule.name), error && h("small", sentence(error.message))], "main"],
    ["Owner", ({schedule}) => principalLabel(schedule.principal)],
    ["Due", ({due}) => when(due)],
  ], latest, ({schedule}) => schedule.id));
}

function services({checks, causes}) {
  return card("Connections", facts(...Object.entries(checks).map(([name, state]) =>
    [title(name.replace(":", " · ")), state === "ok" ? badge("Answers", "good") : badge(causes?.[name] ?? "Unavailable", "bad")])));
}
