// The saved layouts, for admins.

import {editingLink} from "../builder/editing.js";
import {call, text} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {exact, items, members, pretty} from "../lib/json.js";
import {count, formatName, title} from "../lib/words.js";
import {deleteLayout} from "../saving/layout.js";
import {scheduleLayout} from "../saving/schedule.js";
import {loadLayout} from "../saving/stored.js";
import {dialog, menu} from "../ui/dialog.js";
import {follow} from "../ui/exports.js";
import {FilterBar, matchesSearch, searchControl} from "../ui/filterbar.js";
import {field, input} from "../ui/forms.js";
import {live} from "../ui/live.js";
import {button, code, empty, heading, linkButton, list, when} from "../ui/parts.js";
import {specInWords} from "../ui/spec.js";
import {act} from "../ui/toast.js";

export function layoutsPage({root, signal, me, search}) {
  const more = (layout) => ({currentTarget}) => {
    const link = editingLink("layout", layout.name, layout.text, layout);
    menu(currentTarget, layout.name, [
      link && ["Open in table", "table", () => (location.hash = link)],
      ["Repeat on a schedule", "clock", async () => scheduleLayout(me, await loadLayout(layout.name))],
      ["Show its spec", "terminal", () => dialog({title: layout.name, kind: "broad", body: [specInWords(layout.text), code(pretty(layout.text), "The spec")]})],
      ["Delete", "trash", () => deleteLayout(layout, refresh)],
    ]);
  };
  const columns = [
    ["Layout", (layout) => [layout.name, h("small", summary(layout.spec))], "main"],
    ["Asks for", ({params}) => params.map((param) => param.name).join(", ") || h("span.muted", "Nothing")],
    ["Saved", (layout) => when(layout.updated_at)],
    ["Actions", (layout) => h("div.actions",
      button("Export", act(() => run(layout)), {icon: "download"}),
      button(`More for ${layout.name}`, more(layout), {icon: "more", bare: true, "aria-haspopup": "menu"})), "end"],
  ];
  const results = h("div.stack.results");
  const bar = new FilterBar({visit: {me, signal, search}, section: "layouts", controls: [searchControl("Name or dataset")], onchange: () => refresh()});
  const matching = (layouts) => {
    const found = layouts.filter((layout) => matchesSearch(bar.filters, [layout.name, layout.spec.dataset, summary(layout.spec)]));
    return found.length ? list("Layouts", columns, found, (layout) => layout.name) : empty("search", "No layouts match", "Search for something else.");
  };
  show(root, heading("Layouts", {note: "Saved exports, which programs and schedules can ask for by name."}), bar.element, results);
  const refresh = live(results, signal, {
    load: async () => items(members(await text("GET", "layouts", {signal})).get("data"))
      .map((layout) => ({...exact(layout), text: members(layout).get("spec")})),
    draw: (layouts) => (layouts.length
      ? matching(layouts)
      : empty("bookmark", "No layouts yet", "Set up an export as you like it, then choose “Save as a layout” under More.",
        linkButton("Pick the data", "#/datasets", {kind: "primary"}))),
  });
}

function summary({dataset, sheets, columns, format}) {
  return [dataset && title(dataset), sheets && count(sheets.length, "sheet"), columns && count(columns.length, "column"), format && formatName(format)]
    .filter(Boolean).join(" · ");
}

function run({name, params}) {
  const submit = async (given) => call("POST", "exports", {body: {layout: name, params: Object.fromEntries([...given].filter(([, value]) => value))}});
  if (params.length === 0) return submit([]).then(follow);
  const box = dialog({
    title: `Export ${name}`, action: "Export",
    body: params.map((param) => field(title(param.name), input({name: param.name, required: param.required, placeholder: param.default}), !param.required && "Optional")),
    async submit(given) {
      const record = await submit(given);
      box.close();
      follow(record);
    },
  });
}
