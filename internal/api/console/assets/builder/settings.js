// The dialogs for a view's lesser choices: the file, the time zone and the scope.

import {h} from "../lib/dom.js";
import {formatName, title} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {choice, field, input, select} from "../ui/forms.js";
import {addCheck} from "../ui/validation.js";
import {zoneSelect} from "../ui/zones.js";
import {checkFilename} from "./filename.js";

// The options that are offered, for each format that has them.
const CHOICES = {
  delimiter: ["Between values", [[",", "Comma"], [";", "Semicolon"], ["\t", "Tab"], ["|", "Vertical bar"]]],
  decimal_separator: ["In numbers", [[".", "Point, as in 12.50"], [",", "Comma, as in 12,50"]]],
  paper: ["Paper", [["a4", "A4"], ["letter", "US Letter"]]],
  orientation: ["Orientation", [["auto", "Whichever fits"], ["portrait", "Portrait"], ["landscape", "Landscape"]]],
};
const SWITCHES = {
  include_headers: "Start with a line of headings", freeze_header: "Keep the headings in view",
  auto_filter: "Put filter buttons on the headings", pretty_print: "Indent it for reading",
};

// editFile hands apply the file's name, the options that differ from the format's own, and
// whether to track its rows, which is of use only to a key that imports.
export function editFile(view, format, imports, apply) {
  const defaults = format.options ?? {}, current = {...defaults, ...view.options};
  const offered = (table) => Object.entries(table).filter(([name]) => name in defaults);
  dialog({
    title: `${formatName(format.name)} file`, action: "Apply",
    body: [
      field("Name", addCheck(input({name: "filename", value: view.filename, placeholder: "{dataset}_{datetime}"}), checkFilename), "{date} and {datetime} stand for when it is made."),
      "title" in defaults && field("Title", input({name: "title", value: current.title}), "It is shown above the table."),
      offered(CHOICES).map(([name, [label, values]]) => field(label, select(values, current[name], {name}))),
      h("div.choices", offered(SWITCHES).map(([name, label]) => choice(label, {name, checked: current[name]})),
        (imports || view.track) && choice("Remember its rows", {name: "track", checked: view.track}, "An import can then write back to just these rows, and say which are missing.")),
    ],
    submit(form) {
      for (const [name] of offered(CHOICES)) current[name] = form.get(name);
      if ("title" in defaults) current.title = form.get("title").trim();
      for (const [name] of offered(SWITCHES)) current[name] = form.has(name);
      const options = Object.fromEntries(Object.entries(current).filter(([name, value]) => value !== defaults[name]));
      apply({filename: form.get("filename").trim(), options, track: form.has("track")});
    },
  });
}

export function editZone(anchor, view, apply) {
  dialog({
    title: "Time zone", anchor, action: "Apply",
    body: field("Show times in", zoneSelect(view.timezone, {name: "zone"}), "It holds for the table, its filters and the file."),
    submit: (form) => apply(form.get("zone")),
  });
}

// editContext takes the names as the API lists them for a dataset.
export function editContext(anchor, names, context, apply) {
  dialog({
    title: "Scope", anchor, action: "Apply",
    body: [
      h("p.muted", "These values decide whose rows you see."),
      names.map(({name, required, default: own}) => field(title(name), input({name, value: context[name] ?? own, required}), !required && "Only for related data and presets.")),
    ],
    submit: (form) => apply(Object.fromEntries([...form].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value))),
  });
}
