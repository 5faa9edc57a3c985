// @ts-check
// The dialogs that choose what a summary groups by, or pivots on.

import {Problem} from "../../lib/api.js";
import {h} from "../../lib/dom.js";
import {capital} from "../../lib/words.js";
import {dialog} from "../../ui/dialog.js";
import {choice, field as labelled, select} from "../../ui/forms.js";
import {button} from "../../ui/parts.js";
import {isTime} from "../fields.js";
import {pickField} from "../pick.js";
import {single} from "../tree.js";
import {idOf, selection} from "../ids.js";
import {headingControl} from "./heading.js";
import {otherLabels, termsOf, unusedLabel, withColumns} from "./model.js";

/** @import {Editor} from "./bar.js" */
/** @import {Summary, Term} from "../types.js" */

const BUCKETS = ["year", "quarter", "month", "week", "day", "hour"];

/**
 * addTerm has a field picked. A date then needs its bucket, and any other field is added at once.
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 * @param {boolean} isPivot
 */
export function addTerm(editor, anchor, isPivot) {
  const {view, fields, change} = editor;
  const terms = termsOf(view.summary);
  pickField({
    title: isPivot ? "A column for each" : "Group by", anchor, fields,
    offersOf: (route, field) => [single(route, field)],
    accepts({id}) {
      const {field, aggregate} = selection(id);
      return !aggregate && !terms.some((term) => term.field === field && !term.bucket);
    },
    picked(id) {
      const {type, phrase} = fields.get(id);
      /** @type {Term} */
      const term = {field: selection(id).field, label: ""};
      if (isTime(type)) {
        term.bucket = ["month", ...BUCKETS].find((bucket) => !terms.some((other) => other.field === term.field && other.bucket === bucket));
        editTerm(editor, anchor, term, isPivot);
        return;
      }
      term.label = unusedLabel(capital(phrase), otherLabels(view.summary, term));
      change(withColumns(view, placed(view.summary, term, term, isPivot)));
    },
  });
}

/**
 * editTerm changes a term, or adds it if the summary does not have it.
 * @param {Editor} editor
 * @param {HTMLElement} anchor
 * @param {Term} term
 * @param {boolean} isPivot
 */
export function editTerm({view, fields, change}, anchor, term, isPivot) {
  const {summary} = view;
  const field = fields.get(idOf({field: term.field}));
  const name = capital(field?.phrase ?? term.field);
  const dated = isTime(field?.type);
  const buckets = BUCKETS.filter((bucket) => bucket !== "hour" || field?.type !== "date").map((bucket) => [bucket, capital(bucket)]);
  const bucket = select([...buckets, ["", "Exact value"]], term.bucket ?? "", {name: "bucket", onchange: () => refresh()});
  const weekStart = labelled("Weeks start on", select([["", "Monday"], ["sunday", "Sunday"]], summary.week_start, {name: "week_start"}));
  const fill = h("div.choices", choice("Include periods with no rows", {name: "fill", checked: summary.fill}));
  const heading = headingControl(term.label, otherLabels(summary, term), () => (bucket.value ? `${name} (${bucket.value})` : name));
  const refresh = () => {
    weekStart.hidden = bucket.value !== "week";
    fill.hidden = !bucket.value;
    heading.refresh();
  };
  refresh();

  const at = summary.by.indexOf(term);
  const moveEarlier = () => {
    box.close();
    change(withColumns(view, {by: summary.by.toSpliced(at, 1).toSpliced(at - 1, 0, term)}));
  };
  const box = dialog({
    title: isPivot ? `A column for each ${field?.phrase ?? name}` : `Group by ${field?.phrase ?? name}`, anchor, action: term.label ? "Apply" : "Add",
    body: [(dated || term.bucket) && [labelled("Period", bucket), weekStart, fill], heading.element],
    extra: at > 0 && button("Move earlier", moveEarlier, {icon: "left", kind: "quiet"}),
    /** @param {FormData} form */
    submit(form) {
      const fresh = {...term, bucket: bucket.value || undefined, label: heading.read()};
      if (termsOf(summary).some((other) => other !== term && other.field === fresh.field && other.bucket === fresh.bucket)) {
        throw new Problem({detail: "the summary already has this period", hint: "choose another"});
      }
      const changes = placed(summary, term, fresh, isPivot);
      if (fresh.bucket) changes.fill = form.has("fill") || undefined;
      if (fresh.bucket === "week") changes.week_start = String(form.get("week_start")) || undefined;
      change(withColumns(view, changes, isPivot ? undefined : [term.label, fresh.label]));
    },
  });
}

/**
 * placed returns the summary's changes that put a term in the place of an old one, or else last.
 * @param {Summary} summary
 * @param {Term} old
 * @param {Term} fresh
 * @param {boolean} isPivot
 * @returns {Partial<Summary>}
 */
function placed({by}, old, fresh, isPivot) {
  if (isPivot) return {pivot: fresh};
  return {by: by.includes(old) ? by.with(by.indexOf(old), fresh) : [...by, fresh]};
}
