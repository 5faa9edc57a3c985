// @ts-check
import assert from "node:assert/strict";
import {test} from "node:test";

import {Decimal, Outflow} from "@outflow/client";

/**
 * Returns a client whose every request is answered with this JSON, and the bodies that it has sent.
 * @param {string} answer
 */
function answering(answer) {
  /** @type {unknown[]} */
  const bodies = [];
  const fetch = async (/** @type {string} */ _, /** @type {RequestInit} */ init) => {
    bodies.push(init.body);
    return new Response(answer);
  };
  return {outflow: new Outflow({url: "http://127.0.0.1", fetch}), bodies};
}

test("each number is read as the simplest type that keeps its digits", async () => {
  const {outflow} = answering(`{"rows": [1, -0.25, 1e-7, 9007199254740991, 9007199254740992, -9007199254740993, 12.50, -0, 1E400, 0.10000000000000000001]}`);
  assert.deepEqual((await outflow.exports.spec("x")).rows, [
    1, -0.25, 1e-7, 9007199254740991, 9007199254740992n, -9007199254740993n,
    ...["12.50", "-0", "1E400", "0.10000000000000000001"].map((digits) => new Decimal(digits)),
  ]);
});

test("what is read is sent again unchanged, and digits in text stay text", async () => {
  const texts = ["1.50", '"1.50', "\\", '\\"', "\\\\1.50", " 99999999999999999999 ", "\u00001.50", "$& $1", "\u2028"];
  const rows = texts.map((text) => `{${JSON.stringify(text)}:${JSON.stringify(text)},"n":1.50,"__proto__":99999999999999999999}`);
  const json = `{"rows":[${rows.join()}],"idempotency_key":"k"}`;
  const {outflow, bodies} = answering(json);
  await outflow.exports.submit(await outflow.exports.spec("x"));
  assert.equal(bodies[1], json);
});

test("a value that cannot be sent as it was meant is refused", async () => {
  const {outflow, bodies} = answering("{}");
  for (const value of [2 ** 53, -(2 ** 60), NaN, Infinity]) {
    await assert.rejects(outflow.exports.submit({filter: {field: "id", value}}), {name: "RangeError", message: /^value: /});
    await assert.rejects(outflow.exports.list({context: {tenant: value}}), {name: "RangeError", message: /^context\[tenant\]: /});
  }
  for (const id of ["", ".", ".."]) await assert.rejects(outflow.exports.delete(id), /is not an id or a name/);
  // @ts-expect-error A stream cannot be sent twice.
  await assert.rejects(outflow.imports.submit(new ReadableStream(), {}), /must be a Blob/);
  assert.throws(() => new Decimal('1, "limit": 1'), /is not a number/);
  assert.throws(() => new Outflow({url: "exports.example.com"}), /is not a worker's address/);
  assert.deepEqual(bodies, []);
});

test("an answer that is not JSON names the address", async () => {
  for (const answer of ["<!DOCTYPE html>", '{"n": 01.50}', ""]) {
    await assert.rejects(answering(answer).outflow.session(), {code: "unreadable", message: /127\.0\.0\.1\/ is not JSON/});
  }
});

test("a server that renders pages can import the elements", async () => {
  const {OutflowExportElement} = await import("@outflow/client/elements");
  assert.ok(OutflowExportElement.observedAttributes.includes("token-url"));
});
