/** @module-tag long */
import { expect, it } from "vitest";
import { appOf, startDev, startOutside } from "./rig.js";

const failing = 'router.on("**", () => { throw new Error("no good"); });';
const outcomes = (trips) => trips.slice(0, 2).map(({ outcome }) => outcome);

it("gives an app the waits of its backoff, and leaves its own client unused", async () => {
  const outside = await startOutside();
  const app = appOf(
    `import { SQSClient } from "@aws-sdk/client-sqs";
    import { backoff } from "eventyard/sqs";
    const client = new SQSClient({ endpoint: "${outside.url}" });
    ${failing}`,
    "{ partialBatch: true, redeliver: backoff({ first: 2000, factor: 1.5, client }) }",
  );
  const dev = await startDev({ "app.js": app });
  await dev.send("Inbox", ["bad"]);
  const trips = await dev.trips(2);
  expect(outcomes(trips)).toEqual(["It comes again within 2 s.", "It comes again within 3 s."]);
  expect(trips[1].at - trips[0].at).toBeGreaterThan(1700);
  expect(outside.requests).toEqual([]);
});

it("lets --retry-after win over backoff", async () => {
  const app = appOf(`import { backoff } from "eventyard/lean"; ${failing}`, "{ redeliver: backoff() }");
  const dev = await startDev({ "app.js": app }, { args: ["app.js", "--retry-after", "1"] });
  await dev.send("Inbox", ["bad"]);
  expect(outcomes(await dev.trips(2))).toEqual(Array(2).fill("It comes again within 1 s."));
});
