/** @module-tag long */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { json } from "node:stream/consumers";
import { alarmEvent, batch, pubsubEvent, pubsubPush, snsEvent, sqsEvent } from "eventyard/testing";
import { unzipSync } from "fflate";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { expectLintFree } from "../stack/support.js";
import { startAws } from "../support/aws.js";
import { startDynamo } from "../support/dynamodb.js";
import { listen, postJson } from "../support/helpers.js";
import { node, start } from "../support/process.js";
import { startPubsub } from "../support/pubsub.js";
import { startSlack, startSlackApi } from "../support/slack.js";

const TEMPLATE = ".serverless/cloudformation-template-update-stack.json";
let resources;
let packaged;
const ofType = (type) => Object.entries(resources).filter(([, { Type }]) => Type === `AWS::${type}`);
const propertiesOf = (reference) => resources[reference.Ref ?? reference["Fn::GetAtt"][0]].Properties;

beforeAll(async () => {
  const { code, stdout, stderr } = await node(["scripts/package.js"]);
  expect(code, stdout + stderr).toBe(0);
  packaged = stdout;
  resources = JSON.parse(readFileSync(TEMPLATE, "utf8")).Resources;
});

describe("the CloudFormation template", () => {
  it("runs both functions on Node 24 and arm64, each with its own role and logs that expire", () => {
    const functions = ofType("Lambda::Function").map(([, { Properties }]) => Properties);
    expect(functions).toMatchObject(
      Array(2).fill({ Runtime: "nodejs24.x", Architectures: ["arm64"], Handler: "index.handler" }),
    );
    expect(new Set(functions.map(({ Role }) => propertiesOf(Role))).size).toBe(2);
    expect(ofType("Logs::LogGroup").map(([, { Properties }]) => Properties.RetentionInDays)).toEqual([30, 30]);
  });

  it("reports batch item failures from queues that have dead-letter queues and sound visibility timeouts", () => {
    const mappings = ofType("Lambda::EventSourceMapping");
    expect(mappings).toHaveLength(2);
    for (const [, { Properties }] of mappings) {
      const queue = propertiesOf(Properties.EventSourceArn);
      expect(Properties.FunctionResponseTypes).toEqual(["ReportBatchItemFailures"]);
      expect(queue.VisibilityTimeout).toBeGreaterThanOrEqual(6 * propertiesOf(Properties.FunctionName).Timeout);
      expect(queue.RedrivePolicy.maxReceiveCount).toBeGreaterThan(5);
      expect(propertiesOf(queue.RedrivePolicy.deadLetterTargetArn).MessageRetentionPeriod).toBe(1_209_600);
    }
  });

  it("keeps failed asynchronous invocations, grants no wildcard, and holds no secret", () => {
    const [[, { Properties }]] = ofType("Lambda::EventInvokeConfig");
    expect(Properties.DestinationConfig.OnFailure.Destination).toEqual({ "Fn::GetAtt": ["AlarmDeadLetters", "Arn"] });
    expect(ofType("IAM::Role")).toHaveLength(2);
    expect(JSON.stringify(ofType("IAM::Role"))).not.toContain("*");
    expect(resources.AlarmToSlackLambdaFunction.Properties.Environment.Variables).toEqual({
      SLACK_WEBHOOK_PARAMETER: "/eventyard/dev/slack-webhook-url",
      SLACK_MENTION: "",
    });
  });

  it("lets the queue router hide its source's messages, as backoff does", () => {
    expect(resources.QueueRouterRole.Properties.Policies[0].PolicyDocument.Statement).toContainEqual({
      Effect: "Allow",
      Action: expect.arrayContaining(["sqs:ChangeMessageVisibility"]),
      Resource: { "Fn::GetAtt": ["SourceQueue", "Arn"] },
    });
  });

  it("leaves out the SDK of a store that is installed, but that the app does not use", () => {
    const files = unzipSync(readFileSync("build/alarm-to-slack.zip"));
    const has = (text) => Object.values(files).some((bytes) => Buffer.from(bytes).includes(text));
    expect([has("DynamoDB_20120810"), has("google.firestore.v1")]).toEqual([true, false]);
  });

  it("gives each function an artifact of its own", () => {
    const keys = ofType("Lambda::Function").map(([, { Properties }]) => basename(Properties.Code.S3Key));
    expect(keys).toEqual(["alarm-to-slack.zip", "queue-router.zip"]);
  });

  it("retries an alarm for hours, in batches that make a digest", () => {
    const { VisibilityTimeout, RedrivePolicy } = resources.AlarmQueue.Properties;
    expect(VisibilityTimeout * RedrivePolicy.maxReceiveCount).toBeGreaterThan(12 * 3600);
    expect(ofType("Lambda::EventSourceMapping")[0][1].Properties).toMatchObject({
      BatchSize: 200,
      MaximumBatchingWindowInSeconds: 5,
    });
  });

  it("alarms on every dead-letter queue, by a way that needs neither Slack nor a function", () => {
    const deadLetters = ofType("SQS::Queue").flatMap(
      ([, { Properties }]) => Properties.RedrivePolicy?.deadLetterTargetArn["Fn::GetAtt"][0] ?? [],
    );
    const alarms = ofType("CloudWatch::Alarm").map(([, { Properties }]) => Properties);
    expect(alarms.map(({ Dimensions }) => Dimensions[0].Value["Fn::GetAtt"][0])).toEqual(deadLetters);
    expect(alarms).toMatchObject(Array(3).fill({ Threshold: 0, AlarmActions: [{ Ref: "DeadLetterTopic" }] }));
    const subscribers = ofType("SNS::Subscription").filter(
      ([, each]) => each.Properties.TopicArn.Ref === "DeadLetterTopic",
    );
    expect(subscribers.map(([, { Properties }]) => Properties.Protocol)).toEqual(["email"]);
  });

  it("passes eventyard check as it is packaged, and cfn-lint", async ({ skip }) => {
    expect(packaged.match(/\w+(?=LambdaFunction: 0 errors, 0 warnings, 0 unchecked)/g)).toEqual([
      "AlarmToSlack",
      "QueueRouter",
    ]);
    await expectLintFree(TEMPLATE, skip);
  });
});

describe("the Lambda handlers, out of their zips", () => {
  /** Unpacks far from any node_modules, and invokes the handler in a new process. */
  async function invoke(name, event, env) {
    const folder = mkdtempSync(join(tmpdir(), "eventyard-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const [file, bytes] of Object.entries(unzipSync(readFileSync(`build/${name}.zip`))))
      writeFileSync(join(folder, file), bytes);
    const program = `import("./index.js").then(({ handler }) => handler(${JSON.stringify(event)}, {})).then((reply) => console.log(JSON.stringify(reply)))`;
    return node(["-e", program], { cwd: folder, env });
  }

  it("posts an alarm to the webhook that Parameter Store holds, and reports what Slack refuses", async () => {
    const slack = await startSlack();
    const asked = [];
    const ssm = await listen(async (request, response) => {
      asked.push(await json(request));
      response.end(JSON.stringify({ Parameter: { Value: slack.url } }));
    });
    onTestFinished(() => Promise.all([slack.close(), ssm.close()]));
    slack.refuse = (body) => body.includes("refused") && { status: 400, body: "invalid_blocks" };
    const event = batch(sqsEvent(snsEvent(alarmEvent({ name: "db" }))), sqsEvent("refused", { id: "m" }));
    const { stdout } = await invoke("alarm-to-slack", event, {
      AWS_ENDPOINT_URL: ssm.url,
      SLACK_WEBHOOK_PARAMETER: "/hook",
      SLACK_MENTION: "<!here>",
    });
    expect(JSON.parse(stdout)).toEqual({ batchItemFailures: [{ itemIdentifier: "m" }] });
    expect([asked, slack.messages[0].text]).toEqual([
      [{ Name: "/hook", WithDecryption: true }],
      "<!here> 🔴 ALARM: db",
    ]);
  });

  it("turns a card green with the token that Parameter Store holds, from one process to the next", async () => {
    const [slack, dynamo] = await Promise.all([startSlackApi(), startDynamo()]);
    const ssm = await listen((_, response) => response.end(JSON.stringify({ Parameter: { Value: slack.token } })));
    onTestFinished(() => Promise.all([slack.close(), dynamo.close(), ssm.close()]));
    const env = {
      AWS_ENDPOINT_URL: ssm.url,
      AWS_ENDPOINT_URL_DYNAMODB: `http://127.0.0.1:${(await dynamo.client.config.endpoint()).port}`,
      SLACK_TOKEN_PARAMETER: "/token",
      SLACK_CHANNEL: "#ops",
      SLACK_THREADS_TABLE: dynamo.tableName,
      SLACK_API_URL: slack.url,
    };
    for (const state of ["ALARM", "OK"]) {
      const alarm = alarmEvent({ name: "db", state });
      await invoke("alarm-to-slack", sqsEvent(snsEvent(alarm)), env);
    }
    expect(slack.cards).toMatchObject([{ name: "#ops", text: "🟢 OK: db", replies: [{ text: "🟢 OK: db" }] }]);
  });

  it("posts the alarm in the record that Lambda keeps of a failed invocation", async () => {
    const slack = await startSlack();
    onTestFinished(slack.close);
    const record = {
      version: "1.0",
      timestamp: "2026-01-02T03:04:05.000Z",
      requestContext: { requestId: "r", functionArn: "arn", condition: "RetriesExhausted", approximateInvokeCount: 3 },
      requestPayload: snsEvent(alarmEvent({ name: "db" })),
      responseContext: { statusCode: 200, functionError: "Unhandled" },
    };
    await invoke("alarm-to-slack", sqsEvent(record), { SLACK_WEBHOOK_URL: slack.url });
    expect(slack.messages.map(({ text }) => text)).toEqual(["🔴 ALARM: db"]);
  });

  it("forwards the selected messages, and dead-letters the others", async () => {
    const aws = await startAws();
    onTestFinished(aws.close);
    const [target, dead] = [await aws.queue("target"), await aws.queue("dead")];
    const env = {
      AWS_ENDPOINT_URL: aws.endpoint,
      TARGET_QUEUE_URL: target.url,
      DEAD_LETTER_QUEUE_URL: dead.url,
      FILTER_PATTERN: '{"ok":[true]}',
    };
    const { stdout } = await invoke("queue-router", batch(sqsEvent({ ok: true }), sqsEvent({ ok: false })), env);
    expect([JSON.parse(stdout), await target.size(), await dead.size()]).toEqual([{ batchItemFailures: [] }, 1, 1]);
  });

  it.each([
    ["alarm-to-slack", {}, "Set the environment variable SLACK_WEBHOOK_PARAMETER."],
    ["queue-router", { TARGET_QUEUE_URL: "orders" }, "TARGET_QUEUE_URL is not valid. sqs:"],
    ["queue-router", { TOPIC_PATTERN: "a..b" }, "TOPIC_PATTERN is not valid. Invalid topic"],
  ])("%s does not start with %j", async (name, env, message) => {
    const { code, stderr } = await invoke(name, {}, env);
    expect([code, stderr.includes(`Error: ${message}`) || stderr.includes(`variable ${message}`)]).toEqual([1, true]);
  });
});

describe("the Google function", () => {
  async function serve(entryPoint) {
    const pubsub = await startPubsub();
    onTestFinished(pubsub.close);
    const env = {
      PUBSUB_EMULATOR_HOST: pubsub.host,
      TARGET_TOPIC: "projects/p/topics/out",
      DEAD_LETTER_TOPIC: "projects/p/topics/dead",
      TOPIC_PATTERN: "gcp.pubsub.orders",
    };
    const [url] = await start(["test/support/serve-function.js", "build/google-function/index.js", entryPoint], {
      env,
    }).prints(/http:\S+/);
    return { pubsub, url };
  }

  it("runs bundled under the functions framework, and publishes with the real client", async () => {
    const { pubsub, url } = await serve("route");
    async function post(options) {
      const { data, ...context } = pubsubEvent({ n: 1 }, options);
      return (
        await postJson(
          url,
          data,
          Object.fromEntries(Object.entries(context).map(([name, value]) => [`ce-${name}`, value])),
        )
      ).status;
    }
    expect([await post(), await post({ topic: "other" })]).toEqual([204, 204]);
    pubsub.refuse = ({ topic }) => topic.endsWith("/out") && 7;
    expect([await post(), await post({ time: new Date(Date.now() - 7_200_000) })]).toEqual([500, 204]);
    expect(pubsub.messages.map(({ topic }) => topic.split("/").at(-1))).toEqual(["out", "dead", "dead"]);
  });

  it("takes a push under the topic of its trigger, keeps the ordering key, and gives up only after an hour", async () => {
    const { pubsub, url } = await serve("push");
    const post = async (options) => (await postJson(url, pubsubPush({ n: 1 }, options))).status;
    expect(await post({ orderingKey: "k" })).toBe(204);
    pubsub.refuse = ({ topic }) => topic.endsWith("/out") && 7;
    const old = new Date(Date.now() - 7_200_000);
    expect([await post({ attempt: 5 }), await post({ attempt: 9, time: old })]).toEqual([500, 204]);
    const [forwarded, letter] = pubsub.messages;
    expect(forwarded).toMatchObject({ topic: "projects/p/topics/out", orderingKey: "k" });
    expect([letter.topic, JSON.parse(letter.data).data.attempt]).toEqual(["projects/p/topics/dead", 9]);
  });
});

// Last, because it replaces the packaged template.
it("gives the alarm handler a table, and the rights to it and to its token, with slack=token", async ({ skip }) => {
  const { code, stdout, stderr } = await node([
    "scripts/package.js",
    "--param",
    "slack=token",
    "--param",
    "slackChannel=#ops",
  ]);
  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toContain("AlarmToSlackLambdaFunction: 0 errors, 0 warnings, 0 unchecked");
  const { AlarmThreads, AlarmToSlackRole, AlarmToSlackLambdaFunction } = JSON.parse(
    readFileSync(TEMPLATE, "utf8"),
  ).Resources;
  expect(AlarmToSlackLambdaFunction.Properties.Environment.Variables).toEqual({
    SLACK_TOKEN_PARAMETER: "/eventyard/dev/slack-token",
    SLACK_CHANNEL: "#ops",
    SLACK_THREADS_TABLE: { Ref: "AlarmThreads" },
    SLACK_MENTION: "",
  });
  expect(AlarmThreads.Properties.TimeToLiveSpecification).toEqual({ AttributeName: "expiresAt", Enabled: true });
  expect(JSON.stringify(AlarmToSlackRole)).toMatch(/:parameter\/eventyard\/dev\/slack-token.*dynamodb:PutItem/);
  await expectLintFree(TEMPLATE, skip);
});
