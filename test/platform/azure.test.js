import { azureFunction } from "eventyard/azure";
import { cloudEventOf, eventGridEvent } from "eventyard/testing";
import { expect, it, onTestFinished, vi } from "vitest";
import { fail, watchingRouter } from "../support/helpers.js";

async function seenFor(payload, triggerMetadata) {
  const router = watchingRouter();
  await azureFunction(router)(payload, { triggerMetadata });
  return router.seen;
}

it("routes Event Grid events in either schema, alone or in an array", async () => {
  expect(await seenFor(eventGridEvent("Shop.Paid", { n: 1 }, { id: "e" }))).toMatchObject([
    { topic: "Shop.Paid", id: "e", data: { n: 1 } },
  ]);
  expect(await seenFor([eventGridEvent("a", 1), cloudEventOf("b", 2)])).toMatchObject([{ topic: "a" }, { topic: "b" }]);
});

it("takes a Storage queue message's id and attempt from the trigger, whatever its body is", async () => {
  for (const data of ["text", [1, 2], new Uint8Array([255])]) {
    expect(await seenFor(data, { id: "q1", dequeueCount: 3 })).toMatchObject([
      { topic: "direct", data, id: "q1", attempt: 3 },
    ]);
  }
});

it("splits a Service Bus batch, keeps a session in order, and throws if any message failed", async () => {
  const metadata = { messageIdArray: ["m1", "m2"], deliveryCountArray: [1, 2] };
  expect(await seenFor([{ n: 1 }, cloudEventOf("b", 2)], metadata)).toMatchObject([
    { id: "m1", attempt: 1 },
    { topic: "b", attempt: 2 },
  ]);
  const router = watchingRouter();
  router.on("**", () => fail());
  await expect(azureFunction(router)([1, 2], { triggerMetadata: { ...metadata, sessionId: "s" } })).rejects.toThrow(
    "2 of 2",
  );
  expect(router.seen).toHaveLength(1);
});

it.each([
  "2026-12-20T06:00:00",
  "2026-12-20T06:00:00.0000000",
  "2026-12-20 06:00",
  "12/20/2026 6:00:00 AM",
  "Sun Dec 20 06:00:00 2026",
  "2026-12-20T15:00:00+09:00",
  "2026-12-20T01:00:00.000-0500",
  "Sun, 20 Dec 2026 06:00:00 GMT",
])("reads %s as the same time in Tokyo", async (time) => {
  vi.stubEnv("TZ", "Asia/Tokyo");
  onTestFinished(() => vi.unstubAllEnvs());
  expect(new Date(0).getHours()).toBe(9);
  const [queued] = await seenFor("a", { messageId: "m", enqueuedTimeUtc: time });
  const [carried] = await seenFor({ ...cloudEventOf("a", 1), time });
  expect([queued.time.toJSON(), carried.time.toJSON()]).toEqual(Array(2).fill("2026-12-20T06:00:00.000Z"));
});

it("warns once of Event Hubs' batches", async () => {
  const router = watchingRouter();
  const handler = azureFunction(router);
  await handler([1, 2], { triggerMetadata: {} });
  expect(router.log).toEqual([]);
  const triggerMetadata = { partitionContext: { eventHubName: "hub" }, offsetArray: ["0", "8"] };
  for (const payload of [[1, 2], [3]]) await handler(payload, { triggerMetadata });
  expect(router.log).toMatchObject([{ level: "warn", message: expect.stringContaining("Event Hubs") }]);
});
