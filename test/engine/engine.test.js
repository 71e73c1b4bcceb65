import { AsyncLocalStorage } from "node:async_hooks";
import { defineEvent } from "eventyard";
import { Engine } from "eventyard/engine";
import { recorder } from "eventyard/testing";
import { afterEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { fail, gate, quietRouter, range, sleep, watchingRouter } from "../support/helpers.js";

const code = (promise) => promise.catch((error) => error.code);

describe("the queue", () => {
  it("numbers events, and hands them out in order", async () => {
    const engine = new Engine(quietRouter());
    const early = engine.get();
    expect([await engine.put("a", 1), await engine.put("b", 2), engine.size]).toEqual([1, 2, 1]);
    expect([await early, await engine.get()]).toEqual([
      { sequence: 1, topic: "a", data: 1 },
      { sequence: 2, topic: "b", data: 2 },
    ]);
    expect([await code(engine.get({ block: false })), await code(engine.get({ timeout: 5 }))]).toEqual([
      "QUEUE_EMPTY",
      "QUEUE_EMPTY",
    ]);
  });

  it("makes put wait, time out or fail when it is full, and lets waiters in by turns", async () => {
    const engine = new Engine(quietRouter(), { capacity: 1 });
    await engine.put("n", 0);
    const waiting = [engine.put("n", 1), engine.put("n", 2)];
    expect([await code(engine.put("n", 3, { block: false })), await code(engine.put("n", 4, { timeout: 5 }))]).toEqual([
      "QUEUE_FULL",
      "QUEUE_FULL",
    ]);
    const taken = [await engine.get(), await engine.get(), await engine.get()];
    expect([taken.map(({ data }) => data), await Promise.all(waiting), engine.size]).toEqual([[0, 1, 2], [2, 3], 0]);
  });

  it("counts only waiting events against its capacity", async () => {
    const [router, started, blocked] = [quietRouter(), gate(), gate()];
    router.on("n", () => started.open() ?? blocked.opened);
    const engine = new Engine(router, { capacity: 3 });
    for (const n of range(3)) await engine.put("n", n);
    engine.start();
    await started.opened;
    expect([engine.size, await engine.put("n", 3), await code(engine.put("n", 4, { block: false }))]).toEqual([
      2,
      4,
      "QUEUE_FULL",
    ]);
    blocked.open();
    await engine.stop();
  });

  it("refuses bad data and options when they are put", async () => {
    const engine = new Engine(quietRouter());
    expect(await code(engine.put(defineEvent("a", z.number()), "x"))).toBe("SCHEMA");
    expect([await code(engine.put("")), await code(engine.put("a", 1, { timeout: -1 })), engine.size]).toEqual([
      "INVALID_TOPIC",
      "INVALID_OPTION",
      0,
    ]);
  });
});

describe("running", () => {
  it("keeps order, logs a failure and goes on, and drains at stop, forwards and blocked puts included", async () => {
    const [router, forward] = [quietRouter(), recorder()];
    router.on({ topic: "n", forward }, ({ data, attributes }) =>
      sleep(data % 3).then(() => (data === 5 ? fail() : attributes.sequence)),
    );
    const engine = new Engine(router, { capacity: 4 }).start();
    const puts = range(20, (n) => engine.put("n", n));
    await engine.stop();
    expect(forward.sent.map(({ data }) => Number(data))).toEqual(
      (await Promise.all(puts)).filter((sequence) => sequence !== 6),
    );
    expect(router.log).toMatchObject([{ topic: "n", cause: { message: "boom" } }]);
    expect([engine.active, await code(engine.put("n", 1)), await engine.start().put("n", 1)]).toEqual([
      false,
      "STOPPED",
      21,
    ]);
    await engine.stop();
  });

  it("lets timers and I/O run while a handler feeds it without end", async () => {
    const router = quietRouter();
    let turns = 0;
    router.on("again", () => turns < 3 && engine.put("again"));
    const engine = new Engine(router).start();
    await engine.put("again");
    while (turns < 3) turns += await sleep(1, 1);
    await engine.stop();
    expect(router.routes[0].stats.calls).toBeGreaterThan(3);
  });

  it("stops although a producer never does, and handles all that it took", async () => {
    const router = watchingRouter();
    const engine = new Engine(router, { capacity: 10 }).start();
    let taken = 0;
    const producing = code(
      (async () => {
        for (;;) taken = await engine.put("n");
      })(),
    );
    await sleep(5).then(() => engine.stop());
    expect([await producing, router.seen.length]).toEqual(["STOPPED", taken]);
  });

  it("does not run handlers in the async context of whoever put an event", async () => {
    const [router, storage, seen] = [quietRouter(), new AsyncLocalStorage(), []];
    router.on("n", () => seen.push(storage.getStore()));
    const engine = new Engine(router).start();
    await storage.run("a request", () => engine.put("n"));
    await engine.stop();
    expect(seen).toEqual([undefined]);
  });

  it("does not hold events behind a slow one when given concurrency", async () => {
    const [router, slow] = [quietRouter(), gate()];
    router.on("slow", () => slow.opened);
    router.on("quick", () => slow.open());
    const engine = new Engine(router, { concurrency: 2 }).start();
    await Promise.all([engine.put("slow"), engine.put("quick")]);
    await engine.stop();
    expect(router.routes.map(({ stats }) => stats.calls)).toEqual([1, 1]);
  });

  it("gives the events of two engines different ids", async () => {
    const router = watchingRouter();
    for (const engine of range(2, () => new Engine(router))) await engine.put("a").then(() => engine.stop());
    expect(new Set(router.seen.map(({ id }) => id)).size).toBe(2);
  });
});

describe("timers", () => {
  afterEach(() => vi.useRealTimers());

  it("tick on whole seconds and minutes or from a start, without drift, and end with the engine", async () => {
    vi.useFakeTimers({ now: new Date("2026-01-01T00:00:57.300Z"), toFake: ["Date", "setTimeout", "clearTimeout"] });
    const router = watchingRouter();
    const engine = new Engine(router);
    const seconds = engine.timer(1000);
    expect(engine.timer(1000)).toBe(seconds);
    engine.start().timer(60_000);
    engine.timer(1500, { topic: "late", start: new Date("2026-01-01T00:00:59.250Z") });
    await vi.advanceTimersByTimeAsync(1800);
    // The process stalls for 400 ms. The next tick still comes on the second.
    vi.setSystemTime(Date.now() + 400);
    await vi.advanceTimersByTimeAsync(1600);
    await engine.stop();
    const ticks = (topic) =>
      router.seen.filter((event) => event.topic === topic).map(({ data }) => data.time.toISOString().slice(14, -1));
    expect(ticks(seconds.topic)).toEqual(["00:58.000", "00:59.000", "01:00.000", "01:01.000"]);
    expect([ticks("timer.60000"), ticks("late")]).toEqual([["01:00.000"], ["00:59.250", "01:00.750"]]);
    expect(vi.getTimerCount()).toBe(0);
  });
});
