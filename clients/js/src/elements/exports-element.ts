import {sleep} from "../abort.js";
import {hasCode} from "../errors.js";
import {hasEnded} from "../jobs.js";
import {stringifyJson} from "../json.js";
import type {Export, JobQuery, Page} from "../types.js";
import {OutflowElement, type Session} from "./base.js";
import {button, create, saveFile, setDisabled, setText} from "./dom.js";
import {type Action, ExportRow, nameOf} from "./export-row.js";
import {statusText} from "./job-view.js";
import {type ObjectSetting, readObject} from "./settings.js";

const HEADINGS = ["file", "status", "created", "actions"] as const;
const DEFAULT_PAGE_SIZE = 10;
const BUSY_INTERVAL_MS = 2000;
const IDLE_INTERVAL_MS = 30_000;

/** <outflow-exports>: the signed-in user's exports, newest first. */
export class OutflowExportsElement extends OutflowElement {
  /** The filters of GET /v1/exports, such as {dataset: "orders"}. */
  declare query?: ObjectSetting<JobQuery>;
  declare pageSize?: number | string | null;

  static {
    this.defineSettings(["query", "pageSize"]);
  }

  readonly #headings = HEADINGS.map((name) => ({name, text: create("span", name === "actions" ? {class: "unseen"} : {})}));
  readonly #body = create("tbody");
  readonly #table = create("table", {part: "table", tabindex: "-1"});
  readonly #note = create("p", {part: "empty", class: "muted", tabindex: "-1"});
  readonly #announcement = create("p", {class: "unseen", role: "status"});
  readonly #newerButton = button("newer", () => this.#turnTo(this.#cursors.slice(0, -1)));
  readonly #olderButton = button("older", () => this.#turnTo([...this.#cursors, this.#nextCursor ?? ""]));
  readonly #pager = create("div", {class: "line pager", part: "pager"}, this.#newerButton, this.#olderButton);

  #filter: JobQuery = {};
  /** The cursors of the pages that lead to the one in view. The first page has none. */
  #cursors: string[] = [];
  #nextCursor: string | null = null;
  /** Undefined until a page has been loaded. */
  #rows?: ExportRow[];
  #focusedRow?: ExportRow;
  #polling?: AbortController;
  #pollFailed = false;

  constructor() {
    super();
    const headings = this.#headings.map(({text}) => create("th", {scope: "col", part: "heading"}, text));
    this.#table.append(create("thead", {}, create("tr", {}, ...headings)), this.#body);
    this.root.append(this.errorLine, this.#note, create("div", {class: "scroller"}, this.#table), this.#pager, this.#announcement);
    this.#body.addEventListener("focusin", (event) => {
      this.#focusedRow = this.#rows?.find((row) => event.composedPath().includes(row.element));
    });
  }

  protected override readSettings(): void {
    const limit = Number(this.pageSize || DEFAULT_PAGE_SIZE);
    if (!Number.isInteger(limit) || limit < 1) throw new TypeError("The page-size attribute must be a whole number from 1.");
    const filter = {...readObject("query", this.query), limit};
    if (stringifyJson(filter) === stringifyJson(this.#filter)) return;
    this.#filter = filter;
    this.#cursors = [];
    this.#turnTo([]);
  }

  protected override load({signal}: Session): void {
    document.addEventListener("outflow-change", this.#onChange, {signal});
    document.addEventListener("outflow-delete", this.#reload, {signal});
    document.addEventListener("visibilitychange", this.#onVisible, {signal});
    this.#reload();
  }

  protected override unload(): void {
    this.#polling?.abort();
    this.#cursors = [];
    this.#nextCursor = null;
    this.#rows = undefined;
    setText(this.#announcement, "");
  }

  readonly #reload = () => this.#turnTo(this.#cursors);

  readonly #onVisible = () => {
    if (!document.hidden) this.#reload();
  };

  /** The latest export that another element has reported, with its status. */
  #reported = "";

  readonly #onChange = ({detail}: CustomEvent<Export>) => {
    const reported = `${detail.id} ${detail.status}`;
    if (reported !== this.#reported) this.#reload();
    this.#reported = reported;
  };

  #turnTo(cursors: string[]): void {
    this.#polling?.abort();
    this.#polling = new AbortController();
    if (this.session) void this.#poll(this.session, cursors, this.#polling.signal);
  }

  /** Keeps a page up to date until the signal is aborted. It pauses while the tab is hidden. */
  async #poll(session: Session, cursors: string[], signal: AbortSignal): Promise<void> {
    do {
      try {
        const page = await session.client.exports.list({...this.#filter, cursor: cursors.at(-1)}, {signal});
        if (page.data.length === 0 && cursors.length > 0 && !page.next_cursor) {
          this.#turnTo(cursors.slice(0, -1));
          return;
        }
        if (this.#pollFailed) this.clearFailure();
        this.#pollFailed = false;
        this.#cursors = cursors;
        this.#show(page);
      } catch (error) {
        if (signal.aborted) return;
        this.#pollFailed = true;
        this.fail(error, {canTryAgain: true});
      }
      const busy = !this.#pollFailed && this.#rows?.some((row) => !hasEnded(row.job));
      await sleep(busy ? BUSY_INTERVAL_MS : IDLE_INTERVAL_MS, signal).catch(() => undefined);
    } while (!signal.aborted && !document.hidden);
  }

  #show(page: Page<Export>): void {
    const known = new Map(this.#rows?.map((row) => [row.job.id, row]));
    this.#nextCursor = page.next_cursor;
    this.#rows = page.data.map((job) => {
      const row = known.get(job.id) ?? new ExportRow(job, (action, row) => this.#perform(action, row));
      if (hasEnded(job) && !hasEnded(row.job)) this.#announce(job, statusText(this.wording, job));
      row.job = job;
      return row;
    });
    this.redraw();
  }

  #announce(job: Export, outcome: string): void {
    setText(this.#announcement, `${nameOf(job)}: ${outcome}`);
  }

  #perform(action: Action, {job}: ExportRow): void {
    if (action === "delete" && !confirm(this.wording.text("confirmDelete", {file: nameOf(job)}))) return;
    void this.act(async ({client, signal}) => {
      try {
        if (action === "download") {
          // The link in the record at hand may have expired.
          const fresh = await client.exports.get(job.id, {signal});
          if (fresh.status === "completed") saveFile(this.root, fresh.download_url);
        } else if (action === "cancel") {
          this.emit("outflow-change", await client.exports.cancel(job.id, {signal}));
        } else {
          await client.exports.delete(job.id, {signal});
          this.#announce(job, this.wording.text("deleted"));
          this.emit("outflow-delete", job);
        }
      } catch (error) {
        // The export has ended or is gone, which the list is about to show.
        if (!hasCode(error, "conflict") && !hasCode(error, "not_found")) throw error;
      }
      this.#reload();
    });
  }

  protected override focusFallbacks(): HTMLElement[] {
    return [...(this.#focusedRow ? [this.#focusedRow.heading] : []), this.#table, this.#note];
  }

  protected override render(): void {
    const {wording} = this;
    const rows = this.#rows ?? [];
    for (const {name, text} of this.#headings) setText(text, wording.text(name));
    this.#table.setAttribute("aria-label", wording.text("exports"));
    this.#table.hidden = rows.length === 0;
    setText(this.#note, this.#noteText());
    this.#note.hidden = rows.length > 0;

    // A row that stays is never moved, since that would take the focus from its button.
    const elements = new Set<Element>(rows.map((row) => row.element));
    for (const element of [...this.#body.rows].filter((element) => !elements.has(element))) element.remove();
    rows.forEach((row, i) => {
      row.render(wording);
      if (this.#body.rows[i] !== row.element) this.#body.insertBefore(row.element, this.#body.rows[i] ?? null);
    });

    this.#pager.hidden = this.#cursors.length === 0 && !this.#nextCursor;
    setText(this.#newerButton, wording.text("newer"));
    setDisabled(this.#newerButton, this.#cursors.length === 0);
    setText(this.#olderButton, wording.text("older"));
    setDisabled(this.#olderButton, !this.#nextCursor);
  }

  #noteText(): string {
    if (this.#rows) return this.#rows.length > 0 ? "" : this.wording.text("empty");
    if (this.signedOut) return this.wording.text("signedOut");
    return this.failed ? "" : this.wording.text("loading");
  }
}
