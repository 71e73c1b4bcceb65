/** @module-tag long */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { startFirestore } from "../support/firestore.js";
import { eventually } from "../support/process.js";
import { cloudEvent, googleAppOf, startDev, startOutside } from "./rig.js";

const DEAD = "topics/dead-letters";
const start = (app) => startDev({ "app.js": app }, { args: ["app.js", "--retry-after", "0"] });
const publish = (dev, topic, body, more) =>
  dev.post("send", { target: `topics/${topic}`, body: JSON.stringify(body), ...more });

describe("dev with a Google app", () => {
  it.each([
    'export const [handler, peer] = [push(router), "eventyard/aws"];',
    'functions.cloudEvent("route", cloudEvent(router));',
    "export const handler = background(router);",
  ])("shows one row for one message, given %s", async (entrypoint) => {
    const dev = await start(googleAppOf('router.on("gcp.pubsub.orders", () => env.GOOGLE_CLOUD_PROJECT);', entrypoint));
    await publish(dev, "orders", { id: 1 });
    const trips = await dev.trips(1);
    expect(trips).toMatchObject([{ status: "done", topic: "gcp.pubsub.orders", source: "subscriptions/orders" }]);
    expect(trips[0].events[0].calls[0].value).toBe('"eventyard-dev"');
    const shown = JSON.stringify([await dev.get("overview"), await dev.get("samples"), trips]);
    expect(shown).not.toMatch(/aws|lambda|sqs|visibility/i);
  });

  it("calls a Firebase function through its wrapper", async () => {
    const dev = await start(
      googleAppOf(
        `import { onMessagePublished } from "firebase-functions/v2/pubsub";
        router.on("gcp.pubsub.orders", () => {});`,
        `const route = cloudEvent(router);
        export const orders = onMessagePublished("orders", (event) => {
          console.log("wrapped", event.data.message.json.id);
          return route(event);
        });`,
      ),
    );
    await publish(dev, "orders", { id: 7 });
    await dev.prints(/wrapped 7/);
    expect(await dev.trips(1)).toMatchObject([{ status: "done", topic: "gcp.pubsub.orders" }]);
  });

  it("offers a sample that each trigger's route takes, also through Firebase's wrappers", async () => {
    const dev = await start(
      googleAppOf(
        `import { storageObject } from "eventyard/gcp";
        import { onDocumentDeleted, onDocumentWritten } from "firebase-functions/v2/firestore";
        const DOCUMENT = "google.cloud.firestore.document.v1";
        router.on(DOCUMENT + ".written", ({ data }) => data.value.fields.total);
        router.on(DOCUMENT + ".deleted", ({ data }) => data.oldValue.fields.total);
        router.on({ topic: "google.cloud.storage.object.v1.deleted", deps: { storageObject } }, (_, deps) => deps.storageObject.bucket);`,
        `const route = cloudEvent(router);
        export const written = onDocumentWritten("orders/{id}", route);
        export const deleted = onDocumentDeleted("orders/{id}", route);`,
      ),
    );
    const { routes } = await dev.get("samples");
    expect(routes.map(({ target }) => target)).toEqual(["App", "App", "App"]);
    for (const { target, body } of routes) await dev.post("send", { target, body });
    const plain = cloudEvent("google.cloud.firestore.document.v1.written", { value: { fields: { total: 7 } } });
    await dev.post("send", { target: "App", body: JSON.stringify(plain) });
    const values = (await dev.trips(4)).map(({ events }) => events[0]?.calls[0].value);
    expect(values).toEqual(["120", "100", '"uploads"', "7"]);
  });

  it("skips a duplicate with firestoreStore, given an emulator", async () => {
    const firestore = await startFirestore();
    onTestFinished(firestore.close);
    const app = googleAppOf(
      `import { firestoreStore, idempotent } from "eventyard/idempotency";
      router.use(idempotent({ store: firestoreStore({ collection: "handled" }) }));
      router.on("made", ({ data }) => console.log("handled", data));`,
      'functions.cloudEvent("route", cloudEvent(router, { timeout: 60_000 }));',
    );
    const dev = await startDev({ "app.js": app }, { env: { FIRESTORE_EMULATOR_HOST: firestore.host } });
    for (const data of [1, 2]) await publish(dev, "inbox", cloudEvent("made", data, "same"));
    const trips = await dev.trips(2);
    expect(trips.flatMap(({ logs }) => logs)).toEqual(["handled 1"]);
    await dev.holds("subscriptions/inbox", 0);
    expect(firestore.documents.size).toBe(1);
  });

  it("holds an ordering key back until its failing message is given up, and fetches no keys", async () => {
    const outside = await startOutside();
    const dev = await start(
      googleAppOf(
        `router.on("**", ({ data, envelopes }) => {
          const { deliveryAttempt, subscription, message } = envelopes[0].record;
          console.log(data, deliveryAttempt, message.orderingKey, subscription);
          if (data === 1) throw new Error("no");
        });`,
        `functions.http("route", push(router, { audience: "a", serviceAccount: "b", jwksUrl: "${outside.url}" }));`,
      ),
    );
    for (const body of [1, 2]) await publish(dev, "inbox", body, { group: "k" });
    const lines = (await dev.trips(7)).map(({ logs }) => logs[0]);
    const expected = ["1 1", "1 2", "1 3", "1 4", "1 5", "1 6", "2 1"];
    expect(lines).toEqual(expected.map((line) => `${line} k projects/eventyard-dev/subscriptions/inbox`));
    expect(outside.requests).toEqual([]);
  });

  it("lists the app's letters and the subscription's, and replays both", async () => {
    const app = (body) =>
      googleAppOf(
        `router.on("gcp.pubsub.orders", ({ data }) => { ${body} });`,
        'export const handler = push(router, { maxAttempts: 9, deadLetter: pubsub({ topicName: "given-up" }) });',
      );
    const dev = await start(app('throw data.isBad ? new PermanentError("bad") : new Error("down");'));
    for (const isBad of [true, false]) await publish(dev, "orders", { isBad });
    await dev.holds(DEAD, 2);
    expect(await dev.get("letters")).toMatchObject([
      { cause: { message: "down" }, move: { code: "MOVED" }, target: "topics/orders" },
      { cause: { message: "bad" }, target: "topics/orders" },
    ]);
    writeFileSync(join(dev.cwd, "app.js"), app("return data;"));
    await dev.prints(/is ready[\s\S]*is ready/);
    expect(await dev.post("replay", { queue: DEAD })).toMatchObject({ replayed: 2, left: 0 });
    const replays = (await dev.trips(9)).slice(7);
    expect(replays.map(({ status, events }) => [status, events[0].data])).toEqual([
      ["done", '{"isBad":true}'],
      ["done", '{"isBad":false}'],
    ]);
  });

  it("delivers a forward to a topic that the app reads, and catches one to any other", async () => {
    const dev = await start(
      googleAppOf(`const client = { topic() { throw new Error("It has left the machine."); } };
        const to = (topicName, topic) => pubsub({ topicName, topic, client });
        router.on({ topic: "made", forward: [to("projects/real/topics/orders", "priced"), to("audit")] });
        router.on("priced", () => {});
        router.on("gcp.pubsub.orders", () => {});`),
    );
    await dev.post("send", { target: "App", body: JSON.stringify(cloudEvent("made", 1)) });
    expect(await dev.trips(2)).toMatchObject([
      { status: "done", topic: "made" },
      { status: "done", topic: "priced", source: "subscriptions/orders" },
    ]);
    await eventually(async () =>
      expect((await dev.get("overview")).nodes.at(-1)).toMatchObject({ label: "audit", isTopic: true, count: 1 }),
    );
  });
});
