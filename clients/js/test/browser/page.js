// @ts-check
// What frameworks and single-page applications do to the elements.
import assert from "node:assert/strict";

import {User} from "../support/worker.js";

const EXPORT = "outflow-export";
const LIST = "outflow-exports";

/** @type {import("../browser.test.js").Scenarios} */
export const pageScenarios = {
  async "properties work from before the elements are defined, and a new user sees nothing of the last"({tab, host, user}) {
    await tab.open(host.serve("<outflow-export></outflow-export><outflow-exports></outflow-exports>"));
    const setToken = (/** @type {string | null} */ token) => tab.page.evaluate((token) => {
      for (const element of document.querySelectorAll("main > *")) Object.assign(element, {token: token && (async () => token)});
    }, token);
    await setToken(user.token());
    await tab.page.evaluate(async (script) => {
      const spec = {dataset: "orders", columns: ["id", "margin", "total"], filter: {field: "id", value: 9007199254740993n}};
      Object.assign(document.querySelectorAll("outflow-export")[0], {spec, formats: ["csv"]});
      await import(script);
      // A second copy of the module changes nothing.
      await import(`${script}?again`);
    }, `${host.proxy.url}/embed.js`);
    await tab.press(EXPORT, "Export");
    await tab.waitForText(EXPORT, /^Export Columns \(2 of 2\) Ready \S+ 1 row /);
    await tab.waitForText(LIST, /1 row /);

    // React passes a new function whenever it renders.
    await setToken(user.token());
    await tab.press(EXPORT, "Download");
    assert.equal((await tab.takeDownload()).lines[0], "id,total");

    await setToken(new User("manager").token());
    await tab.waitForText(EXPORT, /^Export Columns \(3 of 3\)$/);
    await tab.waitForText(LIST, /^You have no exports yet\.$/);
    await setToken(null);
    await tab.waitForText(LIST, /^Sign in to export\.$/);
  },

  async "attributes work as React writes them, and a bad one names itself"({tab, host}) {
    await tab.open(host.serve(`${host.script}<outflow-export tokenUrl="/outflow-token" autoDownload="false" spec="[object Object]"></outflow-export>`));
    await tab.waitForText(EXPORT, /The spec attribute holds "\[object Object\]"/);
    await tab.page.evaluate(() => Object.assign(document.querySelectorAll("outflow-export")[0], {spec: undefined, dataset: "ordres"}));
    await tab.waitForText(EXPORT, /ordres/);
    await tab.page.evaluate(() => Object.assign(document.querySelectorAll("outflow-export")[0], {dataset: "orders"}));
    await tab.press(EXPORT, "Export");
    await tab.waitForText(EXPORT, /Download$/);
    assert.deepEqual(host.proxy.seen(/^GET \/v1\/exports\/\w+$/), [], "nothing was downloaded");
  },

  async "labels, direction and colours follow the page, and stay text"({tab, host}) {
    const labels = {export: "<b>تصدير</b>", download: "تنزيل", rows: {two: "صفّان", other: "{count} صف"}, "column.id": "<img src=x>"};
    const element = `<outflow-export dataset="orders" token-url="/outflow-token" labels='${JSON.stringify(labels)}'></outflow-export>`;
    await tab.open(host.serve(host.script + element));
    await tab.press(EXPORT, "Columns (3");
    await tab.waitForText(EXPORT, /^<b>تصدير<\/b> .* <img src=x> <img src=x>Note total$/);
    await tab.page.evaluate(() => {
      Object.assign(document.documentElement, {lang: "ar", dir: "rtl"});
      document.body.style.setProperty("--outflow-accent", "rgb(1, 2, 3)");
    });
    await tab.waitForText(EXPORT, /ملاحظة/);
    await tab.press(EXPORT, "<b>");
    await tab.waitForText(EXPORT, /صفّان .*تنزيل$/);

    const shown = await tab.page.evaluate(() => {
      const root = /** @type {ShadowRoot} */ (document.querySelector("outflow-export")?.shadowRoot);
      const [first, second] = root.querySelectorAll("button");
      return {
        background: getComputedStyle(first).backgroundColor,
        startsAtTheRight: first.offsetLeft > second.offsetLeft,
        markup: root.querySelectorAll("b, img").length,
      };
    });
    assert.deepEqual(shown, {background: "rgb(1, 2, 3)", startsAtTheRight: true, markup: 0});
  },
};
