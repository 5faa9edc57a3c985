// What both elements share: their settings, their life in the page, and knowing who is signed in.

import {Outflow} from "../client.js";
import {hasCode} from "../errors.js";
import type {TokenFunction} from "../transport.js";
import {button, create, keepingFocus, languageOf, setText} from "./dom.js";
import {type Labels, Wording} from "./labels.js";
import {type ObjectSetting, readObject} from "./settings.js";
import {adoptStyles} from "./styles.js";
import {tokenFromUrl} from "./token-url.js";

export const defaults: {server?: string} = {};

/** The time for which one user is signed in and the element is in the page. */
export interface Session {
  /** Identifies the worker and the user. */
  readonly owner: string;
  client: Outflow;
  /** Is aborted when the session ends. */
  readonly signal: AbortSignal;
}

// A server that renders pages can import the elements, though it has no DOM.
const Base = globalThis.HTMLElement ?? class {};

export abstract class OutflowElement extends Base {
  /** The worker's address. With /embed.js, the default is the worker that served it. */
  declare server?: string | null;
  /** An address of the application that answers with a token for its signed-in user. */
  declare tokenUrl?: string | null;
  /** Takes the place of tokenUrl. */
  declare token?: string | TokenFunction | null;
  /** Takes the place of server, tokenUrl and token. */
  declare client?: Outflow | null;
  declare labels?: ObjectSetting<Labels>;

  protected static settings = ["server", "tokenUrl", "token", "client", "labels"];

  /** An attribute is a setting's name with hyphens, or in lower case as React writes it. */
  static get observedAttributes(): string[] {
    const names = this.settings.flatMap((name) => [name.toLowerCase(), name.replace(/[A-Z]/g, "-$&").toLowerCase()]);
    return [...new Set(names), "lang"];
  }

  /** Adds settings to a subclass, each with a property that updates the element. */
  protected static defineSettings(names: string[]): void {
    this.settings = [...this.settings, ...names];
    for (const name of this.settings) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        get(this: OutflowElement) {
          return this.#values.get(name);
        },
        set(this: OutflowElement, value: unknown) {
          if (this.#values.get(name) === value) return;
          this.#values.set(name, value);
          this.#scheduleUpdate();
        },
      });
    }
  }

  protected readonly root = this.attachShadow({mode: "open"});
  protected wording = new Wording();
  protected session?: Session;

  readonly #values = new Map<string, unknown>();
  readonly #languageWatcher = new MutationObserver(() => this.#scheduleUpdate());
  readonly #alert = create("p", {part: "error", class: "error", role: "alert", dir: "auto"});
  readonly #tryAgain = button("try-again", () => this.refresh());
  protected readonly errorLine = create("div", {class: "line"}, this.#alert, this.#tryAgain);

  #updateScheduled = false;
  /** The settings that the latest client was made from. */
  #credentials: unknown[] = [];
  #urlToken?: TokenFunction;
  #identifying?: AbortController;
  #sessionEnd?: AbortController;
  #settingsError?: unknown;
  #failure?: {error: unknown; canTryAgain: boolean};
  #reportedError?: string;

  constructor() {
    super();
    adoptStyles(this.root);
  }

  /** Reads the subclass's settings, and throws if one is invalid. */
  protected abstract readSettings(): void;
  /** Starts the work of a session. After refresh(), it is called again with the same session. */
  protected abstract load(session: Session): void;
  /** Forgets all that belongs to the user whose session has ended. */
  protected abstract unload(): void;
  protected abstract render(): void;
  protected removed?(): void;

  /** Asks for a new token, and loads everything again. Call it if the user changes while the element stays. */
  refresh(): void {
    this.#credentials = [];
    this.clearFailure();
    this.#scheduleUpdate();
  }

  connectedCallback(): void {
    // A property that was set before the element was defined hides the accessor of its name.
    for (const name of this.#settingNames.filter((name) => Object.hasOwn(this, name))) {
      const value: unknown = Reflect.get(this, name);
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
    this.#languageWatcher.observe(document.documentElement, {attributeFilter: ["lang"], subtree: true});
    this.#scheduleUpdate();
  }

  disconnectedCallback(): void {
    this.#languageWatcher.disconnect();
    this.#scheduleUpdate();
  }

  attributeChangedCallback(attribute: string, _previous: string | null, value: string | null): void {
    const name = this.#settingNames.find((name) => name.toLowerCase() === attribute.replaceAll("-", ""));
    if (name) this.#values.set(name, value);
    this.#scheduleUpdate();
  }

  get #settingNames(): string[] {
    return (this.constructor as typeof OutflowElement).settings;
  }

  /** Several changes make one update. An element that is moved is back in the page by then, and loses nothing. */
  #scheduleUpdate(): void {
    if (this.#updateScheduled) return;
    this.#updateScheduled = true;
    queueMicrotask(() => {
      this.#updateScheduled = false;
      this.#update();
    });
  }

  #update(): void {
    if (!this.isConnected) {
      this.disconnect();
      this.removed?.();
      return;
    }
    try {
      this.wording = new Wording(languageOf(this), readObject("labels", this.labels));
      this.readSettings();
      this.#connect();
      this.#settingsError = undefined;
    } catch (error) {
      this.disconnect();
      this.#settingsError = error;
    }
    this.redraw();
  }

  #connect(): void {
    const credentials = [this.client, this.server, this.tokenUrl, this.token];
    const isRefresh = this.#credentials.length === 0;
    if (!isRefresh && credentials.every((value, i) => value === this.#credentials[i])) return;
    if (!this.#hasCredentials) {
      this.disconnect();
      return;
    }
    const url = this.server || defaults.server;
    if (!this.client && !url) throw new TypeError("Set the server attribute to the worker's address.");
    this.#credentials = credentials;
    this.#urlToken = this.tokenUrl ? tokenFromUrl(this.tokenUrl) : undefined;
    // A request that is under way uses the latest token too.
    const token: TokenFunction = (request) => {
      const source = this.token || this.#urlToken || "";
      return typeof source === "function" ? source(request) : source;
    };
    void this.#identify(this.client || new Outflow({url: url ?? "", token}), isRefresh);
  }

  /** Starts a session if the token is another user's. A new token of the same user interrupts nothing. */
  async #identify(client: Outflow, isRefresh: boolean): Promise<void> {
    this.#identifying?.abort();
    this.#identifying = new AbortController();
    const {signal} = this.#identifying;
    try {
      const {principal} = await client.session({signal});
      const owner = JSON.stringify([client.url, principal.issuer, principal.tenant, principal.user, principal.key]);
      if (this.session?.owner === owner) {
        this.session.client = client;
        if (!isRefresh && !this.#failure?.canTryAgain) return;
      } else {
        this.#endSession();
        this.#sessionEnd = new AbortController();
        this.session = {owner, client, signal: this.#sessionEnd.signal};
      }
      this.#failure = undefined;
      this.load(this.session);
      this.redraw();
    } catch (error) {
      if (signal.aborted) return;
      // The user is unknown, so nothing of the previous one may stay in view.
      this.#endSession();
      this.fail(error, {canTryAgain: true});
    }
  }

  /** Ends the session. The next update starts a new one, if the element is in the page. */
  protected disconnect(): void {
    this.#identifying?.abort();
    this.#credentials = [];
    this.#endSession();
  }

  #endSession(): void {
    this.#sessionEnd?.abort();
    this.session = undefined;
    this.#failure = undefined;
    this.unload();
  }

  get #hasCredentials(): boolean {
    return Boolean(this.client || this.token || this.tokenUrl);
  }

  /** True while the page has given no way to get a token. */
  protected get signedOut(): boolean {
    return !this.#hasCredentials && !this.failed;
  }

  protected get failed(): boolean {
    return Boolean(this.#settingsError || this.#failure);
  }

  /** Shows an error, and tells the page. With canTryAgain, a button offers refresh(). */
  protected fail(error: unknown, {canTryAgain = false} = {}): void {
    const signedOut = hasCode(error, "unauthorized");
    if (signedOut) this.#endSession();
    this.#failure = {error, canTryAgain: canTryAgain || signedOut};
    this.redraw();
    // An error is reported once. A page may answer the event with a new token function, which would fail again without end.
    if (this.#reportedError === String(error)) return;
    this.#reportedError = String(error);
    this.emit("outflow-error", error);
  }

  protected clearFailure(): void {
    this.#failure = undefined;
    this.#reportedError = undefined;
  }

  /** Clears the error of the user's last action. One that has stopped the element's own work stays. */
  protected clearActionFailure(): void {
    if (!this.#failure?.canTryAgain) this.clearFailure();
  }

  /** Runs what the user asked for, and shows its error unless the session has ended meanwhile. */
  protected async act(action: (session: Session) => Promise<void>): Promise<void> {
    const {session} = this;
    if (!session) return;
    this.clearActionFailure();
    try {
      await action(session);
      this.redraw();
    } catch (error) {
      if (!session.signal.aborted) this.fail(error);
    }
  }

  protected emit(name: "outflow-change" | "outflow-delete" | "outflow-error", detail: unknown): void {
    this.dispatchEvent(new CustomEvent(name, {detail, bubbles: true, composed: true}));
  }

  /** The controls that can take the focus from one that disappears, best first. */
  protected abstract focusFallbacks(): HTMLElement[];

  protected redraw(): void {
    const draw = () => {
      const error = this.#settingsError ?? this.#failure?.error;
      setText(this.#alert, error === undefined ? "" : this.wording.error(error));
      setText(this.#tryAgain, this.wording.text("tryAgain"));
      this.#tryAgain.hidden = !this.#failure?.canTryAgain;
      this.render();
    };
    keepingFocus(this.root, draw, () => this.focusFallbacks());
  }
}
