// @ts-check
import assert from "node:assert/strict";
import {test} from "node:test";

import {exportScenarios} from "./browser/export.js";
import {listScenarios} from "./browser/list.js";
import {pageScenarios} from "./browser/page.js";
import {portalScenarios} from "./browser/portal.js";
import {Host} from "./support/host.js";
import {Tab} from "./support/tab.js";
import {gate} from "./support/worker.js";

/**
 * Scenarios by name. Each starts with a new user who is signed in to the host.
 * @typedef {Record<string, (context: {tab: Tab, host: Host, user: import("./support/worker.js").User}) => Promise<void>>} Scenarios
 */

for (const browser of /** @type {const} */ (["chromium", "firefox"])) {
  test(browser, async (t) => {
    const host = await Host.start();
    t.after(() => host.close());
    const tab = await Tab.launch(browser);
    t.after(() => tab.close());

    for (const [name, run] of Object.entries({...portalScenarios, ...exportScenarios, ...listScenarios, ...pageScenarios})) {
      await t.test(name, async () => {
        host.proxy.reset();
        await gate("open");
        await run({tab, host, user: host.signIn()});
        assert.deepEqual([...tab.errors.splice(0), ...host.violations.splice(0)], []);
      });
    }
  });
}
