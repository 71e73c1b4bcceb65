import { readFileSync } from "node:fs";
import { SQSClient } from "@aws-sdk/client-sqs";
import { PermanentError } from "eventyard";
import { lambda } from "eventyard/aws";
import { azureFunction } from "eventyard/azure";
import { dynamoStore, idempotent } from "eventyard/idempotency";
import { sqs } from "eventyard/sqs";
import { recorder, snsEvent, sqsEvent } from "eventyard/testing";
import { expect, it, onTestFinished } from "vitest";
import { awsConfig } from "../support/aws.js";
import { startBatchApi } from "../support/batch-api.js";
import { startDynamo } from "../support/dynamodb.js";
import { fail, quietRouter, watchingRouter } from "../support/helpers.js";

const fixture = (name) => readFileSync(`test/fixtures/${name}`, "utf8").trim();
const time = new Date("2026-12-20T06:00:00Z");
const original = sqsEvent(
  snsEvent('{"id":12345678901234567890}', { id: "e1", time, attributes: { "odd name": "kept" } }),
  { id: "m1", time },
);

async function opened(body) {
  const router = watchingRouter();
  await lambda(router)(sqsEvent(body));
  return router.seen[0];
}

it("writes messages and dead letters, ids included, as version 1 did", async () => {
  const api = await startBatchApi();
  onTestFinished(api.close);
  const forward = sqs({ queueUrl: `${api.url}/0/out`, client: new SQSClient(awsConfig(api.url)) });
  const router = quietRouter();
  router.on({ name: "pass", topic: "aws.**", forward });
  router.on({ name: "refuse" }, () => Promise.reject(new PermanentError("no such customer")));
  await lambda(router, { deadLetter: forward })(original);
  for (const body of ["plain text", new Uint8Array([255])]) {
    await azureFunction(router, { deadLetter: forward })(body, {
      triggerMetadata: { id: "q1", dequeueCount: 1, insertionTime: time.toISOString() },
    });
  }
  expect(api.accepted.map(({ body }) => body)).toEqual([
    fixture("message-v1.json"),
    ...fixture("dead-letters-v1.jsonl").split("\n"),
  ]);
});

it("opens a version 1 message", async () => {
  expect(await opened(fixture("message-v1.json"))).toMatchObject({
    topic: "aws.sns.orders",
    time,
    raw: '{"id":12345678901234567890}',
    attributes: { "odd name": "kept" },
  });
});

it("opens version 1 dead letters, and refuses a later version rather than misread it", async () => {
  const letters = fixture("dead-letters-v1.jsonl").split("\n");
  expect(await Promise.all(letters.map(opened))).toMatchObject([
    { topic: "aws.sns.orders", id: "e1", time, raw: '{"id":12345678901234567890}', attributes: { "odd name": "kept" } },
    { topic: "direct", id: "q1", time, data: "plain text" },
    { topic: "direct", id: "q1", time, data: new Uint8Array([255]) },
  ]);
  await expect(opened(letters[1].replace('"version":1', '"version":2'))).rejects.toThrow("cannot read version 2");
});

it("opens a version 1 idempotency row", async () => {
  const { client, tableName, close } = await startDynamo();
  onTestFinished(close);
  await client.putItem({ TableName: tableName, Item: JSON.parse(fixture("idempotency-row-v1.json")) });
  const forward = recorder();
  const router = quietRouter().use(idempotent({ store: dynamoStore({ tableName, client }) }));
  router.on({ name: "charge", topic: "aws.**", forward }, () => fail("the handler has run already"));
  router.on("aws.**", () => fail("this route was stopped"));
  router.on({ topic: "receipt", forward });
  await lambda(router)(sqsEvent({}, { id: "m1" }));
  expect(forward.sent.map(({ data }) => data)).toEqual([{ charged: 120 }, new Uint8Array([255])]);
});
