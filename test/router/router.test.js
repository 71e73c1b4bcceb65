import { defineEvent, EventyardError, gt, NoRouteError, pattern, Router, SchemaError, Topic, where } from "eventyard";
import { recorder } from "eventyard/testing";
import * as v from "valibot";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { fail, quietRouter, range, sleep } from "../support/helpers.js";

const ran = async (router, ...event) => (await router.invoke(...event)).results.map(({ route }) => route);
const nothing = () => {};

function ranked(options) {
  const router = quietRouter(options);
  router.on({ name: "pattern", topic: "a.*" }, nothing);
  router.on({ name: "low", topic: "a.b", rank: -1 }, nothing);
  router.on({ name: "exact", topic: "a.b" }, nothing);
  router.on({ name: "high", topic: "**", rank: 5, filter: { urgent: true } }, nothing);
  return router;
}

describe("selection", () => {
  it.each([
    ["all", ["exact", "pattern", "low"], ["high", "exact", "pattern", "low"]],
    ["first", ["exact"], ["high"]],
    ["best", ["exact", "pattern"], ["high"]],
    ["single", [], ["high"]],
  ])("orders by rank, exactness and registration, and picks by the strategy %s", async (strategy, plain, urgent) => {
    const router = ranked({ strategy });
    expect(await ran(router, "a.b", {})).toEqual(plain);
    expect(await ran(router, "a.b", { urgent: true })).toEqual(urgent);
    expect(router.match("a.b", {}).map(({ route }) => route.name)).toEqual(plain);
    expect(router.log.map(({ level }) => level)).toEqual(strategy === "single" ? ["warn"] : []);
  });

  it("throws on a shared top rank under strict", async () => {
    const router = ranked({ strategy: "strict" });
    await expect(router.invoke("a.b", {})).rejects.toMatchObject({ code: "AMBIGUOUS_ROUTE" });
    expect(await ran(router, "a.b", { urgent: true })).toEqual(["high"]);
  });

  it("matches without running anything", () => {
    const router = new Router();
    const route = router.on("orders.{region}.*", fail);
    expect(router.match("orders.eu.created")).toEqual([{ route, params: { region: "eu" } }]);
    expect(route.stats.calls).toBe(0);
  });

  it("names the closest route when none matches", async () => {
    const router = new Router();
    for (const topic of ["orders.{region}.deleted", "orders.{region}.created", "users.**"]) router.on(topic, nothing);
    router.on({ name: "big", topic: "carts.*", filter: gt("total", 5) }, nothing);
    const error = await router.invoke("orders.eu.craeted").catch((thrown) => thrown);
    expect(error).toBeInstanceOf(NoRouteError);
    expect(error).toBeInstanceOf(EventyardError);
    expect(error).toMatchObject({ code: "NO_ROUTE", topic: "orders.eu.craeted" });
    expect(error.message).toContain('Closest: "orders.{region}.created"');
    await expect(router.invoke("carts.x", {})).rejects.toThrow('"big", whose filter refused it');
  });

  it("gives what nothing matched to the latest fallback, or ignores it if told to", async () => {
    const router = new Router();
    router.on("a", () => "route");
    router.fallback(() => "old");
    router.fallback(({ topic }) => `fallback for ${topic}`);
    expect([(await router.invoke("a")).value, (await router.invoke("b")).value]).toEqual(["route", "fallback for b"]);
    expect(await ran(new Router({ unmatched: "ignore" }), "b")).toEqual([]);
  });

  it("explains route by route which segment or field refused", () => {
    const router = new Router({ strategy: "first" });
    router.on("orders.{region}.paid", nothing);
    router.on("orders.*", nothing);
    router.on("**.paid", nothing);
    router.on({ filter: gt("total", 100) }, nothing);
    router.on({ filter: pattern({ customer: { tier: ["gold"] } }) }, nothing);
    router.on({ attributes: { tenant: "a" } }, nothing);
    router.on("orders.**", nothing);
    router.on("**", nothing);
    expect(
      router
        .explain("orders.eu.created", { total: 5 })
        .map(({ matched, selected, reason }) => [matched, selected, reason]),
    ).toEqual([
      [false, false, 'segment 3 is "created"; the route needs "paid"'],
      [false, false, 'segment 3 is "created"; the route needs the end of the topic'],
      [false, false, 'no later segment fits "paid"'],
      [false, false, "the filter needs total > 100"],
      [false, false, 'the filter needs customer.tier matches ["gold"]'],
      [false, false, 'the filter needs attribute tenant = "a"'],
      [true, true, undefined],
      [true, false, 'the strategy "first" prefers another route'],
    ]);
  });
});

describe("registration", () => {
  it.each([
    [() => new Router({ stratgy: "all" }), 'no option "stratgy"'],
    [() => new Router({ strategy: "most" }), '"all", "first"'],
    [() => new Router({ limits: { hops: 0 } }), "whole number above 0"],
    [() => new Router().on("a"), "Give it a handler or a forward option"],
    [() => new Router().on(undefined, nothing), "must be a string"],
    [() => new Router().on("a..b", nothing), "position 2"],
    [() => new Router().on({ topics: "a" }, nothing), 'no option "topics"'],
    [() => new Router().on({ deps: { db: {} } }, nothing), "singleton()"],
    [() => new Router().on({ schema: {} }, nothing), "Standard Schema"],
    [() => new Router().on({ forward: nothing }), "forwarder({ handle })"],
    [() => new Router().on({ topic: "a.*", forward: recorder({ topic: "b.{id}" }) }), "must capture {id}"],
    [() => new Router().mount({}), "modules that export a Router"],
  ])("refuses a mistake and says what to write (%#)", (make, message) => {
    expect(make).toThrow(message);
  });

  it("lists, deduplicates, removes and clears routes", () => {
    const router = new Router();
    const first = router.on("a.*", nothing);
    expect(router.on({ topic: "a.*", dedupe: true }, nothing)).toBe(first);
    router.on(Topic.parse("a.*"), nothing);
    router.on("a.b", nothing);
    expect(router.routes.map(({ name }) => name)).toEqual(["a.b", "a.*", "a.*#2"]);
    first.remove();
    first.remove();
    expect(router.match("a.c").map(({ route }) => route.name)).toEqual(["a.*#2"]);
    router.clear();
    expect(router.routes).toEqual([]);
  });

  it("does not call a route that is added or removed during a dispatch", async () => {
    const router = new Router();
    router.on({ name: "first", topic: "a", once: true }, () => [
      doomed.remove(),
      router.on({ name: "new", topic: "a" }, nothing),
    ]);
    const doomed = router.on({ name: "doomed", topic: "a" }, nothing);
    expect([await ran(router, "a"), await ran(router, "a")]).toEqual([["first"], ["new"]]);
  });

  it("calls a once route once among concurrent events, and does not drop the loser", async () => {
    const router = new Router();
    router.on({ name: "once", once: true, filter: where(() => sleep(1, true)) }, nothing);
    router.fallback(nothing);
    expect(await Promise.all([ran(router, "a"), ran(router, "a")])).toEqual([["once"], ["fallback"]]);
  });

  it("counts calls and errors, and time when asked", async () => {
    for (const stats of [true, false]) {
      const router = new Router({ stats });
      const route = router.on("a", ({ data }) => sleep(2).then(() => data && fail()));
      await Promise.allSettled([router.invoke("a", false), router.invoke("a", true)]);
      expect(route.stats).toMatchObject({ calls: 2, errors: 1 });
      expect(route.stats.totalTime > 0).toBe(stats);
    }
  });
});

describe("errors", () => {
  const failing = (errors) => {
    const router = quietRouter({ errors });
    router.on({ name: "bad" }, ({ data }) => Promise.reject(data));
    router.on({ name: "good" }, () => "ran");
    return router;
  };

  it("ends the event at the first error by default", async () => {
    const router = failing();
    await expect(router.invoke("a", new Error("boom"))).rejects.toThrow("boom");
    await expect(router.invoke("a", undefined)).rejects.toBeUndefined();
    expect(router.routes[1].stats.calls).toBe(0);
  });

  it("captures, logs and goes on, for the errors that it is told to", async () => {
    const router = failing((error) => error instanceof RangeError);
    const error = new RangeError("too far");
    expect((await router.invoke("a", error)).results).toEqual([
      { route: "bad", error },
      { route: "good", value: "ran" },
    ]);
    expect(router.log).toMatchObject([{ topic: "a", route: "bad", cause: { name: "RangeError", message: "too far" } }]);
    await expect(router.invoke("a", new TypeError("other"))).rejects.toThrow("other");
  });

  it("captures nothing on the word of an async predicate", async () => {
    await expect(failing(async () => false).invoke("a", new Error("boom"))).rejects.toThrow("boom");
  });

  it("never captures a failed forward", async () => {
    const router = quietRouter({ errors: "capture" });
    const forward = recorder();
    forward.fail();
    router.on({ forward });
    await expect(router.invoke("a")).rejects.toMatchObject({ code: "FORWARD_FAILED" });
  });
});

describe("schemas", () => {
  it.each([
    ["Zod", z.object({ card: z.object({ number: z.number() }), note: z.string().default("none") })],
    ["Valibot", v.object({ card: v.object({ number: v.number() }), note: v.optional(v.string(), "none") })],
    [
      "async Zod",
      z.object({ card: z.object({ number: z.number().refine(async () => true) }), note: z.string().default("none") }),
    ],
  ])("validates with %s, and names the field but not its value", async (_, schema) => {
    const router = new Router();
    router.on({ schema }, ({ data }) => data);
    router.on({}, ({ data }) => data);
    const given = Object.freeze({ card: { number: 1 } });
    expect((await router.invoke(given)).results.map(({ value }) => value)).toEqual([
      { card: { number: 1 }, note: "none" },
      given,
    ]);
    const error = await router.invoke({ card: { number: "4111-secret" } }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SchemaError);
    expect(error.message).toContain("card.number (expected number)");
    expect(error.message + JSON.stringify(error)).not.toContain("4111");
    expect(error.issues).toHaveLength(1);
  });

  it("preprocesses after the schema", async () => {
    const router = new Router();
    router.on({ schema: z.coerce.number(), preprocess: async ({ data }) => data + 1 }, ({ data }) => data);
    expect((await router.invoke("a", "41")).value).toBe(42);
  });
});

describe("emit", () => {
  it("routes follow-ups once the handler has succeeded, with stable ids and the source's attributes", async () => {
    const run = async () => {
      const log = [];
      const router = new Router();
      router.on("a", async ({ emit }) => {
        emit("b", 1);
        emit("unheard");
        emit("b", 2);
        log.push("a done");
      });
      router.on("b", ({ id, data, attributes }) => log.push({ id, data, attributes }));
      await router.invoke("a", {}, { id: "source", attributes: { tenant: "t" } });
      return log;
    };
    const log = await run();
    expect(log).toMatchObject(["a done", { data: 1, attributes: { tenant: "t" } }, { data: 2 }]);
    expect(log[1].id).not.toBe(log[2].id);
    expect(await run()).toEqual(log);
  });

  it("drops what a failed handler emitted, and fails the source with a follow-up", async () => {
    const router = quietRouter();
    const followUp = vi.fn(() => fail("follow-up"));
    router.on("a", ({ emit, data }) => [emit("b"), data && fail("source")]);
    router.on("b", followUp);
    await expect(router.invoke("a", true)).rejects.toThrow("source");
    expect(followUp).not.toHaveBeenCalled();
    await expect(router.invoke("a", false)).rejects.toThrow("follow-up");
  });

  it("refuses an emit after the handler has returned, which nothing would route", async () => {
    const router = new Router();
    router.on("a", ({ emit }) => emit);
    const { value: emit } = await router.invoke("a");
    expect(() => emit("b")).toThrow(expect.objectContaining({ code: "EMIT_UNAVAILABLE" }));
  });

  it("checks a defined event where it is emitted, and transforms it once for the handler", async () => {
    const Paid = defineEvent("orders.{region}.paid", z.object({ at: z.string().transform((text) => new Date(text)) }));
    const router = new Router();
    const seen = [];
    router.on("pay", ({ emit, data }) => emit(Paid, data, { region: "eu" }));
    router.on(Paid, ({ data, params }) => seen.push([params.region, data.at.getUTCFullYear()]));
    await router.invoke("pay", { at: "2026-05-05" });
    await router.invoke(Paid, { at: "2027-05-05" }, { params: { region: "us" } });
    expect(seen).toEqual([
      ["eu", 2026],
      ["us", 2027],
    ]);
    await expect(router.invoke("pay", { at: 5 })).rejects.toThrow(
      'The event "orders.eu.paid" does not fit its schema at at',
    );
  });

  it("stops a loop at 16 hops and a flood at 10,000 events, even when errors are captured", async () => {
    const router = quietRouter({ errors: "capture" });
    const loop = router.on("loop", ({ emit }) => emit("loop"));
    router.on("flood", ({ emit, data }) => range(data, () => emit("drop")));
    await expect(router.invoke("loop")).rejects.toThrow('"hops" is 16');
    expect(loop.stats.calls).toBe(17);
    await router.invoke("flood", 10_000);
    await expect(router.invoke("flood", 10_001)).rejects.toThrow('"emittedEvents" is 10000');
  });
});

describe("middleware and mounting", () => {
  const tagging = (log, tag) => async (_event, next) => {
    log.push(`${tag} in`);
    await next();
    log.push(`${tag} out`);
  };

  it("wraps each call from the outer router in, and keeps a result that it does not return", async () => {
    const log = [];
    const [outer, inner] = [new Router(), new Router()];
    outer.mount(inner.use(tagging(log, "inner"))).use(tagging(log, "outer"));
    inner.on("a", () => "late route");
    outer.on("a", () => "own");
    expect((await outer.invoke("a")).results.map(({ value }) => value)).toEqual(["late route", "own"]);
    expect(log).toEqual(["outer in", "inner in", "inner out", "outer out", "outer in", "outer out"]);
  });

  it("lets middleware skip a route, replace its result or recover from its error", async () => {
    const forward = recorder();
    const router = new Router().use(({ topic }, next) =>
      topic === "skip" ? undefined : next().catch(() => "recovered"),
    );
    router.on({ topic: "skip", forward });
    router.on({ topic: "bad", forward }, ({ emit }) => [emit("skip"), fail()]);
    await router.invoke("skip", 1);
    await router.invoke("bad");
    expect(forward.sent.map(({ data }) => data)).toEqual(["recovered"]);
    expect(router.routes[0].stats.calls).toBe(1);
  });

  it.each([
    ["returns at once", (_event, next) => void next()],
    ["outlasts the handler", (_event, next) => [next(), sleep(20)][1]],
  ])("still fails the event when middleware that %s does not await next()", async (_, middleware) => {
    const router = new Router().use(middleware);
    router.on("a", () => sleep(2).then(() => fail("late")));
    await expect(router.invoke("a")).rejects.toThrow("late");
  });

  it("refuses a next() that comes after its middleware has returned", async () => {
    const router = new Router().use((_event, next) => next);
    router.on("a", fail);
    expect((await router.invoke("a")).value).toThrow("after it had returned");
  });

  it("mounts and unmounts a module's routers, each route once however it is reached", async () => {
    const [app, left, right, shared] = range(4, () => new Router({ unmatched: "ignore" }));
    shared.on({ name: "shared" }, nothing);
    const module = { left: left.mount(shared), right: right.mount(shared), version: 3 };
    expect(await ran(app.mount(module, left), "a")).toEqual(["shared"]);
    expect(await ran(app.unmount(left), "a")).toEqual(["shared"]);
    expect(await ran(app.unmount(module), "a")).toEqual([]);
    expect(() => shared.mount(left)).toThrow("inside itself");
  });

  it("gives the outputs of two mounted routes of one name different ids", async () => {
    const forward = recorder();
    const children = range(2, () => new Router());
    for (const child of children) child.on({ topic: "a", forward });
    await new Router().mount(...children).invoke("a");
    expect(new Set(forward.sent.map(({ id }) => id)).size).toBe(2);
  });
});

describe("waiting", () => {
  it("counts waitFor as a route until its event or its abort", async () => {
    const router = new Router();
    const controller = new AbortController();
    const [next, never] = [router.waitFor("a.{x}"), router.waitFor("b", { signal: controller.signal })];
    await router.invoke("a.1", "data");
    expect(await next).toMatchObject({ data: "data", params: { x: "1" } });
    controller.abort(new Error("enough"));
    await expect(never).rejects.toThrow("enough");
    await expect(router.waitFor("c", { signal: controller.signal })).rejects.toThrow("enough");
    expect(router.routes).toEqual([]);
  });

  it("queues events up to its capacity, fails the next, and ends with the loop", async () => {
    const router = quietRouter({ errors: "capture" });
    const events = router.events("n", { capacity: 2 });
    await Promise.all([router.invoke("n", 1), router.invoke("n", 2)]);
    await expect(router.invoke("n", 3)).rejects.toMatchObject({ code: "QUEUE_FULL" });
    const read = [];
    for await (const { data } of events) {
      if (read.push(data) === 3) break;
      if (data === 2) sleep(1).then(() => router.invoke("n", 4));
    }
    expect(read).toEqual([1, 2, 4]);
    expect(router.routes).toEqual([]);
  });
});
