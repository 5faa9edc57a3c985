// What can be done with an export, and the card that follows a new one from page to page.

import {Problem, call, get, path, save} from "../lib/api.js";
import {h, patch} from "../lib/dom.js";
import {poll} from "../lib/poll.js";
import {count, sentence, size} from "../lib/words.js";
import {deliveryNote, deliveryPace, jobStatus} from "./deliveries.js";
import {icon} from "./icons.js";
import {button, linkButton, status} from "./parts.js";
import {pace, progress, unfinished} from "./progress.js";
import {retryExport} from "./retry.js";
import {act, tray} from "./toast.js";

export function exportName(record) {
  return record.filename || record.dataset || record.id;
}

export function exportPage(id) {
  return path`#/exports/${id}`;
}

// exportAction returns the one thing to do next. Changed gets the record that results.
export function exportAction(record, changed, kind) {
  const cancel = act(async () => changed(await call("POST", path`exports/${record.id}/cancel`)));
  if (unfinished(record)) return button("Cancel", cancel, {icon: "close"});
  if (record.status === "completed") return downloadButton(record.id, kind);
  return button("Retry", act(() => retryExport(record, changed)), {icon: "retry", kind});
}

// downloadButton reads the record again, since the link in an old one may have expired.
export function downloadButton(id, kind) {
  return button("Download", act(async () => {
    const {download_url: link} = await get(path`exports/${id}`);
    if (!link) throw new Problem({status: 410, detail: "the file has expired", hint: "export it again"});
    await save(link);
  }), {icon: "download", kind});
}

// follow shows an export in the corner until it is dismissed.
export function follow(record) {
  for (const older of [...tray.querySelectorAll(".job")].slice(0, -2)) older.dismiss();
  const stop = new AbortController(), opener = document.activeElement;
  const box = h("section.job", {tabindex: -1, "aria-label": "Your export"});
  const remove = () => {
    stop.abort();
    box.remove();
  };
  box.dismiss = () => {
    if (box.contains(document.activeElement)) opener.focus();
    remove();
  };
  const changed = (fresh) => {
    record = fresh;
    refresh();
  };
  const draw = (error) => {
    const focused = box.contains(document.activeElement), deleted = error?.status === 404;
    box.dataset.id = record.id;
    patch(box,
      h("header", icon("file"), h("strong", exportName(record)), button("Dismiss", box.dismiss, {icon: "close", kind: "quiet", bare: true})),
      deleted ? h("p.outcome", status("deleted"), "This export has been deleted.") : [
        // Only the outcome is read out, and not each step.
        unfinished(record) ? h("div", {"aria-live": "off"}, progress(record)) : h("p.outcome", jobStatus(record), outcome(record)),
        error && h("p.muted", {"data-key": "error"}, error.status === 429 ? "Too many requests at once. The export goes on, and this will update shortly." : sentence(error.message)),
        h("footer", exportAction(record, changed, "primary"), linkButton("Details", exportPage(record.id), {kind: "quiet"})),
      ]);
    // The focus goes to Download, and stays in the card when its button is replaced.
    if (focused && (document.activeElement === box || !box.contains(document.activeElement))) (unfinished(record) || deleted ? box : box.querySelector("footer button")).focus();
  };
  // The Enter that follows a link must not go on to the button that made the export.
  box.addEventListener("click", (event) => event.target.closest("a") && setTimeout(remove));
  box.addEventListener("keydown", (event) => event.key === "Escape" && box.dismiss());
  tray.append(box);
  draw();
  box.focus();
  const refresh = poll(stop.signal, async () => {
    const asked = record.id, fresh = await get(path`exports/${asked}`, stop.signal);
    if (record.id === asked) record = fresh;
    draw();
    return unfinished(record) ? pace(record) : deliveryPace(record);
  }, draw);
}

// dismissExports removes the card of one export, or with no id all cards.
export function dismissExports(id) {
  for (const box of tray.querySelectorAll(".job")) {
    if (!id || box.dataset.id === id) box.dismiss();
  }
}

export function outcome(record) {
  if (record.error) return h("span", sentence(record.error.message));
  if (record.status !== "completed") return deliveryNote(record);
  const changed = (record.warnings ?? []).reduce((sum, warning) => sum + warning.count, 0);
  return h("span", `${count(record.rows, "row")} · ${size(record.bytes)}`, changed > 0 && h("small.caution", `${count(changed, "value")} had to be changed`), deliveryNote(record));
}
