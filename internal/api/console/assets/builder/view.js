// A view is all that the user has chosen for an export. This module turns one into the
// page's URL and into a spec, and back. The table and the file are made from the same spec.
//
// Columns are named by ids. Values are always text, which the worker reads by the field's type,
// so numbers keep every digit.

import {exact, lossless, members} from "../lib/json.js";
import {LIST_OPS, allOf, conditionsOf, filterOf} from "./conditions.js";
import {WRAPPED, idOf, selection} from "./ids.js";
import {isSummarized, parseSummary, written} from "./summary/model.js";

const TEXTS = ["search", "timezone", "format", "filename", "editing", "revision"];
export const CHART_FORMATS = ["xlsx", "pdf", "html"];

// The usual size is left to the worker, whose limit may be lower.
export const USUAL_SIZE = 50;
export const PAGE_SIZES = [25, 50, 100, 250];

export function blankView(dataset) {
  return {
    dataset,
    columns: [], // {id, label}; a blank label is the field's own
    conditions: [], // {id, op, values}
    sort: [], // {id, desc}
    presets: [],
    search: "", timezone: "", format: "", filename: "",
    editing: "", revision: "", // the schedule or layout that is being edited; see editing.js
    options: {}, context: {},
    keptOptions: {}, // by format, the options of those that are not chosen now
    specHeadings: false, // a blank label stays the worker's own, so that a saved spec keeps its headings
    track: false, size: USUAL_SIZE,
    offset: 0, // the rows before the page
    summary: null, groupSort: [], top: 0, chart: "", // as SummaryView in types.js describes
    group: null, // an OpenGroup, while rows are shown in place of the summary
  };
}

// withFormat returns the changes that choose a format, with the options that it last had.
export function withFormat(view, format) {
  const {[format]: options = {}, ...keptOptions} = {...view.keptOptions, [view.format]: view.options};
  return {format, options, keptOptions};
}

// matchSpec says which rows there are.
export function matchSpec({dataset, conditions, group, search, presets, timezone, context}) {
  return filled({dataset, filter: allOf(filterOf(conditions), group?.filter), search: search.trim(), presets, timezone, context});
}

// rowsSpec adds their columns and order, or their summary.
export function rowsSpec(view) {
  if (isSummarized(view)) {
    const sort = view.groupSort.map(({id, desc}) => ({field: id, desc}));
    return {...filled({...matchSpec(view), summary: filled(view.summary), sort}), limit: view.top || undefined};
  }
  const columns = view.columns.map(({id, label}) => {
    const column = selection(id);
    return label || column.aggregate ? {...column, label: label || id} : column.field;
  });
  const sort = view.sort.map(({id, desc}) => (/^[-\s]|\s$/.test(id) || WRAPPED.test(id) ? {...selection(id), desc} : (desc ? "-" : "") + id));
  return filled({dataset: view.dataset, columns, ...matchSpec(view), sort});
}

// fileSpec adds the kind of file.
export function fileSpec(view) {
  const summarized = isSummarized(view), charted = summarized && view.chart && view.summary.by.length > 0 && CHART_FORMATS.includes(view.format);
  const options = charted ? {...view.options, chart: view.chart} : view.options;
  return {...rowsSpec(view), ...filled({format: view.format, options, filename: view.filename, track: view.track && !summarized})};
}

function filled(object) {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value === true || (value && Object.keys(value).length > 0)));
}

export function toHash(view) {
  const escape = (text) => encodeURIComponent(text).replaceAll("%2F", "/").replaceAll("%3A", ":");
  const listed = (texts) => texts.map(escape).join(",");
  const sorted = (terms) => terms.map(({id, desc}) => (desc ? "-" : "") + escape(id).replace(/^-/, "%2D")).join(",");
  const pairs = [
    view.columns.length > 0 && `columns=${listed(view.columns.map(({id}) => id))}`,
    ...view.columns.map(({id, label}) => label && `label[${escape(id)}]=${escape(label)}`),
    ...view.conditions.map(({id, op, values}) => `filter[${escape(id)}][${escape(op)}]${values.length ? "=" + listed(values) : ""}`),
    view.presets.length > 0 && `preset=${listed(view.presets)}`,
    view.sort.length > 0 && `sort=${sorted(view.sort)}`,
    view.summary && `summary=${escape(JSON.stringify(view.summary))}`,
    view.groupSort.length > 0 && `group_sort=${sorted(view.groupSort)}`,
    view.top > 0 && `top=${view.top}`,
    view.chart && `chart=${view.chart}`,
    view.group && `group=${escape(JSON.stringify(view.group))}`,
    ...TEXTS.map((name) => view[name] && `${name}=${escape(view[name])}`),
    ...["options", "context"].flatMap((kind) => Object.entries(view[kind]).map(([name, value]) => `${kind}[${escape(name)}]=${escape(value)}`)),
    ...Object.entries(view.keptOptions).flatMap(([format, options]) => Object.entries(options).map(([name, value]) => `kept[${escape(format)}][${escape(name)}]=${escape(value)}`)),
    view.specHeadings && "spec_headings",
    view.track && "track",
    view.size !== USUAL_SIZE && `size=${view.size}`,
    view.offset > 0 && `row=${view.offset + 1}`,
  ];
  return `#/datasets/${encodeURIComponent(view.dataset)}?${pairs.filter(Boolean).join("&")}`;
}

// fromSearch throws on what it cannot read: passing over a damaged filter would show other rows.
export function fromSearch(dataset, search) {
  const view = blankView(dataset), labels = new Map(), unescape = decodeURIComponent;
  const option = (name, value) => (name !== "title" && (value === "true" || value === "false") ? value === "true" : value);
  const sorted = (terms) => terms.map((term) => ({id: unescape(term.replace(/^-/, "")), desc: term.startsWith("-")}));
  for (const pair of search.split("&").filter(Boolean)) {
    const [, key, raw] = pair.match(/^([^=]*)(?:=(.*))?$/s), list = raw?.split(",") ?? [], value = unescape(raw ?? "");
    const [, name, first, op] = unescape(key).match(/^(\w+)(?:\[(.+?)\])?(?:\[(\w+)\])?$/s) ?? [];
    if (name === "columns") view.columns = [...new Set(list.map(unescape))].map((id) => ({id, label: ""}));
    else if (name === "label" && first) labels.set(first, value);
    else if (name === "filter" && first) view.conditions.push({id: first, op: op ?? "eq", values: LIST_OPS.includes(op) ? list.map(unescape) : list.length ? [value] : []});
    else if (name === "preset") view.presets = list.map(unescape);
    else if (name === "sort") view.sort = sorted(list);
    else if (name === "summary") view.summary = parseSummary(value);
    else if (name === "group_sort") view.groupSort = sorted(list);
    else if (name === "top" && /^[1-9]\d{0,14}$/.test(value)) view.top = +value;
    else if (name === "chart" && (value === "bar" || value === "line")) view.chart = value;
    else if (name === "group" && value.startsWith("{")) view.group = lossless(value);
    else if (name === "options" && first) view.options[first] = option(first, value);
    else if (name === "kept" && op) view.keptOptions = {...view.keptOptions, [first]: {...view.keptOptions[first], [op]: option(op, value)}};
    else if (name === "spec_headings") view.specHeadings = true;
    else if (name === "row" && /^[1-9]\d{0,8}$/.test(value)) view.offset = value - 1;
    else if (name === "context" && first) view.context[first] = value;
    else if (name === "track") view.track = true;
    else if (name === "size" && PAGE_SIZES.includes(+value)) view.size = +value;
    else if (TEXTS.includes(name)) view[name] = value;
    else throw new URIError(`unknown part ${key}`);
  }
  if (view.group && !view.summary) throw new URIError("a group has no summary");
  for (const column of view.columns) column.label = labels.get(column.id) ?? "";
  return view;
}

// builderLink returns the address that shows a spec's rows and columns, given its JSON, or
// null if the spec asks for more than a view can hold. How and where it ran is left behind.
export function builderLink(json, zone = "UTC") {
  const spec = exact(json);
  const only = (object, ...names) => Object.keys(object).every((name) => names.includes(name));
  const columns = spec.columns ?? [], sort = spec.sort ?? [], conditions = conditionsOf(spec.filter);
  const fits = spec.dataset && ["layout", "params", "expand", "locale"].every((name) => !(name in spec))
    && (!("limit" in spec) || (spec.summary && spec.limit > 0))
    && columns.every((column) => column.field && only(column, "field", "aggregate", "label"))
    && new Set(columns.map(idOf)).size === columns.length
    && sort.every((term) => only(term, "field", "aggregate", "desc"))
    && conditions
    && Object.values(JSON.parse(json).options ?? {}).every((value) => typeof value === "string" || typeof value === "boolean");
  if (!fits) return null;
  const {presets = [], search = "", timezone = zone, format = "csv", filename = "", options: {chart = "", ...options} = {}, context = {}, track} = spec;
  const summarized = spec.summary && {
    summary: parseSummary(members(json).get("summary")), top: +(spec.limit ?? 0), chart,
    sort: [], groupSort: sort.map((term) => ({id: written(term), desc: Boolean(term.desc)})),
  };
  return toHash({
    ...blankView(spec.dataset), conditions, presets, search, timezone, format, filename, options, context, track,
    columns: columns.map((column) => ({id: idOf(column), label: column.label === idOf(column) && column.aggregate ? "" : column.label ?? ""})),
    specHeadings: columns.some((column) => (column.aggregate || column.field.includes(".")) && (column.label ?? idOf(column)) === idOf(column)),
    sort: sort.map((term) => ({id: idOf(term), desc: Boolean(term.desc)})),
    ...summarized,
  });
}
