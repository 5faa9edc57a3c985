// @ts-check
import assert from "node:assert/strict";
import {readFile} from "node:fs/promises";

import {eventually} from "../support/tab.js";
import {gate, GATED} from "../support/worker.js";

const EXPORT = "outflow-export";
const ORDERS = `<outflow-export dataset="orders" token-url="/outflow-token"></outflow-export>`;
const SLOW = `<outflow-export spec='${JSON.stringify(GATED)}' token-url="/outflow-token"></outflow-export>`;

/** @type {import("../browser.test.js").Scenarios} */
export const exportScenarios = {
  async "the guide's button exports the chosen columns and format, and keeps them after a reload"({tab, host, user}) {
    const guide = await readFile(new URL("../../../../docs/guides/export-button.md", import.meta.url), "utf8");
    const markup = /```html\n(.*?)```/s.exec(guide)?.[1] ?? "";
    await tab.open(host.serve(markup.replace("https://exports.example.com", host.proxy.url)));
    await tab.press(EXPORT, "Columns (3 of 3)", "All columns", "Export");
    await tab.waitForText(EXPORT, /Choose at least one column/);
    await tab.press(EXPORT, "total", "id", "Export", "Download");
    assert.deepEqual((await tab.takeDownload()).lines, ["id,total", "1,12.50", "9007199254740993,12345678901234567890.123456789"]);
    await tab.waitForText("outflow-exports", /Ready/);
    await tab.assertAccessible();
    await tab.focus(EXPORT, "id");
    await tab.page.keyboard.press("Escape");
    assert.equal(await tab.focused(), "Columns (2 of 3)");

    await tab.focus(EXPORT, "Format");
    await tab.page.keyboard.press("ArrowDown");
    await tab.reload();
    await tab.waitForText(EXPORT, /Columns \(2 of 3\) Ready \S+\.csv 2 rows/);
    await tab.press(EXPORT, "Export");
    await tab.waitForText(EXPORT, /Ready \S+\.xlsx/);
    assert.equal((await user.exports()).length, 2);
  },

  async "a running export survives a reload, a move and an expired token, and is only its user's"({tab, host, user}) {
    await gate("close");
    await tab.open(host.serve(`${host.script}${SLOW}<div></div>`));
    await tab.press(EXPORT, "Export");
    await tab.page.keyboard.press("Enter");
    await tab.waitForText(EXPORT, /Exporting… [1-5]\d\d rows Cancel/);

    host.signIn();
    await tab.reload();
    await tab.focus(EXPORT, "Export");
    assert.match(await tab.text(EXPORT), /Columns \(2 of 2\)$/);

    host.user = user;
    host.expiredTokens = 1;
    await tab.reload();
    await tab.waitForText(EXPORT, /Exporting…/);
    const progress = await tab.page.evaluate(() => document.querySelector("outflow-export")?.shadowRoot?.querySelector("progress")?.position ?? 0);
    assert.ok(progress > 0 && progress < 1, String(progress));
    assert.doesNotMatch(await tab.page.evaluate(() => JSON.stringify(sessionStorage)), /eyJ|sig/, "no token or link is stored");

    host.proxy.reset();
    await tab.page.evaluate(() => document.querySelector("div")?.append(...document.querySelectorAll("outflow-export")));
    await tab.focus(EXPORT, "Cancel");
    await gate("open");
    await tab.waitForText(EXPORT, /Ready .* 1,000 rows/);
    assert.equal(await tab.focused(), "Download");
    assert.deepEqual(host.proxy.seen(/session|datasets/), [], "the move loaded nothing again");
    assert.equal((await user.exports()).length, 1);
  },

  async "a reload before the submission is answered makes one export, which can be canceled"({tab, host, user}) {
    await gate("close");
    host.proxy.inject(/^POST \/v1\/exports$/, "hang");
    await tab.open(host.serve(host.script + SLOW));
    await tab.press(EXPORT, "Export");
    await eventually(async () => assert.equal((await user.exports()).length, 1));
    await tab.reload();
    await tab.press(EXPORT, "Cancel");
    await tab.waitForText(EXPORT, /Canceled$/);
    assert.equal(await tab.focused(), "Export");
    assert.deepEqual((await user.exports()).map((job) => job.status), ["canceled"]);
  },

  async "a cancel before the submission is answered still cancels"({tab, host, user}) {
    await gate("close");
    host.proxy.inject(/^POST \/v1\/exports$/, {status: 429, headers: {"Retry-After": "1"}});
    await tab.open(host.serve(host.script + SLOW));
    await tab.press(EXPORT, "Export", "Cancel");
    await tab.waitForText(EXPORT, /Canceled$/);
    assert.deepEqual((await user.exports()).map((job) => job.status), ["canceled"]);
  },

  async "two like elements keep their own exports, and drop one that is gone or is for another spec"({tab, host, user}) {
    const second = `${EXPORT} + ${EXPORT}`;
    await tab.open(host.serve(host.script + ORDERS + ORDERS.replace(">", ' auto-download filename="second">')));
    await tab.press(second, "Export");
    assert.equal((await tab.takeDownload()).name, "second.csv");
    await tab.reload();
    await tab.waitForText(second, /Ready second\.csv/);
    await tab.waitForText(EXPORT, /Columns \(3 of 3\)$/);

    await tab.page.evaluate(() => document.querySelectorAll("outflow-export")[1].setAttribute("spec", '{"limit": 1}'));
    await tab.waitForText(second, /Columns \(3 of 3\)$/);
    await user.client.exports.delete((await user.exports())[0].id);
    await tab.reload();
    await tab.focus(second, "Export");
    assert.match(await tab.text(second), /Columns \(3 of 3\)$/);
  },

  async "errors are shown as text, and the user can go on after each"({tab, host, user}) {
    host.user = undefined;
    await tab.open(host.serve(host.script + ORDERS.replace("orders", "broken")));
    await tab.waitForText(EXPORT, /Sign in again\. Try again/);
    host.user = user;
    await tab.press(EXPORT, "Try again");

    host.proxy.inject(/^POST/, {status: 422, body: JSON.stringify({code: "invalid_spec", detail: "<img src=x> $&", hint: "</p>"})});
    await tab.press(EXPORT, "Export");
    await tab.waitForText(EXPORT, /<img src=x> \$&; <\/p>$/);

    host.proxy.inject(/^GET .*wait/, {status: 500});
    await tab.press(EXPORT, "Export");
    await tab.waitForText(EXPORT, /status 500/);
    await tab.press(EXPORT, "Try again");
    await tab.waitForText(EXPORT, /Failed \w+/);
    assert.equal((await user.exports()).length, 1);
  },
};
