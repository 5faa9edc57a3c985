// The dialogs that start an import: with a new file, or with an earlier one read another way.

import {call, path, query, upload} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {recall} from "../lib/saved.js";
import {browserZone, size, title} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {choice, field, input, select} from "../ui/forms.js";
import {icon} from "../ui/icons.js";
import {zones} from "../ui/zones.js";

// These are all that an error may ask for.
const DELIMITERS = [
  ["comma", "Comma"], ["semicolon", "Semicolon"], ["tab", "Tab"], ["pipe", "Vertical bar"], [" ", "Space"],
  ...[...":~^#!/¦§"].map((sign) => [sign, sign]), ["\x01", "\\x01"], ["\x1f", "\\x1f"],
];

const CHARSETS = [
  ["utf-8", "Unicode (UTF-8)"], ["utf-16le", "Unicode (UTF-16)"], ["windows-1252", "Western European"], ["windows-1250", "Central European"],
  ["windows-1251", "Cyrillic"], ["windows-1253", "Greek"], ["windows-1254", "Turkish"], ["windows-1255", "Hebrew"], ["windows-1256", "Arabic"],
  ["windows-1257", "Baltic"], ["windows-1258", "Vietnamese"], ["windows-874", "Thai"], ["shift_jis", "Japanese (Shift JIS)"],
  ["gb18030", "Simplified Chinese"], ["big5", "Traditional Chinese"], ["euc-kr", "Korean"],
];

export function importPage(id) {
  return path`#/imports/${id}`;
}

// uploadFile may be given the target to start with, and the tracked export that the file answers.
export function uploadFile(targets, {target: first, export: tracked} = {}) {
  const stop = new AbortController(), about = h("div.stack.tight"), sent = h("div");
  const chosen = h("span", h("strong", "Choose a file"), h("small", "or drop it here: CSV, TSV or Excel"));
  const file = h("input", {
    type: "file", required: true, "aria-label": "File",
    onchange: () => show(chosen, [...file.files].map((one) => [h("strong", one.name), h("small", size(one.size))]), file.files.length === 0 && h("strong", "Choose a file")),
  });
  const target = select(targets.map(({name}) => [name, title(name)]), first, {name: "target", onchange: () => show(about, describe(targets[target.selectedIndex], tracked))});
  target.onchange();
  const box = dialog({
    title: "New import", action: "Upload", kind: "medium",
    body: [
      field("Import into", target),
      h("label.drop", h("span.emblem", icon("upload")), chosen, file),
      about,
      h("div.choices", choice("Check it first", {name: "dry_run", checked: true}, "A dry run shows what would happen, and changes nothing.")),
    ],
    async submit(form) {
      const bar = h("progress", {max: 1, value: 0, "aria-label": "Upload"}), [one] = file.files;
      const options = query({...Object.fromEntries(form), default_timezone: ownZone(), filename: one.name, dry_run: form.has("dry_run")});
      show(sent, h("div.progress", bar, h("small", "Uploading…")));
      try {
        const record = await upload("imports" + options, one, {signal: stop.signal, onprogress: (share) => (bar.value = share)});
        location.hash = importPage(record.id);
      } finally {
        show(sent);
      }
    },
    extra: sent,
  });
  box.addEventListener("close", () => stop.abort());
}

// checkAgain makes a dry run of an earlier import's file.
export function checkAgain(record) {
  dialog({
    title: "Read the file another way", action: "Check again", kind: "medium",
    body: reading("As before", field("Times with no zone", select([["", "As before"], ...zones()], "", {name: "timezone"}))),
    async submit(form) {
      const fresh = await call("POST", path`imports/${record.id}/retry` + query({...Object.fromEntries(form), dry_run: true}));
      location.hash = importPage(fresh.id);
    },
  });
}

/** @returns {string} The zone that this browser shows times in. */
function ownZone() {
  return recall("timezone") ?? browserZone;
}

function describe({mode, key, columns, shapes, options, context}, tracked) {
  const by = key.join(" and ");
  const effect = {
    insert: "Each row of the file is added.",
    update: `Each row of the file updates the one with the same ${by}. None is added.`,
    upsert: `Each row of the file updates the one with the same ${by}, or is added.`,
  }[mode];
  const column = ({name, required, aliases}) => h("li", {title: aliases && `Also: ${aliases.join(", ")}`}, h("code", name), required && h("small", " required"));
  return [
    h("p.muted", effect, " Its first line names its columns:"),
    (shapes ?? [{columns}]).map((shape) => h("ul.wanted", shape.name && h("li.shape", title(shape.name)), shape.columns.map(column))),
    context.map(({name, required, default: own}) => field(title(name), input({name: `context[${name}]`, value: own, required}), "It decides whose rows may be changed.")),
    h("details.more", {open: Boolean(tracked)}, h("summary", icon("right"), "Options"),
      reading("Automatic",
        field("Times with no zone", select([["", "Automatic"], ...zones(options.timezone ?? ownZone())], "", {name: "timezone"}),
          `Automatic is an exported workbook’s own zone, or else ${(options.timezone ?? ownZone()).replaceAll("_", " ")}.`),
        mode !== "insert" && field("Only the rows of an export", input({name: "export", value: tracked, placeholder: "Its ID"})))),
  ];
}

// reading offers the ways to read a file. `usual` names leaving one to the worker.
// Each shows its option's name, which is what an error asks for.
function reading(usual, ...more) {
  const named = (label, control) => field(label, control, h("code", control.name));
  const option = (label, name, choices) => named(label, select([["", usual], ...choices], "", {name}));
  return h("div.options",
    option("Between values", "delimiter", DELIMITERS),
    option("Quotes", "enclosure", [['"', "Around values"], ["none", "Part of the value"]]),
    option("In numbers", "decimal_separator", [[".", "Point, as in 12.50"], [",", "Comma, as in 12,50"]]),
    option("Dates", "date_order", [["dmy", "Day, month, year"], ["mdy", "Month, day, year"], ["ymd", "Year, month, day"]]),
    option("Dates written as numbers", "date_epoch", [["1900", "From 1900, as is usual"], ["1904", "From 1904, on older Macs"]]),
    option("Characters", "charset", CHARSETS),
    option("Apostrophe before a formula", "escape_formulas", [["true", "Drop it"], ["false", "Keep it"]]),
    named("Text that means no value", input({name: "null_text", placeholder: usual})),
    named("Sheet of a workbook", input({name: "sheet", placeholder: usual})),
    more);
}
