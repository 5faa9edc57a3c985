// @ts-check
import assert from "node:assert/strict";
import {getEventListeners} from "node:events";
import {describe, test} from "node:test";

import {Decimal, JobError, Outflow} from "@outflow/client";

import {Proxy} from "./support/proxy.js";
import {gate, GATED, User} from "./support/worker.js";

const ORDERS = {dataset: "orders"};
const LATER = {...ORDERS, run_at: new Date(Date.now() + 3600_000).toISOString()};

/**
 * Declares a test that has a user of its own, whose client calls through a proxy of its own.
 * @param {string} name
 * @param {(context: {outflow: Outflow, proxy: Proxy, user: User}) => Promise<void>} run
 */
function scenario(name, run) {
  test(name, {timeout: 120_000}, async () => {
    const proxy = await Proxy.start();
    const user = new User();
    try {
      await run({outflow: new Outflow({url: proxy.url, token: () => user.token()}), proxy, user});
    } finally {
      proxy.close();
    }
  });
}

describe("the client", {concurrency: true}, () => {
  scenario("submits, waits, downloads, lists and deletes", async ({outflow}) => {
    const {signal} = new AbortController();
    const {id} = await outflow.exports.submit({...ORDERS, columns: ["id"], filename: "größe 100%", metadata: {"a&b": "c,d"}}, {signal});
    assert.equal((await outflow.exports.wait(id, {signal})).rows, 2);
    assert.deepEqual(getEventListeners(signal, "abort"), []);
    const {filename, response} = await outflow.exports.download(id);
    assert.equal(filename, "größe 100%.csv");
    assert.deepEqual((await response.text()).trim().split(/\s+/), ["id", "1", "9007199254740993"]);

    const again = await outflow.exports.retry(id);
    const later = await outflow.exports.submit(LATER);
    const listed = [];
    for await (const job of outflow.exports.all({limit: 1, metadata: {"a&b": "c,d"}})) listed.push(job.id);
    assert.deepEqual(listed, [again.id, id]);

    await outflow.exports.cancel(later.id);
    await assert.rejects(outflow.exports.wait(later.id), {name: "JobError", code: "canceled"});
    assert.equal((await outflow.exports.list({status: ["canceled", "failed"]})).data.length, 1);
    await outflow.exports.delete(id);
    await assert.rejects(outflow.exports.delete(id), {code: "not_found", status: 404});
  });

  scenario("keeps large integers and decimals exact in both directions", async ({outflow}) => {
    const total = new Decimal("12345678901234567890.123456789");
    const filter = {and: [{field: "id", value: 9007199254740993n}, {field: "total", value: total}]};
    const page = await outflow.rows({...ORDERS, filter}, {sums: ["total"]});
    assert.deepEqual(Object.values(page.data[0]), [9007199254740993n, "9007199254740993", total]);
    assert.deepEqual(page.sums, {total});
    const {id} = await outflow.exports.submit({...LATER, filter});
    assert.deepEqual((await outflow.exports.spec(id)).filter, filter);
  });

  scenario("gives the cause of a refusal or a failure, and does not repeat it", async ({outflow, proxy}) => {
    await assert.rejects(outflow.exports.submit({...ORDERS, columns: ["totl"]}), {code: "unknown_field", path: "columns[0]", hint: 'did you mean "total"?'});
    assert.equal(proxy.requests.length, 1);
    const {id} = await outflow.exports.submit({dataset: "broken"});
    await assert.rejects(outflow.exports.wait(id), (error) => error instanceof JobError && error.code === "query_failed" && error.job.id === id);
  });

  scenario("reports progress, and outlasts a token that expires and an outage in mid-wait", async ({proxy, user}) => {
    let token = user.token();
    let refreshes = 0;
    const outflow = new Outflow({url: proxy.url, token: ({refresh}) => {
      if (refresh) {
        refreshes++;
        token = user.token();
        void gate("open");
      }
      return token;
    }});
    await gate("close");
    const {id} = await outflow.exports.submit(GATED);
    /** @type {number[]} */
    const rows = [];
    await outflow.exports.wait(id, {onProgress(job) {
      if (job.rows > 0 && rows.every((count) => count === 0)) {
        token = user.token({expired: true});
        proxy.inject(/^GET/, {status: 502, body: "<h1>Bad Gateway</h1>"}, "lose");
      }
      rows.push(job.rows);
    }});
    assert.equal(refreshes, 1);
    assert.ok(rows.some((count) => count > 0 && count <= 500), rows.join());
    assert.equal(rows.at(-1), 1000);
  });

  scenario("asks only once for a better token, and never quotes one", async ({proxy, user}) => {
    await assert.rejects(new Outflow({url: proxy.url, token: () => user.token({expired: true})}).session(), {code: "unauthorized", message: /expired/});
    assert.equal(proxy.requests.length, 2);
    await assert.rejects(new Outflow({url: proxy.url, token: "secret\nline"}).session(), {code: "unauthorized", message: /^(?!.*secret)/s});
    await assert.rejects(new Outflow({url: proxy.url, token: () => Promise.reject(new Error("signed out"))}).session(), /signed out/);
  });

  scenario("makes one export although answers are lost", async ({proxy, user}) => {
    proxy.inject(/^POST/, "lose", "cut", "hang");
    const outflow = new Outflow({url: proxy.url, token: user.token(), timeoutMs: 2000});
    const {id} = await outflow.exports.submit(LATER);
    assert.ok(proxy.requests.length >= 4);
    assert.deepEqual((await user.exports()).map((job) => job.id), [id]);
    assert.notEqual((await outflow.exports.submit(LATER)).id, id, "another call is another export");
    proxy.inject(/^DELETE/, "lose");
    await outflow.exports.delete(id);
  });

  scenario("applies a file once although answers are lost", async ({outflow, proxy, user}) => {
    proxy.inject(/^POST \/v1\/imports\?/, "lose");
    const file = new TextEncoder().encode(`body\n${user.id}\n""\n`);
    const trial = await outflow.imports.submit(file, {target: "notes", dry_run: true, on_error: "skip", filename: "a b.csv"});
    assert.equal((await outflow.imports.wait(trial.id)).rejected, 1);
    assert.equal((await outflow.imports.problems(trial.id)).total, 1);
    assert.match(await (await outflow.imports.report(trial.id)).response.text(), /rejected/);
    assert.match(await (await outflow.imports.changes(trial.id)).response.text(), /,2,.*,insert/);
    assert.match(await (await outflow.imports.rejected(trial.id)).response.text(), /^body,error/);

    proxy.inject(/^POST .*retry/, "lose");
    const real = await outflow.imports.wait((await outflow.imports.retry(trial.id, {dry_run: false})).id);
    assert.deepEqual([real.inserted, real.filename], [1, "a b.csv"]);
    assert.equal(proxy.seen(/^POST/).length, 4);
    assert.equal((await outflow.imports.list()).data.length, 2);
    assert.equal((await outflow.rows({dataset: "notes", filter: {field: "body", value: user.id}})).data.length, 1);
    assert.deepEqual((await outflow.imports.targets()).map((target) => target.name), ["notes"]);
  });

  scenario("waits as long as Retry-After says, in seconds or until a date", async ({outflow, proxy}) => {
    // The server's clock is far from this one.
    const byDate = {Date: "Mon, 01 Jan 2024 00:00:00 GMT", "Retry-After": "Mon, 01 Jan 2024 00:00:02 GMT"};
    proxy.inject(/^POST/, {status: 429, headers: {"Retry-After": "1"}}, {status: 503, headers: byDate});
    await outflow.exports.submit(LATER);
    const [first, second, third] = proxy.requests.map(({at}) => at);
    assert.ok(second - first >= 1000 && third - second >= 2000, `${second - first} and ${third - second} ms`);

    proxy.inject(/^GET/, {status: 429, headers: {"Retry-After": "86400"}});
    await assert.rejects(outflow.session(), {code: "too_many", retryAfterMs: 86400_000});
  });

  scenario("gives up after its retries", async ({proxy, user}) => {
    proxy.inject(/^GET/, "lose", "lose");
    await assert.rejects(new Outflow({url: proxy.url, token: user.token(), retries: 1}).session(), {code: "network"});
    assert.equal(proxy.requests.length, 2);
  });

  scenario("ends at an abort, wherever it waits", async ({outflow, proxy}) => {
    const {id} = await outflow.exports.submit(LATER);
    const hanging = new Outflow({url: proxy.url, token: () => new Promise(() => {})});
    proxy.inject(/formats/, {status: 503, headers: {"Retry-After": "100"}});
    const signal = AbortSignal.timeout(500);
    const calls = [outflow.exports.wait(id, {signal}), outflow.formats({signal}), hanging.session({signal})];
    await Promise.all(calls.map((call) => assert.rejects(call, (error) => error === signal.reason)));
    await assert.rejects(outflow.exports.cancel(id, {signal}), {name: "TimeoutError"});
    assert.equal((await outflow.exports.get(id)).status, "pending");
  });

  scenario("manages a schedule, and never runs it twice for a lost answer", async ({outflow, proxy}) => {
    const {schedules} = outflow;
    const settings = {cron: "0 6 * * MON", spec: ORDERS};
    const {revision} = await schedules.save("weekly", {...settings, cron: "0 5 * * MON"}, {revision: null});
    await schedules.save("weekly", settings, {revision});
    await assert.rejects(schedules.save("weekly", settings, {revision}), {status: 412});
    await assert.rejects(schedules.save("weekly", settings, {revision: null}), {status: 412});
    await assert.rejects(schedules.delete("weekly", {revision}), {status: 412});
    assert.equal((await schedules.pause("weekly")).paused, true);
    assert.equal((await schedules.resume("weekly")).paused, false);
    assert.deepEqual(await schedules.next("weekly", {from: "2030-01-01T00:00:00+01:00", count: 1}), ["2030-01-07T06:00:00Z"]);
    proxy.inject(/^POST .*run/, {status: 429}, "lose");
    await assert.rejects(schedules.run("weekly"), {code: "network"});
    assert.equal((await schedules.runs("weekly")).length, 1);
    assert.deepEqual((await schedules.list()).data.map(({name}) => name), ["weekly"]);
    await schedules.delete("weekly");
    await assert.rejects(schedules.get("weekly"), {code: "not_found"});
  });
});
