import { azureFunction } from "eventyard/azure";
import { cloudEventOf, eventGridEvent } from "eventyard/testing";
import { expect, it } from "vitest";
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
