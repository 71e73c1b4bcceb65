import { kafka, mq } from "eventyard/sources";
import { batch, kafkaEvent, mqEvent, recorder, snsEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { failedIds, range, sleep } from "../support/helpers.js";
import { deliver } from "./support.js";

const bad = { bad: true };

describe("kafka", () => {
  const sources = [kafka()];
  const at = (partition, offset, value) => kafkaEvent(value, { topic: "a-b", partition, offset });
  const mixed = () => batch(at(0, 0, 1), at(0, 1, bad), at(0, 2, 2), at(1, 0, 3));

  it("gives the key and signed header bytes as attributes, and a tombstone no data", async () => {
    const time = new Date("2026-03-04T05:06:07Z");
    const payload = kafkaEvent(undefined, { key: "clé", headers: { note: "café" }, time });
    const [record] = payload.records["orders-0"];
    record.headers.push({ binary: [-1, -2] }, { none: null });
    expect(record.headers[0].note).toContain(-61);
    for (const value of [undefined, null]) {
      record.value = value;
      const { seen } = await deliver(payload, { sources, decode: () => "never" });
      expect([seen[0].data, seen[0].time, seen[0].attributes]).toEqual([undefined, time, { key: "clé", note: "café" }]);
    }
  });

  it.each(["aws:kafka", "SelfManagedKafka", "aws:SelfManagedKafka"])(
    "lists a failed record of %s and the rest of its partition",
    async (eventSource) => {
      const { reply, data } = await deliver({ ...mixed(), eventSource }, { sources, partialBatch: true });
      expect(failedIds(reply)).toEqual([1, 2].map((offset) => ({ partition: "a-b-0", offset })));
      expect(data).toEqual([1, bad, 3]);
    },
  );

  it("throws without partialBatch, from a pipe, and when a failed member has no offset", async () => {
    expect((await deliver(mixed(), { sources })).error.code).toBe("BATCH_FAILED");
    const piped = mixed().records["a-b-0"].map((record) => ({ ...record, eventSource: "aws:kafka" }));
    expect(await deliver(piped, { sources, partialBatch: true })).toMatchObject({
      error: { code: "BATCH_FAILED" },
      data: [1, bad],
    });
    const damaged = batch(at(0, 0, 1), { records: { "a-b-1": [null] } });
    expect((await deliver(damaged, { sources, partialBatch: true })).error.message).toContain("has no offset");
  });

  it("runs a partition in order, with a different id for each record", async () => {
    const done = [];
    const route = ({ data }) => sleep(3 - (data % 3)).then(() => void done.push(data));
    const { seen } = await deliver(batch(...range(9, (n) => at(n % 2, n >> 1, n))), { sources, route });
    expect([done.filter((n) => n % 2 === 0), new Set(seen.map(({ id }) => id)).size]).toEqual([[0, 2, 4, 6, 8], 9]);
  });

  it("opens a CloudEvent in its headers, and an envelope in its value", async () => {
    const headers = {
      ce_specversion: "1.0",
      ce_id: "e1",
      ce_source: "/s",
      ce_type: "paid",
      "content-type": "text/plain",
    };
    const { seen } = await deliver(batch(kafkaEvent("007", { headers }), kafkaEvent(snsEvent(1))), { sources });
    expect(seen).toMatchObject([{ topic: "paid", id: "e1", data: "007" }, { topic: "aws.sns.orders" }]);
  });

  function registered(dataFormat, value, key, headers) {
    const payload = kafkaEvent(value, { key, headers });
    const metadata = { dataFormat, schemaId: "7" };
    Object.assign(payload.records["orders-0"][0], { valueSchemaMetadata: metadata, keySchemaMetadata: metadata });
    return deliver(payload, { sources }).then(({ seen: [event] }) => [event.data, event.attributes.key]);
  }

  it.each(["AVRO", "PROTOBUF"])("parses %s that Lambda has turned into JSON, and no other", async (format) => {
    expect(await registered(format, { n: 1 }, '{"id":1}')).toEqual([{ n: 1 }, '{"id":1}']);
    expect(await registered(format, undefined, '"u1"')).toEqual([undefined, "u1"]);
    const headers = { ce_specversion: "1.0", ce_id: "e", ce_type: "paid", "content-type": "application/avro" };
    expect(await registered(format, { n: 1 }, "42", headers)).toEqual([{ n: 1 }, "42"]);
    for (const binary of ["{\x02}", "\n{}", "2"])
      expect(await registered(format, binary, binary)).toEqual([new Uint8Array(Buffer.from(binary)), undefined]);
  });

  it("holds no record back in Queue mode", async () => {
    const { reply, data } = await deliver(mixed(), { sources: [kafka({ mode: "queue" })], partialBatch: true });
    expect([failedIds(reply), data]).toEqual([[{ partition: "a-b-0", offset: 1 }], [1, bad, 2, 3]]);
    expect(() => kafka({ mode: "Queue" })).toThrow('"mode"');
  });

  it("leaves a schema registry's Avro as bytes, and names its schema", async () => {
    const payload = kafkaEvent("12");
    payload.records["orders-0"][0].valueSchemaMetadata = { dataFormat: "AVRO", schemaId: "7" };
    expect((await deliver(payload, { sources })).seen).toMatchObject([
      { data: new Uint8Array([49, 50]), attributes: { valueSchemaId: "7", valueSchemaFormat: "AVRO" } },
    ]);
  });

  it("succeeds with no records", async () => {
    const empty = { ...kafkaEvent(1), records: {} };
    expect(await deliver(empty, { sources, partialBatch: true })).toMatchObject({
      reply: { batchItemFailures: [] },
      seen: [],
    });
  });
});

describe("mq", () => {
  const sources = [mq()];
  const time = new Date("2026-03-04T17:06:07Z");

  it.each(["activemq", "rabbitmq"])("reads a message of %s, and throws if any failed", async (broker) => {
    const given = { broker, id: "m1", time, queue: "a.b", attributes: { note: "café" }, redelivered: true };
    const payload = batch(mqEvent(bad, given), mqEvent(2, { broker }));
    const { seen, error } = await deliver(payload, { sources, partialBatch: true });
    expect(seen).toMatchObject([
      { topic: "aws.mq.a\\.b", id: "m1", time, attempt: 2, attributes: { note: "café" } },
      { topic: "aws.mq.orders", data: 2, attempt: 1 },
    ]);
    expect(error.message).toContain("1 of 2");
  });

  it("takes ActiveMQ's other spellings, and holds back the rest of a failed group", async () => {
    const payload = batch(...[bad, 1].map((body) => mqEvent(body, { attributes: { JMSXGroupID: "g" } })), mqEvent(2));
    payload.messages[2].destination = { physicalname: "low" };
    const { seen } = await deliver({ ...payload, eventSource: "aws:amq" }, { sources });
    expect(seen).toMatchObject([{ data: bad }, { topic: "aws.mq.low" }]);
  });

  it("reads RabbitMQ's declared type, and tells apart equal messages that have no id", async () => {
    const payload = batch(...range(2, () => mqEvent("1", { broker: "rabbitmq" })));
    for (const message of payload.rmqMessagesByQueue["orders::/"])
      message.basicProperties = { messageId: null, timestamp: null, contentType: "text/plain", headers: { n: 10 } };
    const { seen } = await deliver(payload, { sources });
    expect([seen[0].data, seen[0].attributes]).toEqual(["1", { n: "10", "content-type": "text/plain" }]);
    expect(seen[0].id).not.toBe(seen[1].id);
  });

  it("dead-letters a member that is no message, and succeeds with none", async () => {
    const deadLetter = recorder();
    const { data, error } = await deliver(batch(mqEvent(1), { messages: ["junk"] }), { sources, deadLetter });
    expect([data, error, deadLetter.sent[0].data.cause.code]).toEqual([[1], undefined, "DECODE"]);
    expect(await deliver({ ...mqEvent(1), messages: [] }, { sources })).toEqual({
      reply: undefined,
      seen: [],
      log: [],
      data: [],
    });
  });
});

it("dead-letters an ActiveMQ message at its first redelivery, with the manual's maxAttempts", async () => {
  const [payload, deadLetter] = [mqEvent(bad), recorder()];
  const options = { sources: [mq()], deadLetter, maxAttempts: 2 };
  expect((await deliver(payload, options)).error.message).toBe("boom");
  payload.messages[0].redelivered = true;
  expect([(await deliver(payload, options)).error, deadLetter.sent.length]).toEqual([undefined, 1]);
});
