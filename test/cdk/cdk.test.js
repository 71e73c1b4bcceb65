import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { App, CfnParameter, Duration, Stack } from "aws-cdk-lib";
import { AttributeType, StreamViewType, Table, TableV2 } from "aws-cdk-lib/aws-dynamodb";
import { EventBus, Rule } from "aws-cdk-lib/aws-events";
import { Stream } from "aws-cdk-lib/aws-kinesis";
import { Key } from "aws-cdk-lib/aws-kms";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Topic } from "aws-cdk-lib/aws-sns";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { RouterFunction } from "eventyard/cdk";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { appWith, check, expectLintFree, expectOnly, FAULTS, NOTHING, withFault } from "../stack/support.js";

const outdir = mkdtempSync(join(tmpdir(), "eventyard-"));
afterAll(() => rmSync(outdir, { recursive: true }));

/** The template of a stack with one RouterFunction. Nothing is bundled. */
function synthesize(propsIn) {
  const app = new App({ outdir, context: { "aws:cdk:bundling-stacks": [] } });
  const stack = new Stack(app, "Shop");
  new RouterFunction(stack, "Orders", { entry: "handlers/queue-router.ts", ...propsIn(stack) });
  return JSON.parse(readFileSync(app.synth().getStackByName("Shop").templateFullPath, "utf8"));
}

const all = ({ Resources }, type) =>
  Object.values(Resources).flatMap(({ Type, Properties = {} }) => (Type === `AWS::${type}` ? Properties : []));
const variablesOf = (template) => all(template, "Lambda::Function").find((fn) => fn.Environment).Environment.Variables;
const partitionKey = { name: "id", type: AttributeType.STRING };
const ECHO = appWith("echo()", "partialBatch: true");

describe("a template from the CDK", () => {
  let sound;
  beforeAll(() => {
    sound = synthesize((stack) => ({
      from: [new Queue(stack, "Inbox"), new Stream(stack, "Stream"), new Topic(stack, "Topic")],
      to: { TARGET_URL: new Queue(stack, "Target"), DEAD_URL: new Queue(stack, "Dead") },
    }));
  });

  it("passes when it is sound, with the function named as the construct is", async () => {
    expect(await check(sound, { args: ["--function", "Orders"] })).toEqual(NOTHING);
  });

  it.each(FAULTS)("gets %s alone", (code, line, fault) => expectOnly(code, line, withFault(sound, fault)));
});

describe("RouterFunction", () => {
  it("wires every kind of source and destination so that check and cfn-lint have nothing to say", {
    tags: "long",
  }, async ({ skip }) => {
    const template = synthesize((stack) => {
      const key = new Key(stack, "Key");
      const bus = new EventBus(stack, "Bus");
      return {
        timeout: Duration.minutes(2),
        retryAttempts: 1,
        from: [
          new Queue(stack, "Secret", { encryptionMasterKey: key, enforceSSL: true }),
          new Queue(stack, "Ordered", { fifo: true }),
          new Topic(stack, "News"),
          new Topic(stack, "OrderedNews", { fifo: true }),
          new Stream(stack, "Clicks"),
          new Table(stack, "Table", { partitionKey, stream: StreamViewType.NEW_IMAGE }),
          new TableV2(stack, "Global", { partitionKey, dynamoStream: StreamViewType.NEW_IMAGE }),
          new Bucket(stack, "Uploads"),
          new Rule(stack, "Paid", { eventBus: bus, eventPattern: { source: ["bank"] } }),
        ],
        to: {
          QUEUE: new Queue(stack, "Priced", { encryptionMasterKey: key }),
          TOPIC: new Topic(stack, "Told", { masterKey: key }),
          BUCKET: new Bucket(stack, "Large"),
          TABLE: new Table(stack, "Seen", { partitionKey }),
          BUS: bus,
        },
      };
    });
    const forward = `[sqs({ queueUrl: env.QUEUE, offload: { bucket: env.BUCKET } }), sns({ topicArn: env.TOPIC }),
      eventBridge({ bus: env.BUS, source: "shop" })]`;
    // The bucket's notifications bring a function of the CDK's own, which check passes over.
    expect(all(template, "Lambda::Function")).toHaveLength(2);
    expect(await check(template, { app: appWith(forward, "partialBatch: true") })).toEqual(NOTHING);
    expect(all(template, "Lambda::EventSourceMapping")).toHaveLength(6);
    expect(all(template, "Lambda::EventInvokeConfig")).toMatchObject([{ MaximumRetryAttempts: 1 }]);
    // A FIFO queue's dead letters need a FIFO queue.
    expect(all(template, "SQS::Queue").filter((queue) => queue.FifoQueue)).toHaveLength(4);

    const { PolicyDocument } = all(template, "IAM::Policy").find(({ PolicyName }) => PolicyName.startsWith("Orders"));
    const unbounded = PolicyDocument.Statement.filter(({ Resource }) => Resource === "*").flatMap(
      ({ Action }) => Action,
    );
    expect(unbounded.filter((action) => action !== "dynamodb:ListStreams")).toEqual([]);
    expect(JSON.stringify(PolicyDocument)).not.toMatch(/:\*"|s3:(Get|Delete)/);

    writeFileSync(join(outdir, "every.json"), JSON.stringify(template));
    await expectLintFree(join(outdir, "every.json"), skip);
  });

  it("lets the function hide its queue's messages, as backoff does", () => {
    const [{ PolicyDocument }] = all(
      synthesize((stack) => ({ from: [new Queue(stack, "Inbox")] })),
      "IAM::Policy",
    );
    expect(PolicyDocument.Statement.flatMap(({ Action }) => Action)).toContain("sqs:ChangeMessageVisibility");
  });

  it("keeps the safe settings that it is given", async () => {
    const template = synthesize((stack) => {
      const queue = new Queue(stack, "Dead");
      const own = { visibilityTimeout: Duration.hours(1), deadLetterQueue: { queue, maxReceiveCount: 3 } };
      return { deadLetterQueue: queue, from: [new Queue(stack, "Inbox", own), new Topic(stack, "Topic")] };
    });
    expect(all(template, "SQS::Queue")).toMatchObject([
      {},
      { VisibilityTimeout: 3600, RedrivePolicy: { maxReceiveCount: 3 } },
    ]);
    expect(await check(template, { app: ECHO })).toEqual(NOTHING);
  });

  it("gives the app the topic of each source that has a name, whatever the resource is called", async () => {
    const template = synthesize((stack) => ({
      from: { ORDERS: new Queue(stack, "Inbox", { fifo: true }), NEWS: Topic.fromTopicArn(stack, "News", NEWS) },
    }));
    expect(variablesOf(template).NEWS).toBe("aws.sns.news");
    const app = `${ECHO}
      import { sqsEvent } from "eventyard/testing";
      const own = new Router();
      own.on(env.ORDERS, () => {});
      await lambda(own)(sqsEvent({}, { queue: "standin-${Object.keys(template.Resources)[0]}-1A2B3C.fifo" }));`;
    expect(await check(template, { app })).toEqual(NOTHING);
  });

  const NEWS = "arn:aws:sns:eu-west-1:111122223333:news";
  const queueWith = (stack, visibilityTimeout) => ({ from: [new Queue(stack, "In", { visibilityTimeout })] });
  const both = (source) => ({ from: [source], to: { OUT: source } });
  it.each([
    ["Set its visibilityTimeout to at least 180 s", (stack) => queueWith(stack, Duration.seconds(179))],
    [
      "must be known at synthesis",
      (stack) =>
        queueWith(stack, Duration.seconds(new CfnParameter(stack, "Seconds", { type: "Number" }).valueAsNumber)),
    ],
    ["Shop/In is imported", (stack) => ({ from: [Queue.fromQueueArn(stack, "In", NEWS.replace("sns", "sqs"))] })],
    ["Shop/Table has no stream", (stack) => ({ from: [new Table(stack, "Table", { partitionKey })] })],
    ["a rule that is not imported", (stack) => ({ from: [new EventBus(stack, "Bus")] })],
    ['"from" must be an array', (stack) => ({ from: new Queue(stack, "In") })],
    ["would feed itself", (stack) => both(new Queue(stack, "In"))],
    ["would feed itself", (stack) => both(new Bucket(stack, "In"))],
    ['OUT in "to" must be a queue', () => ({ to: { OUT: "https://example.com" } })],
    ["OUT is set twice", (stack) => ({ environment: { OUT: "" }, to: { OUT: new Queue(stack, "Out") } })],
    ['"entry" must be', () => ({ entry: undefined })],
  ])("refuses at synthesis: %s", (message, props) => {
    expect(() => synthesize(props)).toThrow(message);
  });
});
