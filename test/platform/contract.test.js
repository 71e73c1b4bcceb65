// What every entrypoint promises.
import { forwarder, PermanentError } from "eventyard";
import { lambda } from "eventyard/aws";
import { azureFunction } from "eventyard/azure";
import { background, cloudEvent, push } from "eventyard/gcp";
import { pubsubEvent, pubsubPush, recorder, sqsEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { fail, forever, listen, postJson, quietRouter, sleep, watchingRouter } from "../support/helpers.js";

const attributes = { tenant: "t" };
const time = new Date("2026-02-03T04:05:06Z");
const given = { id: "m1", attributes, time };

// name: [the entrypoint, the most parameters that its runtime allows, how its platform calls it]
const PLATFORMS = {
  lambda: [lambda, 2, (handler, data) => handler(sqsEvent(data, given), {})],
  cloudEvent: [cloudEvent, 1, (handler, data) => handler(pubsubEvent(data, given))],
  background: [
    background,
    2,
    (handler, data) =>
      handler(
        { data: btoa(JSON.stringify(data)), attributes },
        {
          eventId: "m1",
          timestamp: time.toISOString(),
          eventType: "google.pubsub.topic.publish",
          resource: { name: "projects/p/topics/orders" },
        },
      ),
  ],
  push: [
    push,
    2,
    async (handler, data) => {
      const server = await listen(handler);
      const { status } = await postJson(server.url, pubsubPush(data, given)).finally(server.close);
      if (status !== 204) fail(`answered ${status}`);
    },
  ],
  azureFunction: [
    azureFunction,
    2,
    (handler, data) =>
      handler(data, {
        triggerMetadata: {
          messageId: "m1",
          deliveryCount: 1,
          enqueuedTimeUtc: time.toISOString(),
          applicationProperties: attributes,
        },
      }),
  ],
};

describe.each(Object.entries(PLATFORMS))("%s", (_name, [entrypoint, parameters, call]) => {
  const routerWith = (handler, forward) => {
    const router = quietRouter();
    router.on({ forward }, handler);
    return router;
  };

  it("declares no more parameters than its runtime allows", () => {
    expect(entrypoint(quietRouter()).length).toBeLessThanOrEqual(parameters);
  });

  it("gives the handler the message, renamed by the topic option", async () => {
    const router = watchingRouter();
    await call(entrypoint(router, { topic: (event) => `for.${event.attributes.tenant}` }), { n: 1 });
    expect(router.seen).toMatchObject([{ topic: "for.t", data: { n: 1 }, id: "m1", time, attempt: 1, attributes }]);
  });

  it("answers only once the forward has been accepted", async () => {
    const sent = [];
    const forward = forwarder({ handle: ({ data }) => sleep(20).then(() => sent.push(data)) });
    await call(entrypoint(routerWith(undefined, forward)), { n: 1 });
    expect(sent).toEqual([{ n: 1 }]);
  });

  it.each([
    ["no route", () => quietRouter()],
    ["a handler that rejects", () => routerWith(() => sleep(5).then(() => fail()))],
    ["a handler that hangs", () => routerWith(forever)],
    ["a failed forward", () => routerWith(undefined, forwarder({ handle: () => fail(), attempts: 1 }))],
  ])("does not acknowledge after %s", async (_, make) => {
    const router = make();
    await expect(call(entrypoint(router, { timeout: 300 }), {})).rejects.toThrow();
    expect(router.log).toMatchObject([{ id: "m1", message: "record failed" }]);
  });

  it("writes a dead letter that any entrypoint routes as the original was", async () => {
    const [deadLetter, seen] = [recorder(), []];
    const router = routerWith(
      (event) => seen.push(event.toJSON()) === 1 && Promise.reject(new PermanentError("not yet")),
    );
    await call(entrypoint(router, { deadLetter }), { n: 1 });
    const letter = JSON.parse(JSON.stringify(deadLetter.sent[0].data));
    for (const [other, , callOther] of Object.values(PLATFORMS)) await callOther(other(router), letter);
    expect(seen).toEqual(Array(6).fill(seen[0]));
  });

  it("refuses a bad router or option at once", () => {
    expect(() => entrypoint({})).toThrow("takes a Router");
    expect(() => entrypoint(quietRouter(), { partialbatch: true })).toThrow('no option "partialbatch"');
    expect(() => entrypoint(quietRouter(), { unwrap: ["kafka"] })).toThrow('"sqs"');
  });
});

it("dispatches on a function of the message, to named handlers that can be counted", async () => {
  const router = quietRouter({ unmatched: "ignore" });
  const count = async () => (await router.invoke("string", "two words")).results.length;
  expect(await count()).toBe(0);
  router.on({ topic: "string", name: "words" }, ({ data }) => data.split(" ").length);
  router.on({ topic: "string", name: "letters" }, ({ data }) => data.length);
  expect(await count()).toBe(2);
  const handler = lambda(router, { topic: ({ data }) => typeof data });
  expect([await handler("two words"), await handler({})]).toEqual([2, undefined]);
});
