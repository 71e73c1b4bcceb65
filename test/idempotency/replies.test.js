import { readFileSync } from "node:fs";
import { lambda } from "eventyard/aws";
import { idempotent, memoryStore } from "eventyard/idempotency";
import { firehose, s3Batch } from "eventyard/sources";
import { batch, firehoseEvent, lambdaContext, logsEvent, recorder, s3BatchEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { fail, quietRouter } from "../support/helpers.js";

const MASKED = '{"card":"****"}';
const card = firehoseEvent({ card: "4111" });
const mask = ({ data }) => ({ ...data, card: "****" });
const read = ({ records }) =>
  records.map(({ result, data }) => (data ? Buffer.from(data, "base64").toString() : result));
const storeWith = (row) => ({ get: async () => row, put: async (_key, _row, replacing) => replacing !== undefined });

async function twice(payload, route, handler, options) {
  const router = quietRouter().use(idempotent({ store: memoryStore(), ...options }));
  router.on({ topic: "**", ...route }, handler);
  const [handle, context] = [lambda(router, { sources: [firehose(), s3Batch()] }), lambdaContext()];
  return [await handle(structuredClone(payload), context), await handle(structuredClone(payload), context)];
}

describe("a retried invocation", () => {
  it.each([
    ["a copy", mask, MASKED],
    ["the data, changed in place", ({ data }) => Object.assign(data, { card: "****" }), MASKED],
    ["an instance of a class", () => Object.assign(new (class Card {})(), { card: "****" }), MASKED],
    ["an equal copy", ({ data }) => ({ ...data }), '{"card":"4111"}'],
    ["the data", ({ data }) => data, '{"card": "4111"}'],
    ["null", () => null, "Dropped"],
    ["nothing", () => {}, '{"card": "4111"}\n'],
  ])("gives Firehose the same record, without the handler, if that returned %s", async (_, work, expected) => {
    const [handler, forward] = [vi.fn(work), recorder()];
    const replies = await twice(firehoseEvent('{"card": "4111"}\n'), { forward }, handler);
    expect([replies.flatMap(read), handler.mock.calls.length]).toEqual([[expected, expected], 1]);
    expect(forward.sent.length).toBeLessThan(2);
  });

  it("gives S3 Batch and a direct caller the same result", async () => {
    const handler = vi.fn(() => "copied");
    const tasks = await twice(s3BatchEvent(), {}, handler);
    expect(tasks.map(({ results }) => results[0].resultString)).toEqual(["copied", "copied"]);
    expect([await twice({ n: 1 }, {}, handler), handler.mock.calls.length]).toEqual([["copied", "copied"], 2]);
  });

  it("masks a record whose emitted event failed the first time", async () => {
    const router = quietRouter().use(idempotent({ store: memoryStore() }));
    const handler = vi.fn((event) => event.emit("audit") ?? mask(event));
    router.on("aws.**", handler);
    router.on("audit", vi.fn().mockImplementationOnce(fail));
    const handle = lambda(router, { sources: [firehose()] });
    const replies = [await handle(card), await handle(card), await handle(card)];
    expect([replies.flatMap(read), handler.mock.calls.length]).toEqual([["ProcessingFailed", MASKED, MASKED], 1]);
  });

  it("masks a log line that is twice in one record", async () => {
    const replies = await twice(firehoseEvent(logsEvent(["4111", "4111"])), {}, () => "*", { key: () => "k" });
    expect(replies.flatMap(read)).toEqual(["*\n*\n", "*\n*\n"]);
  });

  it("runs the handler again if its reply was too large to store", async () => {
    const long = "*".repeat(400_000);
    expect((await twice(card, {}, () => long)).flatMap(read)).toEqual([long, long]);
  });

  it.each([
    ["done", undefined],
    ["done", '{"stopped":true}'],
    ["handled", '{"emitted":[["audit",{}]]}'],
  ])("runs the handler again if 0.2.0 left its row %s, without a result (%#)", async (state, outcome) => {
    const store = storeWith({ version: 1, revision: "r", state, leaseUntil: 0, expiresAt: 4e12, outcome });
    expect((await twice(card, {}, mask, { store })).flatMap(read)).toEqual([MASKED, MASKED]);
  });

  it.each([2, undefined])("trusts no row whose version is %s", async (version) => {
    const store = storeWith({ version, revision: "r", state: "done", leaseUntil: 0, expiresAt: 4e12 });
    const router = quietRouter().use(idempotent({ store }));
    router.on("a", () => {});
    await expect(router.invoke("a", {})).rejects.toMatchObject({ code: "STORE_VERSION" });
  });

  it("opens a row as it was stored with a reply", async () => {
    const store = storeWith(JSON.parse(readFileSync("test/fixtures/idempotency-row-v1-reply.json", "utf8")));
    expect((await twice(card, {}, fail, { store })).flatMap(read)).toEqual([MASKED, MASKED]);
  });

  it("keeps the records of a route that only forwards, and forwards them once", async () => {
    const [bodies, forward] = [['{"a":1}\n', "null"], recorder()];
    const replies = await twice(batch(...bodies.map((body) => firehoseEvent(body))), { forward });
    expect([replies.map(read), forward.sent.length]).toEqual([[bodies, bodies], 2]);
  });
});
