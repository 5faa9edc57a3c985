// @ts-check
// The form that creates or edits a schedule. It saves every setting that it does not show as it was.

import {path} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {browserZone} from "../lib/words.js";
import {choice, field, group, nameInput} from "../ui/forms.js";
import {notice} from "../ui/parts.js";
import {prompt} from "../ui/prompt.js";
import {toast} from "../ui/toast.js";
import {zoneSelect} from "../ui/zones.js";
import {paramControls} from "./params.js";
import {repeatControls} from "./repeat.js";
import {Saver} from "./saver.js";
import {getMember, isSame, loadLayout, loadSchedule, setMember, toJSON, unlessMissing, withoutContent} from "./stored.js";

/** @import {Caller} from "../ui/principal.js" */
/** @import {Members, Stored} from "./stored.js" */

/** @typedef {{cron: string, timezone: string, notify: string[], skip_empty: boolean}} Settings What the form shows. */

/**
 * @typedef {object} ScheduleForm
 * @property {Caller} me
 * @property {string} name The name that the form starts with.
 * @property {(replaced: Stored | null) => Members | Promise<Members>} spec Returns a new copy of the spec to save.
 * @property {{id: string, stored: Stored}} [editing]
 * @property {Stored | null} [layout] The layout that the spec follows.
 * @property {string} [timezone] The zone of a new schedule.
 * @property {unknown} [intro] What to show above the controls.
 * @property {(replaced: Stored) => unknown} [warnings] Returns what to show before a schedule is replaced.
 * @property {() => void} [saved]
 */

/**
 * editSchedule opens the form of a schedule, whose export stays the same.
 * @param {Caller} me
 * @param {string} id
 * @param {() => void} saved
 */
export async function editSchedule(me, id, saved) {
  const stored = await loadSchedule(me, id);
  const followed = getMember(stored.spec, "layout", "");
  const layout = followed && me.admin ? await unlessMissing(loadLayout(followed)) : null;
  await showScheduleForm({me, name: stored.name, editing: {id, stored}, layout, saved, spec: (replaced) => new Map(replaced?.spec)});
}

/**
 * scheduleLayout opens the form of a new schedule that follows a layout.
 * @param {Caller} me
 * @param {Stored} layout
 */
export async function scheduleLayout(me, layout) {
  await showScheduleForm({
    me, layout, name: layout.name,
    timezone: getMember(layout.spec, "timezone", browserZone),
    spec: (replaced) => withoutContent(replaced?.spec).set("layout", JSON.stringify(layout.name)),
  });
}

/** @param {ScheduleForm} form */
export async function showScheduleForm(form) {
  const {me, editing, layout} = form;
  const name = nameInput(form.name);
  const params = paramControls(layout?.params ?? [], editing?.stored.spec);
  const section = h("fieldset.schedule-settings");
  /** @param {Stored | null} stored */
  const settingsOf = (stored) => ({
    cron: getMember(stored?.settings, "cron", "0 7 * * *"),
    timezone: getMember(stored?.settings, "timezone", stored ? "UTC" : form.timezone ?? browserZone),
    notify: getMember(stored?.spec, "notify", /** @type {string[]} */ ([])),
    skip_empty: getMember(stored?.settings, "skip_empty", false),
  });
  let baseline = settingsOf(editing?.stored ?? null);
  let read = showSettings(section, baseline, me.channels);
  const saver = new Saver({
    kind: "schedule", name, opened: editing?.stored ?? null,
    load: (typed) => loadSchedule(me, editing?.id ?? typed),
    consequences: async (replaced) => form.warnings?.(replaced),
    // The controls that the user has not changed take the values of the schedule that will be replaced.
    ontarget(target) {
      const changed = changes(baseline, read());
      baseline = settingsOf(target);
      read = showSettings(section, {...baseline, ...changed}, me.channels);
    },
  });
  await saver.start();
  prompt({
    title: editing ? `Edit ${form.name}` : "Repeat on a schedule", action: "Save",
    body: [form.intro, layout && followNotice(layout), !editing && field("Name", name), params.elements, section, saver.element],
    async submit() {
      const spec = await form.spec(saver.target);
      params.applyTo(spec);
      const saved = await saver.save(definition(saver.target, spec, baseline, read()));
      if (editing) toast(`Saved the schedule ${saved.name}.`);
      if (form.saved) form.saved();
      else location.hash = path`#/schedules/${me.admin ? saved.id : saved.name}`;
    },
  });
}

/** @param {Stored} layout */
function followNotice({name, spec}) {
  const notify = getMember(spec, "notify", /** @type {string[]} */ ([]));
  return notice("info", `It follows the layout ${name}.`,
    `Each run exports the layout as it is then.${notify.length > 0 ? ` Unless you choose others below, it notifies ${notify.join(", ")}.` : ""}`);
}

/**
 * showSettings fills a section with controls, and returns the function that reads them.
 * @param {HTMLElement} section
 * @param {Settings} settings
 * @param {string[]} channels
 * @returns {() => Settings}
 */
function showSettings(section, settings, channels) {
  const repeat = repeatControls(settings.cron);
  const zone = zoneSelect(settings.timezone, {});
  // A schedule may also notify addresses, and channels that the caller could not choose.
  const recipients = [...new Set([...settings.notify, ...channels])];
  const boxes = recipients.map((recipient) => choice(recipient, {checked: settings.notify.includes(recipient)}));
  const skipEmpty = choice("But not if it has no rows", {checked: settings.skip_empty});
  show(section,
    repeat.elements,
    field("Time zone", zone, "The file's days and times change with it, unless they have a zone of their own."),
    recipients.length > 0 && group("Tell when it is ready", h("div.choices", boxes, skipEmpty)));
  return () => ({
    cron: repeat.read(),
    timezone: zone.value,
    notify: recipients.filter((_, i) => boxes[i].control.checked),
    skip_empty: skipEmpty.control.checked,
  });
}

/**
 * @param {Settings} before
 * @param {Settings} after
 * @returns {Partial<Settings>}
 */
function changes(before, after) {
  const old = new Map(Object.entries(before));
  return Object.fromEntries(Object.entries(after).filter(([key, value]) => !isSame(value, old.get(key))));
}

/**
 * definition returns the JSON to save: the replaced schedule, with the spec and the form's changes.
 * @param {Stored | null} replaced
 * @param {Members} spec
 * @param {Settings} before
 * @param {Settings} after
 * @returns {string}
 */
function definition(replaced, spec, before, after) {
  const settings = new Map(replaced?.settings);
  const {notify, ...changed} = replaced ? changes(before, after) : after;
  for (const [key, value] of Object.entries(changed)) setMember(settings, key, value);
  if (notify) setMember(spec, "notify", notify);
  // An incremental report may read its timestamps in the spec's zone, so changing that could lose rows.
  if (getMember(spec, "timezone", "") === before.timezone && !settings.has("incremental")) setMember(spec, "timezone", after.timezone);
  return toJSON(settings.set("spec", toJSON(spec)));
}
