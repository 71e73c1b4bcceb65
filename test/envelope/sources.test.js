import { gzipSync } from "node:zlib";
import { gt } from "eventyard";
import { alarm, lambda } from "eventyard/aws";
import * as build from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { failedIds, quietRouter, range, watchingRouter } from "../support/helpers.js";

const {
  alarmEvent,
  batch,
  cloudEventOf,
  dynamodbEvent,
  eventBridgeEvent,
  kinesisEvent,
  logsEvent,
  s3Event,
  snsEvent,
  sqsEvent,
} = build;

async function eventsOf(payload, options) {
  const router = watchingRouter();
  await lambda(router, options)(payload, build.lambdaContext({ requestId: "request" }));
  return router.seen;
}
const eventOf = async (...args) => (await eventsOf(...args))[0];
const topicsOf = async (...args) => (await eventsOf(...args)).map(({ topic }) => topic);
const failure = (payload, options, limits) =>
  lambda(watchingRouter({ limits }), options)(payload).catch((error) => error);

describe("the innermost envelope names the event", () => {
  const CARRIERS = { sqs: sqsEvent, sns: snsEvent, kinesis: kinesisEvent, pubsub: build.pubsubPush };
  const CONTENTS = [
    [sqsEvent("x", { queue: "in.fifo" }), "sqs", "aws.sqs.in\\.fifo"],
    [snsEvent("x", { topic: "news" }), "sns", "aws.sns.news"],
    [kinesisEvent("x", { stream: "clicks" }), "kinesis", "aws.kinesis.clicks"],
    [s3Event({ bucket: "a.b" }), "s3", "aws.s3.a\\.b.ObjectCreated.Put"],
    [eventBridgeEvent({}, { source: "a.b", detailType: "C d.e" }), "eventbridge", "a.b.C d.e"],
    ...["sns", "eventbridge", "lambda"].map((shape) => [
      alarmEvent({ shape, name: "p99 > 1.5" }),
      "alarm",
      "aws.cloudwatch.alarm.ALARM.p99 > 1\\.5",
    ]),
    [build.pubsubPush("x", { subscription: "sub" }), "pubsub", "gcp.pubsub.sub"],
    [build.pubsubEvent("x", { topic: "a.b" }), "pubsub", "gcp.pubsub.a\\.b"],
    [cloudEventOf("com.shop.paid", 1), "cloudevent", "com.shop.paid"],
    [build.eventGridEvent("Microsoft.Storage.BlobCreated", {}), "eventgrid", "Microsoft.Storage.BlobCreated"],
  ];

  it.each(CONTENTS)("alone, and inside any one or two carriers (%#)", async (content, kind, topic) => {
    const carriers = Object.keys(CARRIERS);
    const nestings = [[], ...carriers.flatMap((outer) => [[outer], ...carriers.map((inner) => [outer, inner])])];
    for (const kinds of nestings) {
      const [event, extra] = await eventsOf(kinds.reduceRight((inner, outer) => CARRIERS[outer](inner), content));
      expect([event.topic, event.envelopes.map((envelope) => envelope.kind), extra]).toEqual([
        topic,
        [...kinds, kind],
        undefined,
      ]);
    }
  });

  it("takes the id and time from inside, the attempt from outside, and attributes from both", async () => {
    const time = new Date("2026-03-04T05:06:07Z");
    const inner = snsEvent({ n: 1 }, { id: "inner", time, attributes: { a: "inner", b: "inner" } });
    const payload = sqsEvent(inner, { id: "outer", attempt: 3, attributes: { a: "outer", c: "outer" } });
    const before = structuredClone(payload);
    const event = await eventOf(payload);
    expect(event).toMatchObject({ id: "inner", time, attempt: 3, raw: '{"n":1}', data: { n: 1 } });
    expect(event.attributes).toEqual({ a: "inner", b: "inner", c: "outer" });
    expect(event.envelopes[0].record).toBe(payload.Records[0]);
    expect(payload).toEqual(before);
  });

  it.each([
    [{ Records: [{ name: "mine" }] }],
    [{ Records: [] }],
    [{ Records: "many" }],
    [{ Message: "hi", Type: "Greeting" }],
    [{ source: "shop", detail: {} }],
    [{ message: { data: "hello" } }],
    [{ type: "order", id: "1", source: "web" }],
    [{ eventType: "click", id: "1", data: {} }],
    [{ eventType: "OrderPlaced", id: "1", dataVersion: 2, total: 5 }],
    [{ eventType: "mail", id: "1", eventTime: "now", subject: "hi", text: "body" }],
    [{ messageType: "audit", logEvents: [] }],
    [{ AlarmName: "wake up" }],
    [["name", { looks: "like a pair" }]],
    [[]],
    [null],
    [0],
  ])("leaves the user's own %j as data", async (data) => {
    expect(await eventOf(data)).toMatchObject({ topic: "direct", data, id: "request", envelopes: [] });
    expect(await eventOf(sqsEvent(JSON.stringify(data)))).toMatchObject({ topic: "aws.sqs.orders", data });
  });

  it("names what a payload lacks unknown", async () => {
    expect(await topicsOf({ Records: [{ eventSource: "aws:sqs", body: "x" }] })).toEqual(["aws.sqs.unknown"]);
    expect(await topicsOf({ "detail-type": "Finding", detail: {} })).toEqual(["unknown.Finding"]);
  });
});

describe("payloads", () => {
  it.each([
    ["hello", "hello"],
    ['{"cut off', '{"cut off'],
    [" 12 ", 12],
    ['\ufeff{"a":1}', { a: 1 }],
    ["", undefined],
    [new Uint8Array([0xff, 0x00]), new Uint8Array([0xff, 0x00])],
    [gzipSync("mine"), new Uint8Array(gzipSync("mine"))],
  ])("decodes %j", async (body, data) => {
    expect((await eventOf(kinesisEvent(body))).data).toEqual(data);
  });

  it("takes an SNS hello with a null subject, an SNS body with no attributes, and null SQS attribute fields", async () => {
    expect(await eventOf(snsEvent("hello"))).toMatchObject({ data: "hello", raw: "hello" });
    const payload = sqsEvent({ Type: "Notification", TopicArn: "arn:aws:sns:r:1:t", MessageId: "m", Message: "hello" });
    payload.Records[0].messageAttributes = {
      bin: { stringValue: null, binaryValue: "AA==" },
      n: { stringValue: "5", binaryValue: null },
    };
    const event = await eventOf(payload);
    expect([event.topic, event.data, event.attributes]).toEqual(["aws.sns.t", "hello", { n: "5" }]);
  });

  it("fails a record whose base64 is damaged, and not its neighbour", async () => {
    const payload = batch(kinesisEvent("a", { partitionKey: "a" }), kinesisEvent("b", { partitionKey: "b" }));
    payload.Records[0].kinesis.data = "not base64!";
    const router = watchingRouter();
    expect(failedIds(await lambda(router, { partialBatch: true })(payload))).toEqual([
      payload.Records[0].kinesis.sequenceNumber,
    ]);
    expect([router.seen.length, router.log[0].cause.code]).toEqual([1, "DECODE"]);
  });
});

describe("S3", () => {
  it("decodes a key once, and keeps the raw one in the envelope", async () => {
    const payload = s3Event();
    payload.Records[0].s3.object.key = "a+b%2Bc%2525.txt";
    const event = await eventOf(payload);
    expect(event.data.s3.object.key).toBe("a b+c%25.txt");
    expect(event.envelopes[0].record.s3.object.key).toBe("a+b%2Bc%2525.txt");
  });

  it("routes a lifecycle delete that has no size, eTag or sequencer, under a stable id", async () => {
    const payload = s3Event({ eventName: "LifecycleExpiration:Delete" });
    payload.Records[0].s3.object = { key: "old" };
    const [first, again] = [await eventOf(sqsEvent(payload)), await eventOf(sqsEvent(payload))];
    expect([first.topic, first.id]).toEqual(["aws.s3.uploads.LifecycleExpiration.Delete", again.id]);
  });

  it("acknowledges the test event beside a real notification", async () => {
    const router = watchingRouter();
    const payload = batch(
      sqsEvent({ Service: "Amazon S3", Event: "s3:TestEvent", Bucket: "uploads" }),
      sqsEvent(s3Event()),
    );
    expect(failedIds(await lambda(router, { partialBatch: true })(payload))).toEqual([]);
    expect(router.seen.map(({ topic }) => topic)).toEqual(["aws.s3.uploads.ObjectCreated.Put"]);
  });
});

describe("DynamoDB", () => {
  it("gives plain values, and loses no digit", async () => {
    const payload = dynamodbEvent({ keys: { id: "a" }, newImage: {}, oldImage: { n: 1 } });
    payload.Records[0].dynamodb.NewImage = {
      small: { N: "1.50" },
      big: { N: "9007199254740993" },
      fine: { N: "0.12345678901234567890123" },
      nested: { M: JSON.parse('{"__proto__":{"L":[{"NULL":true},{"BOOL":false},{"B":"AQI="}]}}') },
      sets: { NS: ["1", "2"] },
    };
    const { topic, data } = await eventOf(payload);
    const { nested, ...image } = data.dynamodb.NewImage;
    expect([topic, data.dynamodb.Keys, data.dynamodb.OldImage]).toEqual([
      "aws.dynamodb.orders.MODIFY",
      { id: "a" },
      { n: 1 },
    ]);
    expect(image).toEqual({ small: 1.5, big: "9007199254740993", fine: "0.12345678901234567890123", sets: [1, 2] });
    expect(Object.entries(nested)).toEqual([["__proto__", [null, false, new Uint8Array([1, 2])]]]);
    expect(gt("dynamodb.NewImage.big", 2 ** 53).matches(data)).toBe(true);
  });

  it("reads a change that came through Kinesis, with its time in milliseconds", async () => {
    const change = {
      eventSource: "aws:dynamodb",
      eventName: "REMOVE",
      tableName: "t",
      dynamodb: { ApproximateCreationDateTime: 1790000000123 },
    };
    expect(await eventOf(kinesisEvent(change))).toMatchObject({
      topic: "aws.dynamodb.t.REMOVE",
      time: new Date(1790000000123),
    });
  });
});

describe("CloudWatch Logs", () => {
  it.each([
    ["directly", (event) => event],
    ["through Kinesis", kinesisEvent],
    ["inside SQS", (event) => sqsEvent({ ...event })],
  ])("gives one event a line %s", async (_, carry) => {
    const events = await eventsOf(carry(logsEvent(["one", '{"two":2}'], { logGroup: "/app/v1.2", logStream: "s" })));
    expect(events.map(({ topic }) => topic)).toEqual(range(2, () => "aws.logs./app/v1\\.2"));
    expect(events[1].data).toEqual({
      logGroup: "/app/v1.2",
      logStream: "s",
      id: events[1].id,
      timestamp: events[1].time.getTime(),
      message: '{"two":2}',
    });
  });

  it("names the account that owns the group", async () => {
    const lines = { messageType: "DATA_MESSAGE", owner: "210987654321", logGroup: "g", logEvents: [{ message: "a" }] };
    const [router, forward] = [quietRouter(), build.recorder()];
    router.on({ forward });
    await lambda(router)(kinesisEvent(gzipSync(JSON.stringify(lines))));
    expect(forward.sent[0].attributes).toEqual({ logOwner: "210987654321" });
  });

  it("acknowledges a control message", async () => {
    const probe = gzipSync(
      JSON.stringify({ messageType: "CONTROL_MESSAGE", logGroup: "", logEvents: [{ message: "probe" }] }),
    );
    expect(await eventsOf(kinesisEvent(probe))).toEqual([]);
  });

  it("fails on data that is not gzip, and on a bomb", async () => {
    expect(await failure({ awslogs: { data: "bm9wZQ==" } })).toMatchObject({ code: "DECODE" });
    const bomb = gzipSync(Buffer.alloc(33 * 2 ** 20));
    expect((await failure({ awslogs: { data: bomb.toString("base64") } })).message).toContain(
      '"inflatedBytes" is 33554432',
    );
  });

  it("counts what a record inflates to across its parts", async () => {
    const parts = sqsEvent(batch(...range(3, () => kinesisEvent(logsEvent(["x".repeat(1000)])))));
    expect(await failure(parts, {}, { inflatedBytes: 3000 })).toMatchObject({ code: "LIMIT" });
  });
});

describe("alarms", () => {
  async function viewOf(payload) {
    const router = quietRouter();
    let view;
    router.on({ deps: { alarm } }, (_event, deps) => {
      view = deps.alarm;
    });
    await lambda(router)(payload);
    return view;
  }

  it.each(["sns", "eventbridge", "lambda"])("gives one view of the %s shape", async (shape) => {
    expect(await viewOf(alarmEvent({ shape, name: "a/b", reason: "why", description: "what" }))).toMatchObject({
      name: "a/b",
      state: "ALARM",
      previousState: "OK",
      reason: "why",
      description: "what",
      account: "123456789012",
      region: "eu-west-1",
      type: "metric",
      threshold: 5,
      time: expect.any(Date),
      metrics: [
        {
          namespace: "AWS/Lambda",
          name: "Errors",
          statistic: "Sum",
          period: 300,
          dimensions: { FunctionName: "orders" },
        },
      ],
      consoleUrl: "https://console.aws.amazon.com/cloudwatch/home?region=eu-west-1#alarmsV2:alarm/a%2Fb",
    });
  });

  it("does not take a configuration change for a transition, nor another event for an alarm", async () => {
    const change = { ...alarmEvent({ shape: "eventbridge" }), "detail-type": "CloudWatch Alarm Configuration Change" };
    expect(await topicsOf(change)).toEqual(["aws.cloudwatch.CloudWatch Alarm Configuration Change"]);
    await expect(viewOf(change)).rejects.toThrow("not a CloudWatch alarm");
  });
});

describe("CloudEvents, Scheduler and pairs", () => {
  it("does not parse string data again, and decodes data_base64", async () => {
    expect((await eventOf(cloudEventOf("t", '{"a":1}'))).data).toBe('{"a":1}');
    expect((await eventOf(cloudEventOf("t", Buffer.from('{"a":1}')))).data).toEqual({ a: 1 });
  });

  it("finds a CloudEvent in Pub/Sub attributes", async () => {
    const attributes = {
      "ce-specversion": "1.0",
      "ce-id": "e1",
      "ce-source": "/s",
      "ce-type": "shop.paid",
      "ce-tenant": "t",
    };
    expect(await eventOf(build.pubsubPush({ a: 1 }, { attributes }))).toMatchObject({
      topic: "shop.paid",
      id: "e1",
      data: { a: 1 },
      attributes: { tenant: "t" },
    });
  });

  it("routes Scheduler's default event, whose detail is a string", async () => {
    const event = eventBridgeEvent("{}", { source: "aws.scheduler", detailType: "Scheduled Event" });
    expect(await eventOf(event)).toMatchObject({ topic: "aws.scheduler.Scheduled Event", data: event });
  });

  it("reads pairs when asked, with Python's NaN and its trace context", async () => {
    const body = '["user.created", {"score": NaN, "max": -Infinity, "note": "NaN", "traceparent": "00-ab"}]';
    expect(await eventOf(sqsEvent(body), { pairs: true })).toMatchObject({
      topic: "user.created",
      data: { score: Number.NaN, max: Number.NEGATIVE_INFINITY, note: "NaN" },
      attributes: { traceparent: "00-ab" },
    });
    expect(await eventOf(sqsEvent(["ping", null]), { pairs: true })).toMatchObject({ topic: "ping", data: null });
  });
});

describe("options and limits", () => {
  it("renames an event with the topic option", async () => {
    const payload = batch(sqsEvent(1, { attributes: { type: "orders.created" } }), sqsEvent(2));
    expect(await topicsOf(payload, { topic: ({ attributes }) => attributes.type })).toEqual([
      "orders.created",
      "aws.sqs.orders",
    ]);
  });

  it("keeps a stranger's body from posing as another source", async () => {
    const forged = [
      alarmEvent(),
      sqsEvent("x", { queue: "admin" }),
      cloudEventOf("admin.reset", 1),
      { Event: "s3:TestEvent" },
    ];
    for (const unwrap of [[], ["sqs"], ["sns"]]) {
      expect(await topicsOf(batch(...forged.map((body) => sqsEvent(body))), { unwrap })).toEqual(
        range(4, () => "aws.sqs.orders"),
      );
    }
    expect(await topicsOf(sqsEvent(snsEvent(snsEvent("x", { topic: "admin" }))), { unwrap: ["sns"] })).toEqual([
      "aws.sns.orders",
    ]);
  });

  it("opens 8 envelopes, and names the limit at 9", async () => {
    const nested = (depth) => range(depth).reduce((inner) => cloudEventOf("wrap", inner), "core");
    expect((await eventOf(nested(8))).data).toBe("core");
    expect((await failure(nested(9))).message).toContain('"envelopeDepth" is 8');
    expect(await failure(nested(9), {}, { envelopeDepth: 9 })).toBeUndefined();
    const letters = range(5000).reduce((record) => ({ eventyard: "deadletter", version: 1, record }), {});
    expect(await failure(letters)).toMatchObject({ code: "LIMIT" });
  });

  it("always opens the platform's own envelope", async () => {
    expect(await topicsOf(snsEvent(alarmEvent()), { unwrap: [] })).toEqual(["aws.sns.orders"]);
  });

  it("refuses a small payload that holds millions of lines", async () => {
    const lines = gzipSync(`{"messageType":"DATA_MESSAGE","logEvents":[${"0,".repeat(3_000_000)}0]}`);
    expect((await failure(kinesisEvent(lines))).message).toContain('"unwrappedEvents" is 50000');
  });

  it("finishes on text that makes careless scanning quadratic", async () => {
    const size = 1_000_000;
    expect(await eventOf(sqsEvent(`["a", "${'\\"'.repeat(size)}`), { pairs: true })).toMatchObject({
      topic: "aws.sqs.orders",
    });
    expect(await failure({ ...cloudEventOf("t"), data_base64: `${"\n".repeat(size)}!` })).toMatchObject({
      code: "DECODE",
    });
    const change = dynamodbEvent({ keys: {}, newImage: {} });
    change.Records[0].dynamodb.NewImage.n = { N: `0.1${"0".repeat(size)}1` };
    expect((await eventOf(change)).data.dynamodb.NewImage.n).toHaveLength(size + 4);
    const events = await eventsOf(sqsEvent(range(20_000, (n) => cloudEventOf("t", n))));
    expect(events.every(({ raw }, n) => raw === String(n))).toBe(true);
  });

  it("fails only the record whose topic is too long", async () => {
    const payload = batch(sqsEvent(cloudEventOf("x".repeat(5000), 1), { id: "long" }), sqsEvent(1));
    expect(failedIds(await lambda(watchingRouter(), { partialBatch: true })(payload))).toEqual(["long"]);
  });
});
