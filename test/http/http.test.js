import { createAdaptorServer } from "@hono/node-server";
import { defineEvent } from "eventyard";
import { allowEmit, drain, emit, honoEvents, nodeEvents } from "eventyard/http";
import express from "express";
import { Hono } from "hono";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { fail, gate, listen, postJson, quietRouter, range, sleep, watchingRouter } from "../support/helpers.js";

afterEach(() => vi.unstubAllEnvs());

// Each serves `work(body)`, and answers 500 if that throws.
const SERVERS = {
  node(router, options, work) {
    const events = nodeEvents(router, options);
    return (request, response) =>
      events(request, response, () => {
        let text = "";
        request.on("data", (chunk) => {
          text += chunk;
        });
        request.on("end", () =>
          work(JSON.parse(text)).then(
            () => response.end(),
            () => response.writeHead(500).end(),
          ),
        );
      });
  },
  express: (router, options, work) =>
    express()
      .use(nodeEvents(router, options), express.json())
      .use((request, response) =>
        work(request.body).then(
          () => response.send("ok"),
          () => response.sendStatus(500),
        ),
      ),
  hono(router, options, work) {
    const app = new Hono().use(honoEvents(router, options)).onError((_, context) => context.text("failed", 500));
    app.post("/", async (context) => work(await context.req.json()).then(() => context.text("ok")));
    return createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false });
  },
};

describe.each(Object.entries(SERVERS))("with %s", (_name, make) => {
  async function serving(router, work, options) {
    const server = await listen(make(router, options, async (body) => work(body)));
    onTestFinished(server.close);
    return async (body = {}) => {
      const response = await postJson(server.url, body);
      await response.text();
      return response.status;
    };
  }

  it("routes after the response, in order, and drain() waits for it", async () => {
    const [router, slow, done] = [quietRouter(), gate(), []];
    router.on("n", ({ data }) => slow.opened.then(() => done.push(data)));
    const post = await serving(router, async () => {
      emit("n", 1);
      await sleep(1);
      emit("n", 2);
      expect(router.routes[0].stats.calls).toBe(0);
    });
    expect([await post(), done]).toEqual([200, []]);
    slow.open();
    await drain();
    expect(done).toEqual([1, 2]);
  });

  it("keeps each request's events to itself", async () => {
    const [router, held, emitted] = [watchingRouter(), gate(), gate()];
    const post = await serving(router, async ({ n }) => {
      emit("n", n);
      if (n === "held") await (emitted.open() ?? held.opened);
    });
    const open = post({ n: "held" });
    await emitted.opened;
    await Promise.all(range(10, (n) => post({ n })));
    await vi.waitFor(() => expect(router.seen.map(({ data }) => data).sort()).toEqual(range(10)));
    held.open();
    await open.then(drain);
    expect(router.seen.at(-1).data).toBe("held");
  });

  it("throws a schema error in the request, logs a handler's, and loses neither neighbours nor a late emit", async () => {
    const router = watchingRouter();
    router.on("bad", () => fail());
    const late = gate();
    const post = await serving(router, () => {
      emit("bad");
      emit("good");
      sleep(20).then(() => late.open(emit("late")));
      emit(defineEvent("typed", z.number()), "text");
    });
    expect(await post()).toBe(500);
    await late.opened.then(drain);
    expect(router.seen.map(({ topic }) => topic)).toEqual(["good", "late"]);
    expect(router.log).toMatchObject([{ topic: "bad", cause: { message: "boom" } }]);
  });

  it("finishes first on a platform that freezes, unless it has waitUntil", async () => {
    vi.stubEnv("AWS_LAMBDA_FUNCTION_NAME", "api");
    const [router, done, kept, blocked] = [quietRouter(), [], [], gate()];
    router.on("n", ({ data }) => (data === "first" ? sleep(30) : blocked.opened).then(() => done.push(data)));
    await (await serving(router, () => emit("n", "first")))();
    await (await serving(router, () => emit("n", "later"), { waitUntil: (work) => kept.push(work) }))();
    expect(done).toEqual(["first"]);
    blocked.open();
    await Promise.all(kept);
    expect(done).toEqual(["first", "later"]);
  });
});

it("finishes first for an Express handler that answers, emits, and then calls next()", async () => {
  const [router, done] = [quietRouter(), []];
  router.on("n", () => sleep(20).then(() => done.push("routed")));
  const app = express().use(nodeEvents(router, { finishFirst: true }), (_request, response, next) => {
    response.status(201).json({ ok: true });
    emit("n");
    next();
  });
  const server = await listen(app);
  onTestFinished(server.close);
  const response = await fetch(server.url);
  expect([response.status, await response.json(), done]).toEqual([201, { ok: true }, ["routed"]]);
});

it("uses Hono's own waitUntil", async () => {
  const [router, kept] = [watchingRouter(), []];
  const app = new Hono().use(honoEvents(router)).get("/", (context) => emit("a") ?? context.text("ok"));
  await app.request("/", {}, {}, { waitUntil: (work) => kept.push(work) });
  await Promise.all(kept);
  expect(router.seen).toHaveLength(1);
});

it("works in handlers that opt in, as part of their event, and says what to do in others", async () => {
  const make = () => {
    const router = quietRouter();
    router.on("a", () => sleep(1).then(() => emit("b")));
    router.on("b", () => fail("follow-up"));
    return router;
  };
  await expect(make().use(allowEmit).invoke("a")).rejects.toThrow("follow-up");
  await expect(make().invoke("a")).rejects.toThrow(/nodeEvents\(router\).*router\.use\(allowEmit\).*pass { router }/);
});

it("works outside a request when given a router, and logs an async schema's refusal", async () => {
  const router = watchingRouter();
  emit("a", 1, { router });
  emit(
    defineEvent(
      "b",
      z.number().refine(async () => false),
    ),
    1,
    { router },
  );
  await drain();
  expect([router.seen.map(({ topic }) => topic), router.log[0].cause.code]).toEqual([["a"], "SCHEMA"]);
});

it.each([
  ["1", 0],
  ["True", 0],
  ["0", 1],
  ["false", 1],
  ["", 1],
])("with EVENTYARD_DISABLE_EMIT=%s routes %i", async (value, count) => {
  vi.stubEnv("EVENTYARD_DISABLE_EMIT", value);
  const router = watchingRouter();
  emit("a", 1, { router });
  await drain();
  expect(router.seen).toHaveLength(count);
});
