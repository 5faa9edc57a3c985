// @ts-check
// Draws the groups on a page as bars or lines. Each measure has a panel with its own axis.
// Every position is a percentage, so the chart follows the window's size without being drawn again.

import {h, svg} from "../../lib/dom.js";
import {isNumber} from "../fields.js";
import {groupOf, groupTexts, isPivotValue, measureOf, numberText, pivotText} from "./cells.js";

/** @import {Measure, OpenGroup, Page, PageColumn, SummaryView} from "../types.js" */

/** @typedef {{column: PageColumn, name: string, cells: (string | null)[], values: number[]}} Series A gap's value is NaN. */

/**
 * @typedef {object} ChartParts
 * @property {SummaryView} view
 * @property {Page} page
 * @property {number} offset
 * @property {(group: OpenGroup) => void} onopen
 */

const MAX_PANELS = 4;
// The style sheet has this many colours.
const MAX_SERIES = 8;
// Below all panels together there is room for about this many characters.
const AXIS_CHARACTERS = 150;
// A label is cut short after about this many characters.
const MAX_LABEL_CHARACTERS = 24;
// A slanted label takes the room of this many characters.
const SLANTED_CHARACTERS = 4;
// This share of a group's width is left empty between its bars and the next group's.
const BAR_GAP = 0.25;

/**
 * @param {ChartParts} parts
 * @returns {HTMLElement | null} Null if there is nothing to draw.
 */
export function summaryChart(parts) {
  const {view: {summary, chart}, page, offset} = parts;
  const rows = [...page.rows.keys()].filter((row) => page.groups[row].rolled_up === 0);
  const all = summary.measures.map((measure) => ({measure, series: seriesOf(parts, measure, rows)})).filter(({series}) => series.length > 0);
  if (!chart || summary.by.length === 0 || rows.length === 0 || all.length === 0) return null;

  const panels = all.slice(0, MAX_PANELS);
  // The first measure decides which of a pivot's values are drawn, so that each has one colour in all panels.
  const sizes = panels[0].series.map(({values}) => values.reduce((sum, value) => sum + (Math.abs(value) || 0), 0));
  const kept = [...sizes.keys()].sort((a, b) => sizes[b] - sizes[a]).slice(0, MAX_SERIES).sort((a, b) => a - b);
  const shown = [];
  if (page.next || offset > 0) shown.push("the groups on this page");
  if (sizes.length > MAX_SERIES) shown.push(`the ${MAX_SERIES} largest of ${sizes.length} columns`);
  if (all.length > MAX_PANELS) shown.push(`${MAX_PANELS} of ${all.length} measures`);

  return h("figure.summary-chart",
    h("div.panels", panels.map(({measure, series}, i) => panel(parts, {
      measure, rows, series: kept.map((at) => series[at]), firstColor: summary.pivot ? 0 : i, room: AXIS_CHARACTERS / panels.length,
    }))),
    h("figcaption",
      summary.pivot && kept.map((at, color) => h("span.key", {class: `series-${color}`}, panels[0].series[at].name)),
      shown.length > 0 && h("small", `The chart shows ${shown.join(", and ")}.`)));
}

/**
 * @param {ChartParts} parts
 * @param {Measure} measure
 * @param {number[]} rows
 * @returns {Series[]} One for each value of the pivot, or else just one. A measure that is not a number has none.
 */
function seriesOf({view: {summary}, page}, measure, rows) {
  return page.columns.flatMap((column, at) => {
    if (column.role !== "measure" || !isNumber(column.type) || measureOf(summary, column) !== measure) return [];
    const cells = rows.map((row) => page.rows[row][at]);
    const values = cells.map((cell) => (Number.isFinite(Number(cell ?? NaN)) ? Number(cell) : NaN));
    return {column, name: isPivotValue(summary, column) ? pivotText(summary, column) : measure.label, cells, values};
  });
}

/**
 * @param {ChartParts} parts
 * @param {{measure: Measure, rows: number[], series: Series[], firstColor: number, room: number}} content
 * @returns {HTMLElement}
 */
function panel({view: {summary, chart}, page, onopen}, {measure, rows, series, firstColor, room}) {
  const ticks = axisTicks(series.flatMap(({values}) => values), series[0].column.type === "integer");
  const top = ticks[ticks.length - 1];
  const y = (/** @type {number} */ value) => (top - value) / (top - ticks[0]);
  const x = (/** @type {number} */ place) => place / rows.length;
  const names = rows.map((row) => groupTexts(summary, page, row));

  /** @type {(one: Series, place: number, index: number) => SVGElement[]} */
  const marks = ({column, name, cells, values}, place, index) => {
    const value = values[index];
    if (Number.isNaN(value)) return [];
    const group = groupOf(summary, page, rows[index], column);
    const link = {class: group && "opens", onclick: group && (() => onopen(group))};
    const tip = svg("title", `${names[index].join(" · ")}\n${name}: ${numberText(cells[index] ?? "", measure)}`);
    if (chart === "bar") {
      const width = (1 - BAR_GAP) / series.length;
      const box = {x: x(index + BAR_GAP / 2 + place * width), y: y(Math.max(value, 0)), width: x(width), height: Math.abs(y(value) - y(0))};
      return [svg("rect", {...percentages(box), ...link}, tip)];
    }
    const point = svg("circle", {...percentages({cx: x(index + 0.5), cy: y(value)}), r: 3, ...link}, tip);
    // A line starts anew with each outer group.
    const joins = index > 0 && !Number.isNaN(values[index - 1]) && names[index].slice(0, -1).every((text, at) => text === names[index - 1][at]);
    return joins ? [svg("line", percentages({x1: x(index - 0.5), y1: y(values[index - 1]), x2: x(index + 0.5), y2: y(value)})), point] : [point];
  };

  const tickFormat = new Intl.NumberFormat("en", {
    style: measure.number_format?.includes("%") ? "percent" : "decimal", notation: "compact", maximumSignificantDigits: 4,
  });
  const description = `${chart === "bar" ? "Bar" : "Line"} chart of ${measure.label} by ${summary.by.map(({label}) => label).join(" and ")}`;
  return h("div.panel",
    h("h3", measure.label),
    svg("svg.plot", {role: "img", "aria-label": description},
      ticks.map((tick) => svg("g.tick", {class: tick === 0 && "zero"},
        svg("line", percentages({x1: 0, x2: 1, y1: y(tick), y2: y(tick)})),
        svg("text", {x: -6, ...percentages({y: y(tick)})}, tickFormat.format(tick)))),
      series.map((one, place) => svg("g.series", {class: `series-${firstColor + place}`}, rows.map((_, index) => marks(one, place, index))))),
    groupLabels(names.map((texts) => texts.join(" · ")), room, summary.by.length === 1 && Boolean(summary.by[0].bucket)));
}

/**
 * groupLabels names the groups below a plot. A reader can tell a date from its neighbours, so dates are
 * thinned out where they do not fit. Other labels are slanted first.
 * @param {string[]} names
 * @param {number} room How many characters fit side by side.
 * @param {boolean} areDates
 * @returns {SVGElement}
 */
function groupLabels(names, room, areDates) {
  const longest = Math.min(MAX_LABEL_CHARACTERS, Math.max(...names.map((name) => name.length)));
  const isSlanted = !areDates && names.length * longest > room;
  const step = Math.ceil(names.length * (isSlanted ? SLANTED_CHARACTERS : longest + (areDates ? 2 : 0)) / room);
  /** @type {(name: string, index: number) => SVGElement} */
  const label = (name, index) => {
    const middle = (index + 0.5) / names.length;
    const width = step / names.length;
    return svg("foreignObject", percentages({x: middle - width / 2, width, height: 1}), h("div", {title: name}, h("bdi", name)));
  };
  return svg("svg.labels", {"aria-hidden": "true", class: isSlanted && "slanted"}, names.map((name, index) => index % step === 0 && label(name, index)));
}

/**
 * axisTicks returns round numbers at even steps, which cover zero and all the values.
 * @param {number[]} values
 * @param {boolean} whole Whether the steps must be whole numbers.
 * @returns {number[]}
 */
function axisTicks(values, whole) {
  const low = values.reduce((least, value) => Math.min(least, value || 0), 0);
  const high = values.reduce((most, value) => Math.max(most, value || 0), 0);
  const rough = Math.max((high / 4 - low / 4) || 1, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({length: last - first + 1}, (_, i) => (first + i) * step);
}

/**
 * @param {Record<string, number>} shares Attributes, as shares of the plot's width or height.
 * @returns {Record<string, string>}
 */
function percentages(shares) {
  return Object.fromEntries(Object.entries(shares).map(([name, share]) => [name, `${(share * 100).toFixed(3)}%`]));
}
