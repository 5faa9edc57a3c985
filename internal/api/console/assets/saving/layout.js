// @ts-check
// The forms that save and delete a layout. Both name the schedules that follow it.

import {call, get, path, query} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {count} from "../lib/words.js";
import {field, nameInput} from "../ui/forms.js";
import {linkButton, notice} from "../ui/parts.js";
import {principalName} from "../ui/principal.js";
import {prompt} from "../ui/prompt.js";
import {toast} from "../ui/toast.js";
import {Saver} from "./saver.js";
import {ifMatch, loadLayout, toJSON} from "./stored.js";

/** @import {Members, ScheduleReference, Stored} from "./stored.js" */

const MAX_SCHEDULES_SHOWN = 50;

/**
 * @param {object} form
 * @param {string} form.name The name that the form starts with.
 * @param {Stored | null} form.opened The layout that is being edited.
 * @param {(replaced: Stored | null) => Promise<Members>} form.spec
 * @param {(replaced: Stored) => unknown} form.warnings Returns what to show before a layout is replaced.
 * @param {(layout: {name: string, revision: string}) => void} form.saved
 */
export async function showLayoutForm({name: initial, opened, spec, warnings, saved}) {
  const name = nameInput(initial);
  const saver = new Saver({
    kind: "layout", name, opened, load: loadLayout,
    consequences: async (layout) => [warnings(layout), schedulesNotice(await schedulesOf(layout.name), "Every later run exports what you save here.")],
  });
  await saver.start();
  prompt({
    title: "Save as a layout", action: "Save",
    body: [
      h("p.muted", "A layout keeps these columns, filters and format, so that programs and schedules can ask for them by name."),
      field("Name", name),
      saver.element,
    ],
    async submit() {
      const layout = await saver.save(toJSON(await spec(saver.target)));
      toast(`Saved the layout ${layout.name}.`, linkButton("Show", "#/layouts", {kind: "quiet"}));
      saved(layout);
    },
  });
}

/**
 * @param {{name: string, revision: string}} layout
 * @param {() => void} changed Is called when the layout is gone, or turns out to have changed.
 */
export async function deleteLayout({name, revision}, changed) {
  const schedules = await schedulesOf(name);
  prompt({
    title: `Delete ${name}?`, action: "Delete", danger: true,
    body: [
      schedulesNotice(schedules, "Without the layout, every later run will fail.") || h("p", "No schedule follows this layout."),
      h("p", "Programs that ask for it will fail."),
    ],
    // If a schedule has come meanwhile, the worker refuses, and names it.
    submit: () => call("DELETE", path`layouts/${name}` + query({if_unused: schedules.length === 0}), {headers: ifMatch(revision)}).finally(changed),
  });
}

/**
 * @param {string} layout
 * @returns {Promise<ScheduleReference[]>}
 */
async function schedulesOf(layout) {
  return (await get(path`layouts/${layout}/schedules`)).data;
}

/**
 * @param {ScheduleReference[]} schedules
 * @param {string} consequence
 * @returns {HTMLElement[] | null}
 */
function schedulesNotice(schedules, consequence) {
  if (schedules.length === 0) return null;
  const others = schedules.length - MAX_SCHEDULES_SHOWN;
  return [
    notice("warn", `${count(schedules.length, "schedule follows", "schedules follow")} this layout.`, consequence),
    h("ul.dependents", {"aria-label": "Schedules that follow it"},
      schedules.slice(0, MAX_SCHEDULES_SHOWN).map(({id, name, principal}) =>
        h("li", h("a", {href: path`#/schedules/${id}`}, name), " ", h("small", principalName(principal), principal?.tenant && `, tenant ${principal.tenant}`))),
      others > 0 && h("li", `and ${count(others, "other")}`)),
  ];
}
