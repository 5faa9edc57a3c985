// The controls with which the user chooses a format and columns.

import {stringifyJson} from "../json.js";
import type {Column, Dataset, Spec} from "../types.js";
import {button, create, setText} from "./dom.js";
import type {Wording} from "./labels.js";
import type {SavedState} from "./saved.js";

export interface ColumnChoice {
  /** Identifies the column in the saved state. */
  key: string;
  column: Column;
  /** What a "column.NAME" label calls it. */
  name: string;
  label: string;
}

/** Returns the columns to choose from: the spec's, or else the dataset's fields. */
export function offeredColumns(spec: Spec, dataset: Dataset): ColumnChoice[] {
  const labels = new Map(dataset.fields.map((field) => [field.name, field.label]));
  const relations = new Set(dataset.relations.map((relation) => relation.name));
  const columns: Column[] = spec.columns ? [spec.columns].flat() : dataset.fields.map((field) => ({field: field.name}));
  return columns.flatMap((column) => {
    const details = typeof column === "string" ? {field: column} : column;
    const name = details.field ?? "";
    // A field or a relation that the user's roles hide is left out, so that one page serves every role.
    const first = /^(?:\w+\()?(\w+)(?:[.)]|$)/.exec(name)?.[1];
    if (first && !labels.has(name) && !labels.has(first) && !relations.has(first)) return [];
    const translated = details.labels?.[spec.locale ?? ""] ?? details.labels?.[spec.locale?.split("-")[0] ?? ""];
    const label = translated ?? details.label ?? (details.aggregate ? `${details.aggregate}(${name})` : labels.get(name)) ?? name;
    return [{key: stringifyJson(column), column, name, label: label || (details.template ?? stringifyJson(column))}];
  });
}

type Chosen = Pick<SavedState, "format" | "excluded">;

export class Choices {
  readonly #formatName = create("span");
  readonly #select = create("select", {part: "format"});
  readonly #allBox = create("input", {type: "checkbox"});
  readonly #allName = create("span");
  readonly format = create("label", {}, this.#formatName, this.#select);
  readonly toggle = button("toggle-columns", () => this.setOpen(this.panel.hidden));
  readonly panel = create("fieldset", {id: "columns", part: "columns", "aria-labelledby": "toggle"});
  #boxes: {key: string; input: HTMLInputElement; name: HTMLElement}[] = [];

  constructor(onChange: (chosen: Chosen) => void) {
    this.toggle.id = "toggle";
    this.toggle.setAttribute("aria-controls", "columns");
    this.setOpen(false);
    this.#select.addEventListener("change", () => onChange({format: this.#select.value}));
    this.panel.addEventListener("change", (event) => {
      const isChecked = (input: HTMLInputElement) => (event.target === this.#allBox ? this.#allBox : input).checked;
      onChange({excluded: this.#boxes.filter((box) => !isChecked(box.input)).map((box) => box.key)});
    });
    this.panel.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      // A dialog around the element stays open.
      event.preventDefault();
      event.stopPropagation();
      this.setOpen(false);
      this.toggle.focus();
    });
  }

  setOpen(open: boolean): void {
    this.panel.hidden = !open;
    this.toggle.setAttribute("aria-expanded", String(open));
  }

  renderFormats(wording: Wording, formats: string[], chosen: string | undefined): void {
    this.format.hidden = formats.length < 2;
    setText(this.#formatName, wording.text("format"));
    if ([...this.#select.options].map((option) => option.value).join() !== formats.join()) {
      this.#select.replaceChildren(...formats.map((value) => create("option", {value})));
    }
    for (const option of this.#select.options) setText(option, wording.text(`format.${option.value}`) || option.value.toUpperCase());
    // Setting the value again would move the selection of a list that is open.
    if (this.#select.value !== chosen) this.#select.value = chosen ?? "";
  }

  renderColumns(wording: Wording, offered: ColumnChoice[], chosen: ColumnChoice[]): void {
    this.toggle.hidden = offered.length < 2;
    if (this.toggle.hidden) this.setOpen(false);
    setText(this.toggle, wording.text("columns", {chosen: chosen.length, count: offered.length}));
    setText(this.#allName, wording.text("allColumns"));
    this.#allBox.checked = chosen.length === offered.length;
    this.#allBox.indeterminate = chosen.length > 0 && chosen.length < offered.length;

    // The boxes are kept while the columns stay the same, so that one of them can keep the focus.
    if (offered.length !== this.#boxes.length || offered.some((choice, i) => choice.key !== this.#boxes[i]?.key)) {
      this.#boxes = offered.map(({key}) => ({key, input: create("input", {type: "checkbox"}), name: create("bdi")}));
      const labels = this.#boxes.map((box) => create("label", {}, box.input, box.name));
      this.panel.replaceChildren(create("label", {}, this.#allBox, this.#allName), ...labels);
    }
    offered.forEach((choice, i) => {
      const box = this.#boxes[i];
      if (!box) return;
      box.input.checked = chosen.includes(choice);
      setText(box.name, wording.text(`column.${choice.name}`) || choice.label);
    });
  }
}
