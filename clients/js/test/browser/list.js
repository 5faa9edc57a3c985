// @ts-check
import assert from "node:assert/strict";

import {eventually} from "../support/tab.js";
import {gate, GATED} from "../support/worker.js";

const LIST = "outflow-exports";

/** @type {import("../browser.test.js").Scenarios} */
export const listScenarios = {
  async "the list pages, downloads, cancels and deletes, and keeps the focus"({tab, host, user}) {
    await user.export({dataset: "orders", filename: "oldest"});
    await user.export({dataset: "orders", filename: "<img src=x onerror=alert(1)> $&"});
    await gate("close");
    await user.client.exports.submit({...GATED, filename: "slow"});
    await tab.open(host.serve(`${host.script}<outflow-exports page-size="2" token-url="/outflow-token"></outflow-exports>`));
    await tab.waitForText(LIST, /slow\.csv .*Exporting… .*Cancel .img src=x onerror=alert\(1\). \$&\.csv 2 rows/);

    await tab.press(LIST, "Cancel: slow.csv");
    await tab.waitForText(LIST, /slow\.csv Canceled .* slow\.csv: Canceled$/);
    assert.match(await tab.focused() ?? "", /^slow\.csv/);

    await tab.press(LIST, "Older");
    await tab.waitForText(LIST, /oldest\.csv/);
    assert.equal(await tab.focused(), "Older");
    await tab.press(LIST, "Download: oldest.csv");
    assert.equal((await tab.takeDownload()).name, "oldest.csv");

    tab.page.once("dialog", (dialog) => dialog.dismiss());
    await tab.press(LIST, "Delete: oldest.csv");
    assert.deepEqual(host.proxy.seen(/^DELETE/), []);
    tab.page.once("dialog", (dialog) => dialog.accept());
    await tab.press(LIST, "Delete: oldest.csv");
    await eventually(async () => assert.match(await tab.text(LIST), /^(?!.*Older).*slow\.csv .*oldest\.csv: Deleted$/));
    assert.equal(await tab.focused(), "Your exports");
    assert.equal((await user.exports()).length, 2);
  },
};
