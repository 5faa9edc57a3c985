import {hasCode, JobError} from "../errors.js";
import {hasEnded} from "../jobs.js";
import {stringifyJson} from "../json.js";
import type {Dataset, Export, Spec} from "../types.js";
import {OutflowElement, type Session} from "./base.js";
import {Choices, type ColumnChoice, offeredColumns} from "./choices.js";
import {button, create, saveFile, setDisabled, setText} from "./dom.js";
import {amountText, renderProgress, statusText, warningText} from "./job-view.js";
import {Run} from "./run.js";
import {releaseSlot, Saved, takeSlot} from "./saved.js";
import {type ListSetting, type ObjectSetting, readFlag, readList, readObject} from "./settings.js";

const DEFAULT_FORMATS = ["csv", "xlsx"];

/** <outflow-export>: an Export button, with a choice of columns and format, progress, Cancel and Download. */
export class OutflowExportElement extends OutflowElement {
  /** What to export. The attributes dataset, columns and filename replace its members. */
  declare spec?: ObjectSetting<Spec>;
  declare columns?: ListSetting;
  declare formats?: ListSetting;
  declare filename?: string | null;
  /** Saves the file as soon as an export that was started in this page has completed. */
  declare autoDownload?: boolean | string | null;

  static {
    this.defineSettings(["spec", "columns", "formats", "filename", "autoDownload"]);
    // Every element has a read-only property of this name, which frameworks would try to assign.
    Object.defineProperty(this.prototype, "dataset", {
      get(this: HTMLElement) {
        return Reflect.get(HTMLElement.prototype, "dataset", this);
      },
      set(this: HTMLElement, name: string | null | undefined) {
        this.setAttribute("dataset", name ?? "");
      },
    });
  }

  static override get observedAttributes(): string[] {
    return [...super.observedAttributes, "dataset", "id"];
  }

  readonly #choices = new Choices((chosen) => {
    this.#saved?.update(chosen);
    this.clearActionFailure();
    this.redraw();
  });
  readonly #exportButton = button("export", () => this.#start());
  readonly #cancelButton = button("cancel", () => this.#cancel());
  readonly #downloadButton = button("download", () => this.#download());
  readonly #bar = create("progress", {part: "progress"});
  // Only the status is announced. The count of rows changes too often for that.
  readonly #status = create("p", {part: "status", role: "status"});
  readonly #filename = create("bdi", {id: "file"});
  readonly #file = create("p", {part: "file"}, this.#filename);
  readonly #amount = create("p", {part: "amount", class: "muted"});
  readonly #warning = create("p", {part: "warning", class: "muted"});

  /** The spec before the user's choices. */
  #base: Spec = {};
  #slot?: {name: string; taken: string};
  #saved?: Saved;
  #run?: Run;
  #description?: {request: string; loaded: boolean; dataset?: Dataset};
  #startedHere = false;

  constructor() {
    super();
    this.#downloadButton.setAttribute("aria-describedby", "file");
    this.root.append(
      create("div", {class: "line", part: "controls"}, this.#exportButton, this.#choices.format, this.#choices.toggle),
      this.#choices.panel,
      create("div", {class: "line", part: "result"}, this.#status, this.#bar, this.#file, this.#amount, this.#cancelButton, this.#downloadButton),
      this.#warning,
      this.errorLine,
    );
  }

  /** The record of the export that the element shows. */
  get job(): Export | undefined {
    const job = this.#run?.job;
    // A result is not offered for a spec that has changed since, such as by another filter.
    return job && hasEnded(job) && this.#saved?.state.subject !== this.#subject ? undefined : job;
  }

  get #subject(): string {
    return stringifyJson({...this.#base, locale: undefined});
  }

  protected override readSettings(): void {
    const spec = {...readObject("spec", this.spec)};
    spec.dataset = this.getAttribute("dataset") || spec.dataset;
    spec.columns = readList(this.columns) ?? spec.columns;
    spec.filename = this.filename || spec.filename;
    // A layout brings its own locale.
    if (!spec.layout) spec.locale ??= this.wording.locale;
    if (!spec.dataset && !spec.layout && !spec.sheets && !spec.rows) throw new TypeError("Set the dataset attribute, or a spec.");
    // This refuses a number that cannot be sent.
    stringifyJson(spec);
    this.#base = spec;

    const name = JSON.stringify([location.pathname, this.id, spec.dataset, spec.layout]);
    if (name !== this.#slot?.name) {
      this.removed();
      this.#slot = {name, taken: takeSlot(name)};
      this.disconnect();
    }
    if (this.session) void this.#describe(this.session);
  }

  protected override removed(): void {
    if (this.#slot) releaseSlot(this.#slot.taken);
    this.#slot = undefined;
  }

  protected override load(session: Session): void {
    this.#saved ??= new Saved(session.owner, this.#slot?.taken ?? "");
    this.#run ??= new Run(session, this.#saved, (job) => this.#noteRecord(job));
    // The user's roles may have changed.
    if (this.#description) this.#description.request = "";
    void this.#describe(session);
    void this.#follow(session, this.#run);
    document.addEventListener("outflow-delete", this.#onDelete, {signal: session.signal});
  }

  protected override unload(): void {
    this.#saved = undefined;
    this.#run = undefined;
    this.#description = undefined;
    this.#startedHere = false;
  }

  readonly #onDelete = (event: CustomEvent<Export>) => {
    if (event.detail.id !== this.#run?.job?.id) return;
    this.#run.forget();
    this.redraw();
  };

  /** Loads the dataset's fields, if the user can choose among them. */
  async #describe(session: Session): Promise<void> {
    const {dataset, locale, layout, summary} = this.#base;
    const name = layout || summary ? undefined : dataset;
    const request = JSON.stringify([name, locale]);
    if (this.#description?.request === request) return;
    const description = {loaded: false, ...this.#description, request};
    this.#description = description;
    try {
      description.dataset = name ? await findDataset(session, name, locale) : undefined;
      description.loaded = true;
      this.redraw();
    } catch (error) {
      if (this.#description === description) this.fail(error, {canTryAgain: true});
    }
  }

  async #follow(session: Session, run: Run): Promise<void> {
    try {
      await run.follow();
      this.redraw();
    } catch (error) {
      if (!session.signal.aborted) this.fail(error, {canTryAgain: run.busy});
    }
  }

  #noteRecord(job: Export): void {
    // An export that the user is watching stays in view, even if the spec changes meanwhile.
    if (!hasEnded(job) || this.#startedHere) this.#saved?.update({subject: this.#subject});
    const startedHere = this.#startedHere;
    if (hasEnded(job)) this.#startedHere = false;
    this.redraw();
    this.emit("outflow-change", job);
    if (this.job?.status === "failed") this.fail(new JobError(job));
    if (job.status === "completed" && startedHere && readFlag(this.autoDownload)) this.#download();
  }

  get #formats(): string[] {
    const {format, layout, sheets, options} = this.#base;
    // These are made for one format.
    return readList(this.formats) ?? (format || layout || sheets || options ? [] : DEFAULT_FORMATS);
  }

  get #format(): string | undefined {
    const formats = this.#formats;
    return [this.#saved?.state.format, this.#base.format].find((format) => format && formats.includes(format)) ?? formats[0] ?? this.#base.format;
  }

  #columnChoices(): {offered: ColumnChoice[]; chosen: ColumnChoice[]} {
    const dataset = this.#description?.dataset;
    const offered = dataset ? offeredColumns(this.#base, dataset) : [];
    const excluded = new Set(offered.length > 1 ? this.#saved?.state.excluded : []);
    return {offered, chosen: offered.filter((choice) => !excluded.has(choice.key))};
  }

  #start(): void {
    if (!this.session || !this.#run) return;
    const spec: Spec = {...this.#base, format: this.#format};
    const {offered, chosen} = this.#columnChoices();
    if (offered.length > 0 && chosen.length === 0) {
      this.#choices.setOpen(true);
      this.fail(new Error(this.wording.text("noColumns")));
      return;
    }
    if (chosen.length > 0 && (spec.columns || chosen.length < offered.length)) spec.columns = chosen.map((choice) => choice.column);
    this.clearFailure();
    this.#run.start(spec);
    this.#saved?.update({subject: this.#subject});
    this.#startedHere = true;
    this.redraw();
    void this.#follow(this.session, this.#run);
  }

  #cancel(): void {
    void this.act(async () => this.#run?.cancel());
    this.redraw();
  }

  #download(): void {
    const run = this.#run;
    const id = run?.job?.id;
    if (!id) return;
    void this.act(async ({client, signal}) => {
      try {
        // The link in the record at hand may have expired.
        const job = await client.exports.get(id, {signal});
        if (job.status === "completed") saveFile(this.root, job.download_url);
        else run.note(job);
      } catch (error) {
        if (hasCode(error, "not_found")) run.forget();
        throw error;
      }
    });
  }

  protected override focusFallbacks(): HTMLElement[] {
    // A press that was meant for Cancel must not start another export, so Download comes first.
    return [this.#downloadButton, this.#exportButton];
  }

  protected override render(): void {
    const {wording, job} = this;
    const busy = this.#run?.busy ?? false;
    const {offered, chosen} = this.#columnChoices();
    this.#choices.renderFormats(wording, this.#formats, this.#format);
    this.#choices.renderColumns(wording, offered, chosen);

    setText(this.#exportButton, wording.text("export"));
    setDisabled(this.#exportButton, busy || !this.#description?.loaded);
    setText(this.#cancelButton, wording.text("cancel"));
    this.#cancelButton.hidden = !busy;
    setText(this.#downloadButton, wording.text("download"));
    this.#downloadButton.hidden = job?.status !== "completed";

    setText(this.#status, this.#statusText(job, busy));
    renderProgress(this.#bar, wording, job);
    this.#bar.hidden = !busy;
    setText(this.#filename, job?.status === "completed" ? job.filename : "");
    this.#file.hidden = job?.status !== "completed";
    setText(this.#amount, job ? amountText(wording, job) : "");
    setText(this.#warning, job ? warningText(wording, job) : "");
  }

  #statusText(job: Export | undefined, busy: boolean): string {
    if (busy && this.#saved?.state.canceling) return this.wording.text("canceling");
    if (job) return statusText(this.wording, job);
    if (busy) return this.wording.text("status.pending");
    // The disabled button says enough while the element loads, and the page's layout does not jump.
    return this.signedOut ? this.wording.text("signedOut") : "";
  }
}

async function findDataset({client, signal}: Session, name: string, locale: string | undefined): Promise<Dataset> {
  // The list reads no rows. A dataset's own route may, but it says why a dataset is not in the list.
  const datasets = await client.datasets({locale}, {signal});
  return datasets.find((dataset) => dataset.name === name) ?? client.dataset(name, {locale}, {signal});
}
