// @ts-check
import assert from "node:assert/strict";

import {setting} from "../support/worker.js";

/**
 * @param {import("../support/tab.js").Tab} tab
 * @param {string} name
 */
async function signIn(tab, name) {
  await tab.waitForText("h1", /Sign in/);
  await tab.page.type("[name=name]", name);
  await tab.page.type("[name=password]", "demo");
  await tab.navigate(() => tab.page.keyboard.press("Enter"));
}

/** @param {import("../support/tab.js").Tab} tab */
async function signOut(tab) {
  await tab.navigate(() => tab.page.click("header button"));
}

/**
 * Exports with an element's button, and returns the file's heading and its first column.
 * @param {import("../support/tab.js").Tab} tab
 * @param {string} selector
 */
async function exportFile(tab, selector) {
  await tab.press(selector, "Export", "Download");
  const {lines: [heading, ...rows]} = await tab.takeDownload();
  return {heading, ids: rows.flatMap((row) => /^(\d+),\d{4}-/.exec(row)?.[1] ?? [])};
}

/** @type {import("../browser.test.js").Scenarios} */
export const portalScenarios = {
  async "the example keeps tenants, roles and users apart, with the packed client"({tab}) {
    await tab.open(setting("PORTAL_URL"));
    await signIn(tab, "ann");
    await tab.page.select("#status", "pending");
    const anns = await exportFile(tab, "#orders");
    assert.equal(anns.heading, "Order,Placed,Status,Shipped,Note");
    await tab.waitForText("#count", new RegExp(`^${anns.ids.length.toLocaleString("en")} orders`));
    await tab.waitForText("outflow-exports", /orders-[\d-]+\.csv .*Ready/);

    await signOut(tab);
    await signIn(tab, "mia");
    await tab.waitForText("#orders", /^Export .*Columns \(6 of 6\)$/);
    await tab.waitForText("#customers", /Columns \(3 of 3\)/);
    await tab.waitForText("outflow-exports", /no exports yet/);

    await signOut(tab);
    await signIn(tab, "bob");
    await tab.open(`${setting("PORTAL_URL")}/minimal`);
    const bobs = new Set((await exportFile(tab, "outflow-export")).ids);
    assert.equal(bobs.size, 16693);
    assert.ok(anns.ids.length > 0 && !anns.ids.some((id) => bobs.has(id)));
  },
};
