// What every forwarder promises, checked on each with its real client against a server on loopback.
import { EventBridgeClient } from "@aws-sdk/client-eventbridge";
import { SNSClient } from "@aws-sdk/client-sns";
import { SQSClient } from "@aws-sdk/client-sqs";
import { forwarder } from "eventyard";
import { lambda } from "eventyard/aws";
import { eventBridge } from "eventyard/eventbridge";
import { pubsub } from "eventyard/pubsub";
import { slack } from "eventyard/slack";
import { sns } from "eventyard/sns";
import { sqs } from "eventyard/sqs";
import {
  batch,
  eventBridgeEvent,
  lambdaContext,
  pubsubPush,
  recorder,
  s3Event,
  snsEvent,
  sqsEvent,
} from "eventyard/testing";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { awsConfig } from "../support/aws.js";
import { startBatchApi } from "../support/batch-api.js";
import { fail, failedIds, forever, quietRouter, range, watchingRouter } from "../support/helpers.js";
import { startPubsub } from "../support/pubsub.js";
import { startSlack } from "../support/slack.js";

// A rig has `make(options)`, `received()`, and `trouble(fn)`: fn sees a body and may answer "transient", "lasting" or "hang".
async function awsRig(make, redeliver) {
  const api = await startBatchApi();
  return {
    make: (options) => make(awsConfig(api.url), options),
    received: () => api.accepted,
    requests: () => api.calls.length,
    redeliver,
    trouble(fn) {
      api.failEntry = (body) => ({ transient: "InternalFailure", lasting: "AccessDenied" })[fn(body)];
      api.failCall = () => (fn === hang ? forever() : undefined);
    },
    close: api.close,
  };
}
const hang = () => "hang";
const queueUrl = "https://sqs.us-east-1.amazonaws.com/000000000000/out";
const topicArn = "arn:aws:sns:us-east-1:000000000000:out";

const QUEUES = {
  sqs: () =>
    awsRig(
      (config, options) => sqs({ queueUrl, client: new SQSClient(config), ...options }),
      ({ body, attributes }) => sqsEvent(body, { attributes }),
    ),
  sns: () =>
    awsRig(
      (config, options) => sns({ topicArn, client: new SNSClient(config), ...options }),
      ({ body, attributes }) => sqsEvent(snsEvent(body, { attributes })),
    ),
  eventBridge: () =>
    awsRig(
      (config, options) =>
        eventBridge({ bus: "shop", source: "shop", client: new EventBridgeClient(config), ...options }),
      ({ body }) => sqsEvent(JSON.stringify(eventBridgeEvent("DETAIL")).replace('"DETAIL"', () => body)),
    ),
  async pubsub() {
    const server = await startPubsub();
    return {
      make: (options) => pubsub({ topicName: "out", client: server.client, ...options }),
      received: () => server.messages.map(({ data, attributes }) => ({ body: String(data), attributes })),
      requests: () => server.requests.length,
      redeliver: ({ body, attributes }) => pubsubPush(body, { attributes }),
      trouble(fn) {
        const codes = ({ messages }) => messages.map(({ data }) => ({ transient: 14, lasting: 7 })[fn(String(data))]);
        server.refuse = (request) => (fn === hang ? forever() : codes(request).find(Boolean));
      },
      close: () => Promise.race([server.close(), new Promise((resolve) => setTimeout(resolve, 100))]),
    };
  },
};

const OTHERS = {
  async slack() {
    const server = await startSlack();
    return {
      make: (options) => slack({ webhookUrl: server.url, ...options }),
      received: () => server.messages.map((message) => ({ body: JSON.stringify(message) })),
      trouble(fn) {
        server.refuse = (body) =>
          fn === hang ? forever() : { transient: { status: 500 }, lasting: { status: 403 } }[fn(body)];
      },
      close: server.close,
    };
  },
  async custom() {
    const received = [];
    let trouble = () => undefined;
    const handle = ({ data }) =>
      trouble === hang ? forever() : trouble(data) ? fail() : received.push({ body: data });
    return {
      make: (options) => forwarder({ handle, ...options }),
      received: () => received,
      trouble(fn) {
        trouble = fn;
      },
      close() {},
    };
  },
};

let rig;
const useRig = (start) => {
  beforeEach(async () => {
    rig = await start();
  });
  afterEach(() => rig.close());
};

/** Sends a payload through a route that forwards, and gives the ids of the records that failed. */
async function forwardAll(payload, { handler, deadLetter, deadline, ...options } = {}) {
  const router = quietRouter();
  router.on({ forward: rig.make(options) }, handler);
  return failedIds(
    await lambda(router, { partialBatch: true, deadLetter })(payload, lambdaContext({ timeout: deadline })),
  );
}
const messages = (...ids) => batch(...ids.map((id) => sqsEvent(`item-${id}`, { id, group: id[0] })));
const items = () => rig.received().map(({ body }) => /item-(\w+)/.exec(body)[1]);

describe.each(Object.entries({ ...QUEUES, ...OTHERS }))("%s", (_name, start) => {
  useRig(start);

  it("has delivered every result by the time of the reply, and nothing for undefined", async () => {
    const handler = ({ id, data }) => (id === "b" ? undefined : data);
    expect(await forwardAll(messages("a", "b", "c"), { handler })).toEqual([]);
    expect(items().sort()).toEqual(["a", "c"]);
  });

  it("retries only what failed for a passing reason", async () => {
    let failures = 2;
    rig.trouble((body) => body.includes("item-b") && failures-- > 0 && "transient");
    expect(await forwardAll(messages("a", "b", "c"))).toEqual([]);
    expect(items().sort()).toEqual(["a", "b", "c"]);
  });

  it.each(["transient", "lasting"])(
    "fails only the source of what keeps failing (%s), and the rest of its group",
    async (kind) => {
      rig.trouble((body) => body.includes("item-b1") && kind);
      expect(await forwardAll(messages("a1", "b1", "b2", "c1"))).toEqual(["b1", "b2"]);
      expect(items().sort()).toEqual(["a1", "c1"]);
    },
  );

  it("fails the records of a destination that hangs, at its timeout or at the deadline", async () => {
    rig.trouble(hang);
    expect(await forwardAll(messages("a"), { timeout: 50, attempts: 2 })).toEqual(["a"]);
    expect(await forwardAll(messages("a"), { deadline: 300 })).toEqual(["a"]);
  });

  it("refuses an unknown option", () => {
    expect(() => rig.make({ topik: "a" })).toThrow('no option "topik"');
  });
});

describe.each(Object.entries(QUEUES))("%s as a queue", (name, start) => {
  useRig(start);

  async function nextRouterSees(options) {
    const router = watchingRouter();
    for (const message of rig.received()) await lambda(router, options)(rig.redeliver(message));
    return router.seen;
  }

  it("is another router's input: topic, data, attributes and trace context", async () => {
    const many = Object.fromEntries(range(120, (i) => [`a${i}`, "v"]));
    const attributes = {
      ...many,
      "odd name": "x",
      empty: "",
      "AWS.reserved": "x",
      google: "x",
      long: "é".repeat(600),
      traceparent: "00-1-2-01",
    };
    const data = { text: "\ufffe \ud800 <é> \x00" };
    const payload = sqsEvent(data, {
      queue: "eu",
      attributes: { ...attributes, googclient_x: "stale", "ce-type": "stale" },
    });
    const router = quietRouter();
    router.on({ topic: "aws.sqs.{region}", forward: rig.make({ topic: "orders.{region}.priced" }) });
    await lambda(router)(payload);
    const [event] = await nextRouterSees();
    expect([event.topic, event.data, event.attributes]).toEqual(["orders.eu.priced", data, attributes]);
    expect(JSON.parse(rig.received()[0].body)).toMatchObject({
      specversion: "1.0",
      type: "orders.eu.priced",
      id: event.id,
      traceparent: "00-1-2-01",
    });
  });

  it("carries text, bytes, nothing at all, and data that looks like an envelope", async () => {
    const { Records } = s3Event({ key: "a+b" });
    const results = ["123", new Uint8Array([255, 0]), null, { Records }];
    for (const result of results) await forwardAll(sqsEvent("x"), { handler: () => result });
    await forwardAll(sqsEvent(""));
    expect((await nextRouterSees()).map(({ data }) => data)).toEqual([...results, undefined]);
  });

  it("keeps every digit of an unchanged event over two hops, but not the text of a changed one", async () => {
    const body = '{"id": 12345678901234567890, "price": 1.10}';
    await forwardAll(sqsEvent(body));
    await forwardAll(sqsEvent(rig.received()[0].body), { handler: ({ data }) => data });
    await forwardAll(sqsEvent(body), { handler: ({ data }) => Object.assign(data, { price: 2 }) });
    expect(rig.received().map((message) => message.body.includes(body))).toEqual([true, true, false]);
  });

  it("gives an output the same id on a retry, and each output its own", async () => {
    const router = quietRouter();
    const forward = rig.make();
    router.on({ forward: [forward, forward] });
    router.on({ forward }, ({ emit, topic }) => (topic === "next" ? 1 : emit("next")));
    const idsOf = async (attempt) => {
      const before = rig.received().length;
      await lambda(router)(sqsEvent("x", { id: "m", attempt }));
      return rig
        .received()
        .slice(before)
        .map(({ body }) => JSON.parse(body).id)
        .sort();
    };
    const first = await idsOf(1);
    expect(new Set(first).size).toBe(5);
    expect(await idsOf(2)).toEqual(first);
  });

  it("batches across records, and splits by count and by bytes", async () => {
    expect(await forwardAll(batch(...range(25, (i) => sqsEvent(`item-${i}`))))).toEqual([]);
    expect(rig.requests()).toBe(name === "pubsub" ? 1 : 3);
    const size = { sns: 100_000, pubsub: 2_000_000 }[name] ?? 300_000;
    expect(await forwardAll(batch(...range(6, () => sqsEvent("x"))), { handler: () => "é".repeat(size / 2) })).toEqual(
      [],
    );
    expect(rig.received()).toHaveLength(31);
  });

  it("dead-letters at once what is too large or cannot be written, and sends the rest", async () => {
    const deadLetter = recorder();
    const circular = {};
    circular.self = circular;
    const handler = ({ id, data }) => ({ a: "x".repeat(10_000_001), b: circular })[id] ?? data;
    expect(await forwardAll(messages("a", "b", "c"), { handler, deadLetter })).toEqual([]);
    expect([items(), deadLetter.sent.map(({ data }) => data.cause.code)]).toEqual([
      ["c"],
      ["UNSENDABLE", "UNSENDABLE"],
    ]);
  });

  it("writes the raw and custom formats", async () => {
    await forwardAll(sqsEvent({ a: 1 }), { format: "raw" });
    await forwardAll(sqsEvent({ a: 1 }), { format: ({ topic, data }) => ({ topic, big: 10n ** 20n, ...data }) });
    expect(rig.received().map(({ body }) => body)).toEqual([
      '{"a":1}',
      '{"topic":"aws.sqs.orders","big":"100000000000000000000","a":1}',
    ]);
  });

  it.skipIf(name === "eventBridge")(
    "writes pairs, and refuses a requested attribute that it cannot carry",
    async () => {
      await forwardAll(sqsEvent({ a: 1 }), { format: "pair", topic: "user.created", attributes: { tenant: "t" } });
      expect(rig.received()[0].body).toBe('["user.created",{"a":1}]');
      expect(await nextRouterSees({ pairs: true })).toMatchObject([
        { topic: "user.created", attributes: { tenant: "t" } },
      ]);
      expect(await forwardAll(messages("a"), { attributes: { ["n".repeat(257)]: "v" } })).toEqual(["a"]);
      expect(rig.requests()).toBe(1);
    },
  );

  it.each(name === "eventBridge" ? ["cloudevent"] : ["cloudevent", "raw"])(
    "stops a loop of %s messages at 16 hops",
    async (format) => {
      const router = quietRouter();
      router.on({ forward: rig.make({ format }) });
      const loop = async () => {
        for (let payload = sqsEvent({}); rig.received().length < 30; payload = rig.redeliver(rig.received().at(-1))) {
          await lambda(router)(payload);
        }
      };
      await expect(loop()).rejects.toThrow('"hops" is 16');
      expect(rig.received()).toHaveLength(16);
    },
  );
});
