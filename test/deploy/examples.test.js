import { alarmEvent, batch, cloudEventOf, snsEvent, sqsEvent } from "eventyard/testing";
import { afterEach, expect, it, onTestFinished, vi } from "vitest";
import { startAws } from "../support/aws.js";
import { failedIds, listen, postJson } from "../support/helpers.js";
import { node } from "../support/process.js";
import { startPubsub } from "../support/pubsub.js";
import { startSlack } from "../support/slack.js";

async function using(start) {
  const server = await start();
  onTestFinished(server.close);
  return server;
}

function load(name, env) {
  for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value);
  return import(`../../examples/${name}.ts`);
}

afterEach(() => vi.unstubAllEnvs());

it("sends alarms to Slack channels by severity", async () => {
  const [onCall, quiet] = [await using(startSlack), await using(startSlack)];
  const { handler } = await load("alarms-by-severity", {
    ON_CALL_WEBHOOK_URL: onCall.url,
    QUIET_WEBHOOK_URL: quiet.url,
  });
  for (const alarm of [{ name: "prod-db" }, { name: "dev-db" }, { name: "prod-db", state: "OK" }])
    await handler(snsEvent(alarmEvent(alarm)));
  expect(onCall.messages.map(({ text }) => text)).toEqual(["<!here> 🔴 ALARM: prod-db"]);
  expect(quiet.messages.map(({ text }) => text)).toEqual(["🔴 ALARM: dev-db", "🟢 OK: prod-db"]);
});

it("prices orders, and dead-letters those that it cannot", async () => {
  const aws = await using(startAws);
  const [priced, dead] = [await aws.queue("priced"), await aws.queue("dead")];
  const { handler } = await load("order-pipeline", {
    AWS_ENDPOINT_URL: aws.endpoint,
    PRICED_QUEUE_URL: priced.url,
    DEAD_LETTER_QUEUE_URL: dead.url,
  });
  const order = (region, cents) => sqsEvent({ id: "o", cents }, { attributes: { type: `orders.${region}.created` } });
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  expect(failedIds(await handler(batch(order("eu", 1000), order("mars", 1000), order("eu", -1))))).toEqual([]);
  logged.mockRestore();
  expect((await priced.drain()).map(({ body }) => JSON.parse(body))).toMatchObject([
    { type: "orders.eu.priced", data: { taxCents: 200 } },
  ]);
  expect((await dead.drain()).map(({ body }) => JSON.parse(body).data.cause.code).sort()).toEqual([
    "PERMANENT",
    "SCHEMA",
  ]);
});

it("announces images from a Google function", async () => {
  const pubsub = await using(startPubsub);
  await load("google-function", { PUBSUB_EMULATOR_HOST: pubsub.host, IMAGES_TOPIC: "projects/test/topics/images" });
  const { getTestServer } = await import("@google-cloud/functions-framework/testing");
  const { url } = await using(() => listen(getTestServer("images")));
  for (const contentType of ["text/plain", "image/png"]) {
    const event = cloudEventOf("google.cloud.storage.object.v1.finalized", { bucket: "b", name: "cat", contentType });
    expect((await postJson(url, event, { "content-type": "application/cloudevents+json" })).status).toBe(204);
  }
  expect(pubsub.messages.map(({ data }) => JSON.parse(data))).toMatchObject([
    { type: "images.uploaded", data: { url: "gs://b/cat" } },
  ]);
});

it("bridges SQS to Pub/Sub, group by group", async () => {
  const pubsub = await using(startPubsub);
  const { handler } = await load("sqs-to-pubsub", {
    PUBSUB_EMULATOR_HOST: pubsub.host,
    BRIDGE_TOPIC: "projects/test/topics/bridge",
  });
  await handler(batch(...[1, 2].map((n) => sqsEvent({ n }, { group: "g", attributes: { tenant: "t" } }))));
  const published = pubsub.messages.map(({ data, orderingKey, attributes }) => [
    JSON.parse(data).data.n,
    orderingKey,
    attributes.tenant,
  ]);
  expect(published).toEqual([
    [1, "g", "t"],
    [2, "g", "t"],
  ]);
});

it("shows the main job in the demo, and exits", async () => {
  const { code, stdout } = await node(["demo/main.js"]);
  for (const text of ["ALARM: checkout-errors", '"tax":24', '"tax":5.6', "for retry: 1", "schema at currency"])
    expect(stdout).toContain(text);
  expect(stdout).toMatch(/It recovered.*\n +🟢 OK: checkout-errors\n +↳ 🟢 OK: checkout-errors\n\n/);
  expect(stdout).toMatch(/200 alarms .* a digest of [5-8] posts:\n +🔴 \d+ critical\n +🔴 ALARM: shard-1-errors/);
  expect(code).toBe(0);
});
