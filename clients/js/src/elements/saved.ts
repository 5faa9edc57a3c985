// Keeps an element's state across a reload. It is kept for one tab and one user, and holds no token or link.

import {parseJson, stringifyJson} from "../json.js";
import type {Spec} from "../types.js";

export interface SavedState {
  format?: string;
  /** The keys of the columns that the user has unchecked. */
  excluded?: string[];
  /** A spec, with its idempotency key, whose submission has not been answered. */
  submitting?: Spec;
  canceling?: boolean;
  /** The id of the latest export. */
  id?: string;
  /** The element's spec when that export was last under way. */
  subject?: string;
}

const takenSlots = new Set<string>();

/** Returns a name that no other element has. Like elements get theirs in the page's order, so a reload gives the same. */
export function takeSlot(name: string): string {
  let number = 1;
  while (takenSlots.has(`${name} ${number}`)) number++;
  takenSlots.add(`${name} ${number}`);
  return `${name} ${number}`;
}

export function releaseSlot(slot: string): void {
  takenSlots.delete(slot);
}

export class Saved {
  readonly #key: string;
  #state: SavedState = {};

  constructor(owner: string, slot: string) {
    this.#key = `outflow-export ${owner} ${slot}`;
    try {
      const state = parseJson(sessionStorage.getItem(this.#key) ?? "{}") as SavedState;
      if (Array.isArray(state.excluded ?? [])) this.#state = state;
    } catch {
      // Storage is forbidden or damaged, so the element starts afresh.
    }
  }

  get state(): Readonly<SavedState> {
    return this.#state;
  }

  update(changes: SavedState): void {
    this.#state = {...this.#state, ...changes};
    try {
      sessionStorage.setItem(this.#key, stringifyJson(this.#state));
    } catch {
      // Storage is forbidden or full, so the state lasts only as long as the page.
    }
  }
}
