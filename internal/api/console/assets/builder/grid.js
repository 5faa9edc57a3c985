// The table of rows. A value has the characters that a file gives it, and no rounding.

import {h} from "../lib/dom.js";
import {items, lossless, members} from "../lib/json.js";
import {number} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {icon} from "../ui/icons.js";
import {isNumber, isTime} from "./fields.js";

// Beyond this a cell is cut short. The row's own dialog shows all of it.
const MOST_CHARACTERS = 300;

// readPage returns {columns, rows, groups, next} from an answer's text. A cell is text, or null.
export function readPage(answer) {
  const parts = members(answer), columns = lossless(parts.get("columns"));
  const rows = items(parts.get("data")).map((row) => {
    const cells = items(row);
    return columns.map(({type}, i) => {
      const json = cells[2 * i + 1];
      return json === "null" ? null : json.startsWith('"') && type !== "json" ? JSON.parse(json) : json;
    });
  });
  return {columns, rows, groups: lossless(parts.get("groups") ?? "[]"), next: JSON.parse(parts.get("next_cursor"))};
}

// grid draws a page of a view. Its first row has the number offset + 1.
export function grid({view, page, offset, fields, onsort, onfilter}) {
  const header = ({label, type}, i) => {
    const id = view.columns[i]?.id, field = fields.get(id), term = view.sort.find((candidate) => candidate.id === id);
    const direction = term && (term.desc ? "descending" : "ascending"), filtered = view.conditions.some((condition) => condition.id === id || condition.id === field?.filterBy);
    return h("th", {scope: "col", class: isNumber(type) && "number", "aria-sort": direction, "data-key": id}, h("div",
      field?.sortable
        ? h("button.sort", {type: "button", title: "Sort; with Shift, sort by this as well", onclick: (event) => onsort(id, event.shiftKey)}, h("bdi", label), term && icon(direction))
        : h("span.sort", h("bdi", label)),
      (field?.filterBy || field?.operators.length > 0) && h("button.narrow", {
        type: "button", class: filtered && "on", "aria-label": `Filter ${label}`, title: "Filter", "aria-haspopup": "dialog",
        onclick: (event) => onfilter(field.filterBy || id, event.currentTarget),
      }, icon("filter"))));
  };
  const kinds = page.columns.map(({type}) => (isNumber(type) ? "number" : isTime(type) && "dated"));
  const line = (row, i) => {
    const name = `Row ${number(offset + i + 1)}`, open = () => showRow(name, page.columns, row);
    // The rows are one stop for Tab, and the arrows move between them.
    return h("tr", {onclick: () => getSelection().isCollapsed && open()},
      h("th", {scope: "row"}, h("button", {type: "button", tabindex: i ? -1 : 0, "aria-label": `Show ${name.toLowerCase()}`, onkeydown: step}, number(offset + i + 1))),
      row.map((cell, at) => h("td", {class: kinds[at]}, h("div", {dir: "auto"}, value(cell, page.columns[at].type, MOST_CHARACTERS)))));
  };
  return h("table.grid", {"aria-label": "Rows"},
    h("thead", h("tr", h("td"), page.columns.map(header))),
    h("tbody", page.rows.map(line)));
}

function step(event) {
  const row = event.currentTarget.closest("tr"), next = {ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling}[event.key];
  if (!next) return;
  event.preventDefault();
  next.querySelector("button").focus();
}

function value(cell, type, most = Infinity) {
  if (cell === null) return h("span.null", {title: "No value"}, "NULL");
  if (cell === "") return h("span.blank", {title: "Empty text"}, "empty");
  const [, day, time, offset] = (type.startsWith("timestamp") && cell.match(/^([\d-]+)T([\d:.]+)(.*)$/)) || [];
  if (day) return [day, h("span.gap", "T"), time, offset && h("span.offset", offset)];
  if (most === Infinity) return cell;
  const cut = cell.length > most ? cell.slice(0, most) + "…" : cell;
  return cut.split(/(\r\n|\r|\n)/).map((piece, i) => (i % 2 ? h("span.break", piece) : piece));
}

function showRow(title, columns, row) {
  dialog({title, kind: "broad", body: h("dl.facts.row", columns.map(({label, type}, i) => h("div", h("dt", label), h("dd", {dir: "auto"}, value(row[i], type)))))});
}
