// Saves what the table shows as a layout or as a schedule.

import {path} from "../lib/api.js";
import {showLayoutForm} from "../saving/layout.js";
import {scheduleLayout, showScheduleForm} from "../saving/schedule.js";
import {loadLayout, loadSchedule, toJSON, unlessMissing} from "../saving/stored.js";
import {button, linkButton, notice} from "../ui/parts.js";
import {act} from "../ui/toast.js";
import {editedBy, tableSpec} from "./editing.js";
import {isTime} from "./fields.js";
import {savingWarnings} from "./warnings.js";

// editingNotice says which schedule or layout the table edits.
export function editingNotice(table) {
  const {kind, id} = editedBy(table.view), isLayout = kind === "layout";
  return (isLayout ? table.me.admin : kind && table.me.schedules) && notice("info", `You are editing the ${kind} ${id.split(":").at(-1)}.`, null,
    button("Save changes", act(() => (isLayout ? saveLayout : saveSchedule)(table)), {icon: "check"}),
    linkButton(isLayout ? "Show layouts" : "Show the schedule", isLayout ? "#/layouts" : path`#/schedules/${id}`, {kind: "quiet"}),
    button("Stop editing", () => table.change({editing: "", revision: ""}), {kind: "quiet"}));
}

// opened returns what the table edits, if that is of this kind and still exists. It has the revision
// that the table opened, so that saving notices any change since then.
async function opened({view, me}, wanted) {
  const {kind, id} = editedBy(view);
  if (kind !== wanted || (kind === "layout" && !me.admin)) return null;
  const stored = await unlessMissing(kind === "layout" ? loadLayout(id) : loadSchedule(me, id));
  return stored && {...stored, revision: view.revision};
}

export async function saveLayout(table) {
  const layout = await opened(table, "layout");
  await showLayoutForm({
    name: layout?.name ?? table.view.dataset, opened: layout, spec: (replaced) => tableSpec(table, replaced),
    warnings: (replaced) => savingWarnings(table, replaced),
    // A schedule that is made next then follows the layout.
    saved: ({name, revision}) => editedBy(table.view).kind !== "schedule" && table.change({editing: `layout:${name}`, revision}, {quietly: true}),
  });
}

export async function saveSchedule(table) {
  const {view, me, fields} = table, {kind, id} = editedBy(view);
  const [layout, stored] = await Promise.all([opened(table, "layout"), opened(table, "schedule")]);
  if (layout && toJSON(await tableSpec(table, layout)) === toJSON(layout.spec)) return scheduleLayout(me, layout);
  const fixedDates = view.group?.dated || view.conditions.some(({id, op, values}) => isTime(fields.get(id)?.type) && op !== "during" && values.length > 0);
  await showScheduleForm({
    me, name: stored?.name ?? view.dataset, editing: stored && {id, stored}, timezone: view.timezone, spec: (replaced) => tableSpec(table, replaced),
    warnings: (replaced) => savingWarnings(table, replaced),
    intro: [
      kind === "schedule" && !stored && notice("warn", "The schedule that you were editing has been deleted.", "This makes a new one."),
      layout && notice("warn", `This schedule will not follow the layout ${layout.name}.`, "The table differs from the layout, so the schedule gets a copy of its own. To have it follow, save your changes first."),
      fixedDates && notice("warn", "A filter has fixed dates.", "Every run will cover the same days. For days that move along, choose a period such as Last month."),
    ],
  });
}
