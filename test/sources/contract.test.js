// What every opt-in source promises.
import { readFileSync } from "node:fs";
import { build as bundle } from "esbuild";
import { PermanentError } from "eventyard";
import * as all from "eventyard/sources";
import * as build from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { forever, range } from "../support/helpers.js";
import { CLI, folderWith, node } from "../support/process.js";
import { deliver } from "./support.js";

const order = { total: 120 };
const client = { send: async () => ({ Body: [Buffer.from(JSON.stringify(order))] }) };
const every = Object.entries(all).map(([name, make]) =>
  name === "s3Payloads" ? make({ buckets: ["payloads"], client }) : make(),
);
const change = () => build.dynamodbEvent({ keys: { id: "a" }, newImage: order });

// [the source, its payload, the topic, the data]
const CASES = [
  ["kafka", () => build.kafkaEvent(order, { topic: "a.b", key: "k" }), "aws.kafka.a\\.b", order],
  ["mq", () => build.mqEvent(order, { attributes: { a: "1" } }), "aws.mq.orders", order],
  ["mq", () => build.mqEvent(order, { broker: "rabbitmq", attributes: { a: "1" } }), "aws.mq.orders", order],
  ["firehose", () => build.firehoseEvent(order), "aws.firehose.orders", order],
  ["s3Batch", () => build.s3BatchEvent({ key: "a b+c" }), "aws.s3batch.uploads", { s3Key: "a b+c" }],
  ["kpl", () => build.kplEvent([order]), "aws.kinesis.orders", order],
  ["pipes", () => build.pipeEvent(change()), "aws.dynamodb.orders.INSERT", { dynamodb: { NewImage: order } }],
  ["pipes", () => build.pipeEvent(build.kinesisEvent(order)), "aws.kinesis.orders", order],
  ["failures", () => build.sqsEvent(build.failureEvent(build.snsEvent(order))), "aws.sns.orders", order],
  ["s3Payloads", () => build.s3PayloadEvent(), "aws.sqs.orders", order],
  [
    "firestore",
    () => build.firestoreEvent({ value: order }),
    "google.cloud.firestore.document.v1.created",
    { value: { fields: order } },
  ],
];
const factsOf = ({ topic, id, data, attributes }) => ({ topic, id, data, attributes });
const refuse = () => Promise.reject(new PermanentError("no"));

describe.each(CASES)("%s (%#)", (name, payload, topic, data) => {
  const sources = every.filter(({ kind }) => kind === name);

  it("names its event and gives its data, alone or among all sources, and changes no payload", async () => {
    const given = payload();
    const before = structuredClone(given);
    for (const listed of [sources, every, every.toReversed()])
      expect(await deliver(given, { sources: listed })).toMatchObject({ seen: [{ topic, data }], log: [] });
    expect(given).toEqual(before);
  });

  it("is left as it was without its source, with one warning that names it", async () => {
    const given = payload();
    const { seen, log } = await deliver(given.Records || given.records ? build.batch(given, given) : given);
    expect([seen[0].topic, seen[0].data]).not.toMatchObject([topic, data]);
    expect(log).toMatchObject([{ level: "warn", message: expect.stringContaining(`${name}()`) }]);
  });

  it.each([1, 2])("has dead letters that replay, in version %i", async (version) => {
    const attributes = ({ data: letter }) => {
      if (letter.version < version) throw new PermanentError("too large", { code: "UNSENDABLE" });
    };
    const deadLetter = build.recorder({ attributes });
    const first = await deliver(payload(), { sources, route: refuse, deadLetter });
    const letter = deadLetter.sent[0].data;
    expect([first.error, letter.version]).toEqual([undefined, version]);
    const again = await deliver(build.sqsEvent(letter, { queue: "dead" }), { sources });
    expect(again.seen.map(factsOf)).toEqual(first.seen.map(factsOf));
  });

  it("does not report success for an event that the deadline cut off", async () => {
    const { error, reply } = await deliver(payload(), { sources, route: forever, timeout: 50 });
    expect(error?.code ?? JSON.stringify(reply)).toMatch(/DEADLINE|ProcessingFailed|TemporaryFailure/);
  });
});

it("replays the dead letters that users have stored", async () => {
  const lines = readFileSync("test/fixtures/dead-letters-of-sources.jsonl", "utf8").trim().split("\n");
  const { seen } = await deliver(build.batch(...lines.map((line) => build.sqsEvent(line))), { sources: every });
  const expected = CASES.slice(0, 5).flatMap(([, , topic, data]) => range(2, () => ({ topic, data })));
  expect(seen).toMatchObject(expected);
});

it("gives no warning for the released kinds, or for data that only resembles a source's", async () => {
  const lookalikes = [{ eventSource: "shop" }, { requestContext: { http: {} } }, { records: [], tasks: [] }, ["a", {}]];
  const payloads = [
    change(),
    build.kinesisEvent(change()),
    build.s3Event(),
    build.sqsEvent(build.s3Event({ key: "a b" }).Records[0]),
    ...lookalikes.map((body) => build.sqsEvent(body)),
  ];
  for (const payload of payloads) {
    const [without, among] = [await deliver(payload), await deliver(payload, { sources: every })];
    expect([without.log, among.data]).toEqual([[], without.data]);
  }
});

it("keeps a stranger's body from posing as a listed source, unless unwrap names it", async () => {
  const bodies = [
    build.kafkaEvent(1),
    build.mqEvent(1),
    build.s3BatchEvent(),
    build.failureEvent(1),
    change().Records[0],
  ];
  const payload = build.batch(...bodies.map((body) => build.sqsEvent(body)));
  const topicsWith = async (given, unwrap) =>
    (await deliver(given, { sources: every, unwrap })).seen.map(({ topic }) => topic);
  expect(await topicsWith(payload, [])).toEqual(range(5, () => "aws.sqs.orders"));
  expect((await topicsWith(payload, ["failures"]))[3]).toBe("direct");
  expect(await topicsWith(build.kafkaEvent(1), [])).toEqual(["aws.kafka.orders"]);
  expect(await topicsWith(build.kplEvent([1, 2]), [])).toHaveLength(2);
});

it("refuses a source that has not been called", async () => {
  await expect(deliver({}, { sources: [all.kafka] })).rejects.toThrow("a source, such as kafka()");
});

it("adds nothing to a bundle that does not use it", async () => {
  const bundleOf = async (imports, used) => {
    const contents = `import { Router } from "eventyard"; import { lambda } from "eventyard/aws"; ${imports};
      export default lambda(new Router(), { sources: [${used}] });`;
    const options = {
      bundle: true,
      minifySyntax: true,
      minifyWhitespace: true,
      platform: "node",
      format: "esm",
      write: false,
    };
    return (await bundle({ stdin: { contents, resolveDir: "." }, external: ["@aws-sdk/*"], ...options })).outputFiles[0]
      .text;
  };
  const imports = `import { ${Object.keys(all)} } from "eventyard/sources"`;
  const MARKS = {
    failures: "KinesisBatchInfo",
    firehose: "ProcessingFailed",
    firestore: "updateMask",
    kafka: "valueSchemaMetadata",
    kpl: "subSequenceNumber",
    mq: "rmqMessagesByQueue",
    pipes: 'kind:"pipes"',
    s3Batch: "TemporaryFailure",
    s3Payloads: "client-s3",
  };
  const marksIn = (text) => Object.keys(MARKS).filter((name) => text.includes(MARKS[name]));
  const bare = await bundleOf("", "");
  expect([marksIn(bare), (await bundleOf(imports, "")).length]).toEqual([[], bare.length]);
  for (const name of Object.keys(all)) {
    const text = await bundleOf(imports, `${name}()`);
    expect([marksIn(text), text.includes("BinaryReader")]).toEqual([[name], name === "kpl" || name === "firestore"]);
  }
});

it("has samples, which invoke and explain open", async () => {
  const names = [
    "kafka",
    "mq-rabbitmq",
    "firehose",
    "s3-batch",
    "kpl",
    "pipes",
    "failures",
    "s3-payloads",
    "firestore",
  ];
  const samples = [];
  for (const name of names) samples.push((await node([CLI, "sample", name, "--json"])).stdout);
  const app = `
    import { Router } from "eventyard";
    import { context, lambda } from "eventyard/aws";
    import { ${Object.keys(all)} } from "eventyard/sources";
    export const router = new Router();
    router.on({ deps: { context } }, () => {});
    const client = { send: async () => ({ Body: [Buffer.from("1")] }) };
    const stored = s3Payloads({ buckets: ["payloads"], client });
    lambda(router, { sources: [kafka(), mq(), firehose(), s3Batch(), kpl(), pipes(), failures(), firestore(), stored] });`;
  const cwd = folderWith({
    "app.js": app,
    "events.json": samples.join(""),
    "list.json": `[${samples[0]}, ${samples[2]}]`,
  });
  const json = async (...args) => JSON.parse((await node([CLI, ...args, "--json"], { cwd })).stdout);
  const paths = [
    "kafka",
    "mq",
    "firehose",
    "s3Batch",
    "kinesis,kpl",
    "kinesis,kpl",
    "sqs,dynamodb",
    "sqs,failures,sns",
    "sqs",
    "cloudevent",
  ];
  const invoked = await json("invoke", "app.js", "events.json");
  expect([
    invoked.failed,
    invoked.records.flatMap(({ events }) => events.map(({ envelopes }) => `${envelopes}`)),
  ]).toEqual([0, paths]);
  expect((await json("explain", "app.js", "events.json")).events.map(({ envelopes }) => `${envelopes}`)).toEqual(paths);
  expect((await json("explain", "app.js", "list.json")).events.map(({ envelopes }) => `${envelopes}`)).toEqual([
    "kafka",
    "firehose",
  ]);
});

it("warns of a batch from EventBridge's newer bus, and not of a user's array", async () => {
  const { log } = await deliver([{ Data: {}, SystemMetadata: { "aws:DeliveryType": "LIVE" } }]);
  expect(log).toMatchObject([{ level: "warn", message: expect.stringContaining("Custom Event Bus") }]);
  expect((await deliver([{ Data: {}, SystemMetadata: {} }])).log).toEqual([]);
});
