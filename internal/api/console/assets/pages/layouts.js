// The saved layouts, for admins.

import {builderLink} from "../builder/view.js";
import {call, path, text} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {exact, items, members, pretty} from "../lib/json.js";
import {count, formatName, title} from "../lib/words.js";
import {ask, dialog, menu} from "../ui/dialog.js";
import {follow} from "../ui/exports.js";
import {field, input} from "../ui/forms.js";
import {live} from "../ui/live.js";
import {button, code, empty, heading, linkButton, list, when} from "../ui/parts.js";
import {act} from "../ui/toast.js";

export function layoutsPage({root, signal}) {
  const more = (layout) => ({currentTarget}) => {
    const link = builderLink(layout.text);
    menu(currentTarget, layout.name, [
      link && ["Open in table", "table", () => (location.hash = link)],
      ["Show its spec", "terminal", () => dialog({title: layout.name, kind: "broad", body: code(pretty(layout.text), "The spec")})],
      ["Delete", "trash", () => ask(`Delete ${layout.name}?`, "Schedules and programs that use this layout will fail.", "Delete", async () => {
        await call("DELETE", path`layouts/${layout.name}`);
        refresh();
      })],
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
  const refresh = live(root, signal, {
    head: () => heading("Layouts", {note: "Saved exports, which programs and schedules can ask for by name."}),
    load: async () => items(members(await text("GET", "layouts", {signal})).get("data"))
      .map((layout) => ({...exact(layout), text: members(layout).get("spec")})),
    draw: (layouts) => (layouts.length
      ? list("Layouts", columns, layouts, (layout) => layout.name)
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
