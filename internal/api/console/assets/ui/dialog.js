// Modal dialogs and menus. The browser keeps the focus inside, and closes them on Escape.

import {h, show} from "../lib/dom.js";
import {icon} from "./icons.js";
import {button, problem} from "./parts.js";
import {showError} from "./toast.js";

// dialog shows a form. Submit gets its FormData, and closes it unless it throws or returns
// false. `extra` are further buttons. With an anchor it opens below that, if there is room.
export function dialog({title, body, ...options}) {
  const {action, submit, extra, anchor, kind, danger} = options;
  const trouble = h("div.trouble");
  const confirm = action && h("button.button", {class: danger ? "danger" : "primary"}, action);
  const form = h("form", {onsubmit},
    h("header", h("h2", title), button("Close", () => box.close(), {icon: "close", kind: "quiet", bare: true})),
    h("div.body", body),
    trouble,
    action && h("footer", h("div.extra", extra), !anchor && button("Cancel", () => box.close()), confirm));
  const box = open(h("dialog", {class: kind, "aria-label": title}, form), anchor);
  if (!form.querySelector("[autofocus]")) form.querySelector(".body :is(input, select):enabled")?.focus();

  async function onsubmit(event) {
    event.preventDefault();
    if (confirm?.ariaBusy === "true" || !submit) return;
    confirm.ariaBusy = "true";
    show(trouble);
    try {
      if ((await submit(new FormData(form))) !== false) box.close();
    } catch (error) {
      show(trouble, problem(error));
    }
    confirm.ariaBusy = "false";
  }
  return box;
}

// ask has an action that cannot be undone confirmed first.
export function ask(title, consequence, action, submit) {
  return dialog({title, body: h("p", consequence), action, submit, danger: true});
}

// menu takes its entries as [label, icon, act].
export function menu(anchor, name, entries) {
  const buttons = entries.filter(Boolean).map(([label, symbol, act]) => h("button", {
    type: "button", role: "menuitem",
    onclick() {
      box.close();
      Promise.resolve(act()).catch(showError);
    },
  }, symbol && icon(symbol), h("span", label)));
  const onkeydown = (event) => {
    const step = {ArrowDown: 1, ArrowUp: -1}[event.key];
    if (!step) return;
    event.preventDefault();
    buttons.at((buttons.indexOf(document.activeElement) + step) % buttons.length).focus();
  };
  const box = open(h("dialog.menu", {"aria-label": name}, h("div", {role: "menu", onkeydown}, buttons)), anchor);
}

export function closeDialogs() {
  for (const box of document.querySelectorAll("dialog")) box.close();
}

// guardClicks drops the rest of a double click once its start has opened or closed a dialog,
// since something else is then under the pointer. For the same reason a held Enter counts once.
export function guardClicks() {
  addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  let aimedAt;
  addEventListener("click", (event) => {
    const front = document.querySelector("dialog[open]");
    if (event.detail < 2) aimedAt = front;
    if (front === aimedAt) return;
    event.preventDefault();
    event.stopPropagation();
  }, {capture: true});
}

function open(box, anchor) {
  box.onclose = () => box.remove();
  // A drag that starts inside, as when text is selected, may end outside.
  let fromOutside = false;
  box.addEventListener("pointerdown", (event) => (fromOutside = event.target === box));
  // A stray click must not throw a long form away.
  if (anchor || !box.querySelector("footer")) box.addEventListener("click", (event) => event.target === box && fromOutside && box.close());
  box.classList.toggle("anchored", Boolean(anchor));
  document.body.append(box);
  box.showModal();
  if (anchor) {
    const {left, right, bottom} = anchor.getBoundingClientRect(), margin = 12, width = box.offsetWidth;
    box.style.setProperty("--x", Math.max(margin, left + width + margin < innerWidth ? left : Math.min(right, innerWidth - margin) - width) + "px");
    box.style.setProperty("--y", Math.max(margin, Math.min(bottom + 6, innerHeight - box.offsetHeight - margin)) + "px");
  }
  return box;
}
