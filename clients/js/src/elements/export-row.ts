import {hasEnded} from "../jobs.js";
import type {Export} from "../types.js";
import {button, create, setText} from "./dom.js";
import {amountText, failureText, renderProgress, statusText, warningText} from "./job-view.js";
import type {Wording} from "./labels.js";

const ACTIONS = ["download", "cancel", "delete"] as const;

export type Action = (typeof ACTIONS)[number];

export function nameOf(job: Export): string {
  return job.filename || job.dataset || job.id;
}

/** One export in the list. The row is updated in place, so that its buttons keep the focus. */
export class ExportRow {
  job: Export;
  readonly element: HTMLTableRowElement;
  /** Takes the focus when a button of the row disappears. */
  readonly heading: HTMLTableCellElement;
  readonly #name = create("bdi");
  readonly #amount = create("p", {part: "amount", class: "muted"});
  readonly #status = create("span", {part: "status"});
  readonly #bar = create("progress", {part: "progress"});
  readonly #warning = create("p", {part: "warning", class: "muted"});
  readonly #failure = create("bdi");
  readonly #created = create("time", {dir: "auto"});
  readonly #buttons: Map<Action, HTMLButtonElement>;

  constructor(job: Export, onAction: (action: Action, row: ExportRow) => void) {
    this.job = job;
    this.#buttons = new Map(ACTIONS.map((action) => [action, button(action, () => onAction(action, this))]));
    this.heading = create("th", {scope: "row", tabindex: "-1", part: "file"}, this.#name, this.#amount);
    this.element = create(
      "tr",
      {part: "row"},
      this.heading,
      create("td", {}, this.#status, this.#bar, this.#warning, create("p", {part: "error", class: "error"}, this.#failure)),
      create("td", {}, this.#created),
      create("td", {}, create("div", {class: "line"}, ...this.#buttons.values())),
    );
  }

  render(wording: Wording): void {
    const {job} = this;
    setText(this.#name, nameOf(job));
    setText(this.#amount, amountText(wording, job));
    setText(this.#status, statusText(wording, job));
    renderProgress(this.#bar, wording, job);
    this.#bar.hidden = job.status !== "running";
    setText(this.#warning, warningText(wording, job));
    setText(this.#failure, failureText(wording, job));
    setText(this.#created, wording.time(job.created_at));
    this.#created.dateTime = job.created_at;

    const offered = {download: job.status === "completed", cancel: !hasEnded(job), delete: hasEnded(job)};
    for (const [action, control] of this.#buttons) {
      control.hidden = !offered[action];
      setText(control, wording.text(action));
      control.setAttribute("aria-label", `${wording.text(action)}: ${nameOf(job)}`);
    }
  }
}
