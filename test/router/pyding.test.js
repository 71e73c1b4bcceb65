// The worked examples of PyDing's manual, with the same outcomes.
import { Router } from "eventyard";
import { expect, it } from "vitest";
import { z } from "zod";
import { sleep } from "../support/helpers.js";

const values = async (call) => (await call).results.map(({ value }) => value);

function twoChecks(first) {
  const router = new Router();
  router.on({ topic: "check", rank: 0 }, () => "second");
  router.on({ topic: "check", rank: 10 }, (event) => first(event) ?? "first");
  return router;
}

it.each([
  ["a plain handler", () => "hi"],
  ["an async handler", async () => "hi"],
])("calls %s, and gives its response", async (_, handler) => {
  const router = new Router();
  router.on("hello", handler);
  expect(await router.invoke("hello")).toEqual({
    value: "hi",
    results: [{ route: "hello", value: "hi" }],
    cancelled: false,
  });
});

it("waits for an event that comes from elsewhere, or queues them", async () => {
  const router = new Router();
  const queue = router.events("tick");
  sleep(1).then(() => router.invoke("tick", { n: 1 }));
  expect((await router.waitFor("tick")).data).toEqual({ n: 1 });
  expect((await queue.next()).value.data).toEqual({ n: 1 });
});

it("runs the higher priority first", async () => {
  expect(await values(twoChecks(() => {}).invoke("check"))).toEqual(["first", "second"]);
});

it("skips the rest after a cancel, unless the call is not blocking", async () => {
  const router = twoChecks(({ cancel }) => cancel());
  expect(await router.invoke("check", {}, { cancellable: true })).toMatchObject({
    cancelled: true,
    results: { length: 1 },
  });
  const going = await router.invoke("check", {}, { cancellable: true, blocking: false });
  expect(going).toMatchObject({ cancelled: true, results: { length: 2 } });
});

it("refuses to cancel a call that is not cancellable", async () => {
  await expect(twoChecks(({ cancel }) => cancel()).invoke("check")).rejects.toMatchObject({ code: "NOT_CANCELLABLE" });
});

it("stops without cancelling", async () => {
  expect(await twoChecks(({ stop }) => stop()).invoke("check")).toMatchObject({
    cancelled: false,
    results: { length: 1 },
  });
});

it("passes arguments, and calls a handler only when the required ones are met", async () => {
  const router = new Router({ unmatched: "ignore" });
  router.on({ topic: "hello", filter: { name: "Kim" } }, ({ data }) => `Hi ${data.name}, it is ${data.hour}`);
  expect((await router.invoke("hello", { name: "Lee", hour: 9 })).value).toBeUndefined();
  expect((await router.invoke("hello", { name: "Kim", hour: 9 })).value).toBe("Hi Kim, it is 9");
});

it("raises on an unmet requirement when that is a schema", async () => {
  const router = new Router();
  router.on({ topic: "hello", schema: z.object({ name: z.literal("Kim") }) }, () => {});
  await expect(router.invoke("hello", { name: "Lee" })).rejects.toMatchObject({ code: "SCHEMA" });
});

it("calls a method once there is an instance", async () => {
  const router = new Router({ unmatched: "ignore" });
  class Greeter {
    constructor(name) {
      this.name = name;
      router.on("hello", this.greet.bind(this));
    }
    greet() {
      return this.name;
    }
  }
  expect(await values(router.invoke("hello"))).toEqual([]);
  new Greeter("desk");
  expect(await values(router.invoke("hello"))).toEqual(["desk"]);
});

it("keeps event spaces apart, and unregisters one handler or a module's", async () => {
  const [app, space] = [new Router({ unmatched: "ignore" }), new Router({ unmatched: "ignore" })];
  const route = space.on("hello", () => "space");
  expect([await values(app.invoke("hello")), await values(space.invoke("hello"))]).toEqual([[], ["space"]]);
  expect(await values(app.mount({ space }).invoke("hello"))).toEqual(["space"]);
  expect(await values(app.unmount({ space }).invoke("hello"))).toEqual([]);
  route.remove();
  expect(await values(space.invoke("hello"))).toEqual([]);
});
