// The dialog in which columns are chosen, ordered and renamed.

import {Problem} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {count} from "../lib/words.js";
import {dialog} from "../ui/dialog.js";
import {input} from "../ui/forms.js";
import {icon} from "../ui/icons.js";
import {button} from "../ui/parts.js";
import {fieldTree} from "./tree.js";

// editColumns hands apply the new columns; `usual` are those that Reset gives.
export async function editColumns({fields, columns: current, usual, apply}) {
  let columns, dragged;
  const chosen = h("ol.chosen"), total = h("h3", {"aria-live": "polite"});
  const defaultLabel = (id) => fields.get(id)?.label ?? id;
  const has = (id) => columns.some((column) => column.id === id);

  function draw(next, focus) {
    columns = next;
    show(total, `In the file: ${count(columns.length, "column")}`);
    show(chosen, columns.length ? columns.map(line) : h("li.muted", "Tick a field to add it."));
    for (const box of tree.querySelectorAll("input")) box.checked = has(box.value);
    if (focus) (chosen.children[focus.at]?.querySelector(`.${focus.control}:enabled`) ?? chosen.children[focus.at]?.querySelector("input") ?? tree.querySelector("input")).focus();
  }

  function move(from, to, control) {
    draw(columns.toSpliced(from, 1).toSpliced(to, 0, columns[from]), {at: to, control});
  }

  function line(column, at) {
    const name = fields.get(column.id)?.words ?? column.id;
    const small = (label, symbol, onclick, disabled) => button(label, onclick, {icon: symbol, kind: `quiet ${symbol}`, bare: true, disabled});
    const ondragstart = (event) => {
      dragged = at;
      event.dataTransfer.effectAllowed = "move";
      event.dataTransfer.setDragImage(event.target.parentNode, 0, 16);
    };
    return h("li", {
      ondragover: (event) => dragged != null && event.preventDefault(),
      ondrop: () => dragged != null && move(dragged, at, "none"),
    },
    h("span.grip", {draggable: "true", title: "Drag to move", ondragstart, ondragend: () => (dragged = null)}, icon("grip")),
    input({value: column.label || defaultLabel(column.id), placeholder: name, title: column.id, "aria-label": `Heading of ${name}`, oninput: ({target}) => (column.label = target.value.trim() || name)}),
    small(`Move ${name} up`, "up", () => move(at, at - 1, "up"), at === 0),
    small(`Move ${name} down`, "down", () => move(at, at + 1, "down"), at === columns.length - 1),
    small(`Remove ${name}`, "close", () => draw(columns.toSpliced(at, 1), {at: Math.min(at, columns.length - 2), control: "close"})));
  }

  columns = structuredClone(current);
  const tree = await fieldTree(fields, ({id, name, note}) => h("label.choice",
    h("input", {
      type: "checkbox", value: id, checked: has(id),
      async onchange({target}) {
        await fields.learn([id]);
        const others = columns.filter((column) => column.id !== id);
        draw(target.checked ? [...others, {id, label: fields.get(id)?.words ?? ""}] : others);
        if (target.checked) chosen.scrollTop = chosen.scrollHeight;
      },
    }),
    h("span", name), h("small", note)));
  draw(columns);

  dialog({
    title: "Columns", kind: "columns", action: "Apply",
    body: [h("section", h("h3", "Fields"), tree), h("section", total, chosen)],
    extra: [button("Reset", () => draw(structuredClone(usual)), {kind: "quiet"}), button("Clear", () => draw([]), {kind: "quiet"})],
    submit() {
      const headings = columns.map(({id, label}) => label.trim() || defaultLabel(id));
      const twice = headings.find((heading, i) => headings.indexOf(heading) !== i);
      if (columns.length === 0) throw new Problem({detail: "choose at least one column"});
      if (twice) throw new Problem({detail: `two columns are called “${twice}”`, hint: "give one of them another heading"});
      apply(columns.map(({id}, i) => ({id, label: headings[i] === defaultLabel(id) ? "" : headings[i]})));
    },
  });
}
