// @ts-check
// Keeps the Export button in step with the page's filter, and counts the matching rows with the client.
import "/outflow/elements/index.js";
import {Outflow} from "/outflow/index.js";

const status = /** @type {HTMLSelectElement} */ (document.querySelector("#status"));
const count = /** @type {HTMLOutputElement} */ (document.querySelector("#count"));
const button = /** @type {HTMLElementTagNameMap["outflow-export"]} */ (document.querySelector("#orders"));

const outflow = new Outflow({
  url: button.server ?? "",
  token: async () => (await fetch("/outflow-token")).text(),
});

let counting = new AbortController();

async function applyFilter() {
  const spec = {dataset: "orders", filter: status.value ? {field: "status", value: status.value} : undefined};
  button.spec = spec;

  counting.abort();
  counting = new AbortController();
  const {signal} = counting;
  try {
    const page = await outflow.rows(spec, {limit: 1, count: true}, {signal});
    count.value = `${page.count?.toLocaleString("en")} orders`;
  } catch {
    if (!signal.aborted) count.value = "The orders could not be counted.";
  }
}

status.addEventListener("change", applyFilter);
// By then, the browser has restored the filter after a reload.
addEventListener("pageshow", applyFilter);
