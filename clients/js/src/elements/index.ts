// Importing this module defines <outflow-export> and <outflow-exports>. On a server it does nothing.

import type {Export} from "../types.js";
import {OutflowExportElement} from "./export-element.js";
import {OutflowExportsElement} from "./exports-element.js";

export {OutflowExportElement, OutflowExportsElement};
export type {Labels} from "./labels.js";

declare global {
  interface HTMLElementTagNameMap {
    "outflow-export": OutflowExportElement;
    "outflow-exports": OutflowExportsElement;
  }
  interface GlobalEventHandlersEventMap {
    "outflow-change": CustomEvent<Export>;
    "outflow-delete": CustomEvent<Export>;
    "outflow-error": CustomEvent<unknown>;
  }
}

function define(name: string, element: CustomElementConstructor): void {
  // A page may load both the package and /embed.js.
  if (globalThis.customElements && !customElements.get(name)) customElements.define(name, element);
}

define("outflow-export", OutflowExportElement);
define("outflow-exports", OutflowExportsElement);
