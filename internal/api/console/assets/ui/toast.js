// Short messages in the corner, about what a button did.

import {h} from "../lib/dom.js";
import {button, notice, problem} from "./parts.js";

export const tray = document.getElementById("tray");

export function toast(message, ...actions) {
  setTimeout(add((close) => notice("good", message, null, ...actions, close)), 6000);
}

export function showError(error) {
  if (error.status !== 401) setTimeout(add((close) => problem(error, close)), 20_000);
}

export function dismissToasts() {
  for (const box of tray.querySelectorAll(".toast")) box.remove();
}

// act returns a button's handler that shows its error. It ignores clicks while it works, and
// the second of a double click, which may well come after that.
export function act(work) {
  return async ({currentTarget: source, detail: clicks}) => {
    if (source.working || clicks > 1) return;
    source.working = true;
    source.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      showError(error);
    }
    source.working = false;
    source.ariaBusy = null;
  };
}

// add returns the function that removes the message.
function add(render) {
  const remove = () => box.remove();
  const box = h("div.toast", render(button("Dismiss", remove, {icon: "close", kind: "quiet", bare: true})));
  tray.append(box);
  return remove;
}
