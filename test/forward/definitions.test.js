// A forwarder whose topic is a definition, and one that a test has replaced.
import { defineEvent, forwarder, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { idempotent, memoryStore } from "eventyard/idempotency";
import { sqs } from "eventyard/lean";
import { slack } from "eventyard/slack";
import { batch, recorder, sqsEvent, testEvent } from "eventyard/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { startAws } from "../support/aws.js";
import { failedIds, memoryLogger } from "../support/helpers.js";

const Priced = defineEvent("orders.priced", z.object({ cents: z.number(), currency: z.string().default("EUR") }));
const queueUrl = "http://127.0.0.1:1/000000000000/priced";
const newRouter = (options) => new Router({ logger: memoryLogger(), ...options });
const dataOf = ({ sent }) => sent.map(({ data }) => data);

describe("a contract", () => {
  it("carries a result, as it was given, to the route of the next function", async () => {
    const aws = await startAws();
    onTestFinished(() => aws.close());
    const queue = await aws.queue("priced");
    process.env.AWS_ENDPOINT_URL = aws.endpoint;
    onTestFinished(() => void delete process.env.AWS_ENDPOINT_URL);
    const [pricing, shipping, shipped] = [newRouter(), newRouter(), []];
    pricing.on({ forward: sqs({ queueUrl: queue.url, topic: Priced }) }, () => ({ cents: 5, note: "kept" }));
    shipping.on(Priced, ({ data }) => void shipped.push(data));

    await pricing.invoke("orders.placed");
    const [{ body }] = await queue.drain();
    expect(JSON.parse(body)).toMatchObject({ type: "orders.priced" });
    expect(JSON.parse(body).data).toEqual({ cents: 5, note: "kept" });
    await lambda(shipping)(sqsEvent(body));
    expect(shipped).toEqual([{ cents: 5, currency: "EUR" }]);
  });

  it.each([
    ["at once", Priced],
    [
      "later",
      defineEvent(
        "orders.priced",
        Priced.schema.refine(async () => true),
      ),
    ],
  ])("that answers %s gives up only the record that misfits, and sends none of its outputs", async (_, topic) => {
    const [router, audit, priced, deadLetter] = [
      newRouter({ errors: "capture" }),
      recorder(),
      recorder({ topic }),
      recorder(),
    ];
    router.on({ forward: [audit, priced] }, ({ data }) => data);
    const event = batch(sqsEvent({ centz: 1 }, { id: "bad" }), sqsEvent({ cents: 2 }));

    expect(failedIds(await lambda(router, { partialBatch: true, deadLetter })(event))).toEqual([]);
    expect([dataOf(audit), dataOf(priced)]).toEqual([[{ cents: 2 }], [{ cents: 2 }]]);
    const message = "The result for recorder does not fit its schema at cents (expected number).";
    expect(dataOf(deadLetter)).toMatchObject([{ failed: { id: "bad" }, cause: { code: "SCHEMA", message } }]);
  });

  it("holds for an event that is passed on, but not for a handler that returns nothing", async () => {
    const [router, forward] = [newRouter(), recorder({ topic: Priced })];
    router.on({ topic: "passed", forward });
    router.on({ topic: "quiet", forward }, () => {});
    await router.invoke("quiet");
    await expect(router.invoke("passed", {})).rejects.toMatchObject({ code: "SCHEMA" });
    expect(forward.sent).toEqual([]);
  });

  it("lets a mended handler run again under idempotency", async () => {
    const [router, forward] = [newRouter().use(idempotent({ store: memoryStore() })), recorder({ topic: Priced })];
    const results = [{ centz: 1 }, { cents: 1 }];
    router.on({ forward }, () => results.shift());
    await expect(router.invoke("a", 1, { id: "e1" })).rejects.toMatchObject({ code: "SCHEMA" });
    await router.invoke("a", 1, { id: "e1" });
    expect(dataOf(forward)).toEqual([{ cents: 1 }]);
  });

  it("fills its captures from the route's, and names one that the route lacks", async () => {
    const [router, forward] = [newRouter(), recorder({ topic: defineEvent("priced.{region}", z.number()) })];
    expect(() => router.on({ topic: "orders.*", forward })).toThrow("must capture {region}");
    router.on({ topic: "orders.{region}", forward });
    await router.invoke("orders.eu", 1);
    expect(forward.sent).toMatchObject([{ topic: "priced.eu", data: 1 }]);
  });

  it("is refused where it could keep a dead letter from being sent", () => {
    expect(() => lambda(newRouter(), { deadLetter: recorder({ topic: Priced }) })).toThrow("captures or a schema");
  });
});

describe("override", () => {
  it("replaces a destination, and keeps the forwarder's topic, attributes, group and contract", async () => {
    const forward = sqs({
      queueUrl,
      topic: Priced,
      attributes: { tier: "gold" },
      group: (_, { cents }) => `g${cents}`,
    });
    const [router, inner, standIn] = [newRouter(), newRouter(), recorder()];
    inner.on({ forward }, ({ data }) => data);
    router.mount(inner).override(forward, standIn);

    await router.invoke("a", { cents: 5 });
    await expect(router.invoke("a", { centz: 5 })).rejects.toMatchObject({ code: "SCHEMA" });
    expect(standIn.sent).toMatchObject([{ topic: "orders.priced", attributes: { tier: "gold" }, group: "g5" }]);
    standIn.fail();
    await expect(router.invoke("a", { cents: 5 })).rejects.toMatchObject({ code: "FORWARD_FAILED" });
  });

  it("replaces Slack and the dead letters' destination too", async () => {
    const [onCall, deadLetter] = [slack({ webhookUrl: "http://127.0.0.1:1/hook" }), sqs({ queueUrl })];
    const [router, posts, letters] = [newRouter(), recorder(), recorder()];
    router.on({ topic: "aws.sqs.alarms", forward: onCall });
    router.override(onCall, posts);
    router.override(deadLetter, letters);
    await lambda(router, { deadLetter })(batch(sqsEvent("fire", { queue: "alarms" }), sqsEvent("stray")));
    expect([dataOf(posts), dataOf(letters)]).toMatchObject([["fire"], [{ cause: { code: "NO_ROUTE" } }]]);
  });

  it("holds for its own router alone, until it is undone, and changes no id", async () => {
    const real = [];
    const forward = forwarder({ source: "pricing", handle: ({ id }) => void real.push(id) });
    const [router, other, standIn] = [newRouter(), newRouter(), recorder()];
    for (const each of [router, other]) each.on({ forward });
    const undo = router.override(forward, standIn);
    for (const each of [router, other]) await each.invoke("a", 1, { id: "e1" });
    undo();
    await router.invoke("a", 1, { id: "e1" });
    expect(standIn.sent).toHaveLength(1);
    expect(real).toEqual([standIn.sent[0].id, standIn.sent[0].id]);
  });

  it("says what it takes", () => {
    expect(() => newRouter().override(sqs({ queueUrl }), recorder)).toThrow("must be a forwarder, such as recorder()");
    expect(() => newRouter().override(sqs, recorder())).toThrow("must be a dependency or a forwarder");
    expect(
      newRouter().override(
        singleton(() => 1),
        recorder(),
      ),
    ).toBeTypeOf("function");
  });
});

it("has a recorder that takes each option or refuses it", () => {
  expect(recorder({ name: "priced", attempts: 1 }).name).toBe("priced");
  for (const name of ["queueUrl", "format", "handle", "handleMany"]) {
    expect(() => recorder({ [name]: () => {} })).toThrow(`recorder has no option "${name}"`);
  }
});

it("names the capture that an emit leaves out", () => {
  const Paid = defineEvent("orders.{region}.{shop}", z.object({}));
  expect(() => testEvent().emit(Paid, {})).toThrow("needs a value for {region}");
  expect(() => testEvent().emit(Paid, {}, { region: "eu" })).toThrow("needs a value for {shop}");
});
