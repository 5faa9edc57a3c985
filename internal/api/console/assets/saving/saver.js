// @ts-check
// Saves a schedule or a layout, and replaces only a version that its user has opened or agreed to replace.

import {Problem, call, path} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {choice} from "../ui/forms.js";
import {ifMatch, unlessMissing, withoutContent} from "./stored.js";

/** @import {Stored} from "./stored.js" */

// A form shows these, or what it saves would not differ without them.
const SHOWN_KEYS = ["cron", "timezone", "skip_empty", "context"];

/**
 * @typedef {object} SaverOptions
 * @property {"schedule" | "layout"} kind
 * @property {HTMLInputElement} name The control that holds the name.
 * @property {Stored | null} opened What the form edits.
 * @property {(name: string) => Promise<Stored>} load Reads what has a name now.
 * @property {(stored: Stored) => Promise<unknown>} [consequences] Returns what to show before something is replaced.
 * @property {(target: Stored | null) => void} [ontarget] Is called when the save will replace something else.
 */

export class Saver {
  /** Asks for consent, and says what a replacement keeps and affects. */
  element = h("div.saver");
  /** @type {Stored | null} What the next save replaces. */
  target;
  #options;

  /** @param {SaverOptions} options */
  constructor(options) {
    this.#options = options;
    this.target = options.opened;
  }

  /** start must be awaited before the form is shown. */
  async start() {
    const {opened, name} = this.#options;
    const remarks = opened && await this.#remarks(opened);
    show(this.element, remarks);
    name.addEventListener("input", () => {
      const isOpened = name.value.trim() === opened?.name;
      show(this.element, isOpened && remarks);
      this.#setTarget(isOpened ? opened : null);
    });
  }

  /**
   * save throws, and asks for consent, if the name is taken or someone else has saved meanwhile.
   * @param {string} body
   * @returns {Promise<{name: string, id?: string, revision: string}>}
   */
  async save(body) {
    const {kind, load} = this.#options;
    const name = this.#options.name.value.trim();
    const target = this.target;
    try {
      return await call("PUT", target?.route ?? `${kind}s/` + path`${name}`, {body, headers: target ? ifMatch(target.revision) : {"If-None-Match": "*"}});
    } catch (error) {
      if (/** @type {{status?: number}} */ (error).status !== 412) throw error;
    }
    const existing = await unlessMissing(load(name));
    if (!existing) throw new Problem({detail: `someone has deleted this ${kind} meanwhile`, hint: "nothing was saved"});
    if (target) {
      await this.#askToReplace(existing, "Save my changes over theirs");
      throw new Problem({detail: `someone else has changed this ${kind} since you opened it`, hint: "nothing was saved. Cancel to keep their version, or tick the box and save again"});
    }
    await this.#askToReplace(existing, `Replace the ${kind} that has this name`);
    throw new Problem({detail: `there is already a ${kind} called ${name}`, hint: "choose another name, or tick the box to replace it"});
  }

  /**
   * @param {Stored} existing
   * @param {string} label
   */
  async #askToReplace(existing, label) {
    const before = this.target;
    const consent = choice(label, {onchange: () => this.#setTarget(consent.control.checked ? existing : before)});
    show(this.element, consent, await this.#remarks(existing));
  }

  /** @param {Stored | null} target */
  #setTarget(target) {
    if (target === this.target) return;
    this.target = target;
    this.#options.ontarget?.(target);
  }

  /** @param {Stored} stored */
  async #remarks(stored) {
    const shown = this.#options.kind === "schedule" ? [...SHOWN_KEYS, "notify"] : SHOWN_KEYS;
    const kept = [...stored.settings.keys(), ...withoutContent(stored.spec).keys()].filter((key) => !shown.includes(key));
    return [await this.#options.consequences?.(stored), kept.length > 0 && h("small", `These settings stay as they are: ${kept.join(", ")}.`)];
  }
}
