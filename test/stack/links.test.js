// Links that have their permissions and still carry nothing, or carry an event back. Each is checked again with its cure.
import { expect, it } from "vitest";
import { parse } from "yaml";
import { allow, arn, documentOf, handlers, queue, Ref, resource } from "./parts.js";
import { check, NOTHING } from "./support.js";

const FIFO = { FifoQueue: true };
const stack = ({ Fn, ...more }) => ({
  Resources: {
    Fn: resource("Serverless::Function", {
      Handler: "index.handler",
      Policies: ["AdministratorAccess"],
      Environment: { Variables: { DEAD: Ref("Dead"), INBOX: Ref("Inbox") } },
      Events: { From: { Type: "SQS", Properties: { Queue: arn("Inbox") } } },
      ...Fn,
    }),
    Inbox: queue(),
    Dead: resource("SQS::Queue"),
    ...more,
  },
});
const topic = (more) =>
  resource("SNS::Topic", { Subscription: [{ Protocol: "sqs", Endpoint: arn("Inbox") }], ...more });
const policy = (...statements) =>
  resource("SQS::QueuePolicy", { Queues: [Ref("Inbox")], ...documentOf(...statements) });
const from = (id) => allow("*", { Principal: "*", Condition: { ArnEquals: { "aws:SourceArn": Ref(id) } } });
const Open = policy(allow("*", { Principal: "*" }));
const rule = (target, EventPattern = { source: ["shop"] }) =>
  resource("Events::Rule", { EventPattern, Targets: [{ Arn: arn("Inbox"), ...target }] });
const fifo = (more) => ({ Inbox: queue({ ...FIFO, ...more }), Dead: resource("SQS::Queue", FIFO), Open });
const trusting = (service) =>
  resource("IAM::Role", {
    AssumeRolePolicyDocument: {
      Statement: { Effect: "Allow", Action: "sts:AssumeRole", Principal: { Service: `${service}.amazonaws.com` } },
    },
    Policies: [documentOf(allow("*"))],
  });
const [group, byContent] = [{ SqsParameters: { MessageGroupId: "all" } }, { ContentBasedDeduplication: true }];
const keeping = { EventInvokeConfig: { DestinationConfig: { OnSuccess: { Type: "SQS", Destination: arn("Done") } } } };
const uploads = { source: ["aws.s3"], detail: { bucket: { name: [Ref("Files")] } } };
const hasty = (more) =>
  queue({ VisibilityTimeout: 18, RedrivePolicy: { deadLetterTargetArn: arn("Dead"), maxReceiveCount: 2 }, ...more });
const admitting = (RedriveAllowPolicy) => resource("SQS::Queue", { RedriveAllowPolicy });
const only = (...names) => ({
  redrivePermission: "byQueue",
  sourceQueueArns: names.map((name) => `arn:aws:sqs:eu-west-1:111122223333:${name}`),
});
const app = handlers({ handler: [] });

it.for([
  [
    "two policies on one queue",
    ["A", "B"],
    { A: topic(), B: topic(), First: policy(from("A")), Second: policy(from("B")) },
    { First: policy(from("A"), from("B")), Second: undefined },
  ],
  ["a standard topic and a FIFO queue", ["A"], { ...fifo(), A: topic() }, { A: topic({ FifoTopic: true }) }],
  ["a rule that gives a FIFO queue no group", ["A"], { ...fifo(byContent), A: rule() }, { A: rule(group) }],
  ["a rule and a FIFO queue that needs ids", ["A"], { ...fifo(), A: rule(group) }, fifo(byContent)],
  ["a FIFO queue with a standard dead-letter queue", ["Inbox"], { Inbox: queue(FIFO) }, fifo()],
  [
    "a delay that outlasts the queue's retention",
    ["Inbox"],
    { Inbox: hasty({ DelaySeconds: 300, MessageRetentionPeriod: 60 }) },
    { Inbox: hasty({ DelaySeconds: 300, MessageRetentionPeriod: 345_600 }) },
  ],
  ["a FIFO destination", ["Fn"], { Fn: keeping, Done: resource("SQS::Queue", FIFO) }, { Done: resource("SQS::Queue") }],
  [
    "a role that trusts another service",
    ["A"],
    { A: rule({ RoleArn: arn("Role") }), Role: trusting("scheduler") },
    { Role: trusting("events") },
  ],
  [
    "a dead-letter queue that admits no queue",
    ["Inbox"],
    { Dead: admitting({ redrivePermission: "denyAll", sourceQueueArns: [arn("Inbox")] }) },
    { Dead: admitting({ redrivePermission: "allowAll" }) },
  ],
  [
    "a dead-letter queue that admits another queue",
    ["Inbox"],
    { Inbox: queue({ QueueName: "inbox" }), Dead: admitting(only("other")) },
    { Dead: admitting(JSON.stringify(only("other", "inbox"))) },
  ],
  [
    "a bucket that tells EventBridge nothing",
    ["A"],
    { Open, A: rule({}, uploads), Files: resource("S3::Bucket") },
    {
      Files: resource("S3::Bucket", {
        NotificationConfiguration: { EventBridgeConfiguration: { EventBridgeEnabled: true } },
      }),
    },
  ],
])("finds %s", async ([, at, faulty, cure]) => {
  const [before, after] = await Promise.all(
    [faulty, { ...faulty, ...cure }].map((each) => check(stack(each), { app })),
  );
  expect([before.found, after]).toEqual([at.map((id) => `error CANNOT_DELIVER ${id}`), NOTHING]);
});

it("finds each URL, and each table's ARN, that stands where another ARN belongs", async () => {
  const write = (queueOf, table) =>
    stack({
      Fn: {
        Events: {
          From: { Type: "SQS", Properties: { Queue: queueOf("Inbox") } },
          Rows: { Type: "DynamoDB", Properties: { Stream: table, MaximumRetryAttempts: 1, ...keeps(queueOf("Dead")) } },
          News: { Type: "SNS", Properties: { Topic: Ref("A") } },
        },
        DeadLetterQueue: { Type: "SQS", TargetArn: queueOf("Dead") },
      },
      Inbox: queue({ RedrivePolicy: { deadLetterTargetArn: queueOf("Dead") } }),
      Table: resource("DynamoDB::Table"),
      Open,
      A: topic({ Subscription: [{ Protocol: "sqs", Endpoint: queueOf("Inbox") }] }),
      B: rule({ Arn: queueOf("Inbox") }),
    });
  const keeps = (Destination) => ({ DestinationConfig: { OnFailure: { Destination } } });
  const { findings } = await check(write(Ref, arn("Table")), { app });
  expect(findings.map(({ resource, message }) => `${resource} ${/Replace that with (.*)\./.exec(message)[1]}`)).toEqual(
    [
      "FnRows !GetAtt Dead.Arn",
      "FnFrom !GetAtt Inbox.Arn",
      "FnRows !GetAtt Table.StreamArn",
      "Fn !GetAtt Dead.Arn",
      "Inbox !GetAtt Dead.Arn",
      "A !GetAtt Inbox.Arn",
      "B !GetAtt Inbox.Arn",
    ],
  );
  expect(await check(write(arn, { "Fn::GetAtt": ["Table", "StreamArn"] }), { app })).toEqual(NOTHING);
});

it("names a disabled rule if nothing else sends to its target", async () => {
  const Off = rule();
  Off.Properties.State = "DISABLED";
  const { found, unchecked } = await check(stack({ Open, Off }), { app });
  expect([found, unchecked]).toEqual([[], [{ resource: "Off", message: expect.stringContaining("It is disabled") }]]);
  expect(await check(stack({ Open, Off, On: rule() }), { app })).toEqual(NOTHING);
});

it("names a function that never runs, and a permission that has no subscription", async () => {
  const { found, unchecked } = await check(
    stack({
      Fn: { ReservedConcurrentExecutions: 0, DeadLetterQueue: { Type: "SQS", TargetArn: arn("Dead") } },
      News: resource("SNS::Topic"),
      Permit: resource("Lambda::Permission", {
        FunctionName: Ref("Fn"),
        Principal: "sns.amazonaws.com",
        SourceArn: Ref("News"),
      }),
    }),
    { app },
  );
  expect([found, unchecked.map(({ resource }) => resource)]).toEqual([[], ["Fn", "Permit"]]);
});

it("names a policy or a permission whose sender is not connected", async () => {
  const permit = (service, id) =>
    resource("Lambda::Permission", {
      FunctionName: Ref("Fn"),
      Principal: `${service}.amazonaws.com`,
      SourceArn: arn(id),
    });
  const { found, unchecked } = await check(
    stack({
      Fn: { DeadLetterQueue: { Type: "SQS", TargetArn: arn("Dead") } },
      A: topic(),
      B: resource("SNS::Topic"),
      Both: policy(from("A"), from("B")),
      Files: resource("S3::Bucket"),
      ForFiles: permit("s3", "Files"),
      Aimless: resource("Events::Rule"),
      ForRule: permit("events", "Aimless"),
    }),
    { app },
  );
  expect([found, unchecked.map(({ message }) => /lets (\w+)/.exec(message)[1]).sort()]).toEqual([
    [],
    ["Aimless", "B", "Files"],
  ]);
});

it("names each source that is off, or that may be", async () => {
  const alone = (id) => ({
    [id]: resource("Serverless::Function", { DeadLetterQueue: { Type: "SQS", TargetArn: arn("Dead") } }),
  });
  const Fn = {
    DeadLetterQueue: { Type: "SQS", TargetArn: arn("Dead") },
    Events: {
      From: { Type: "SQS", Properties: { Queue: arn("Inbox"), Enabled: Ref("Switch") } },
      Rule: { Type: "EventBridgeRule", Properties: { Pattern: { source: ["shop"] }, State: Ref("Switch") } },
    },
  };
  const template = stack({
    Fn,
    ...alone("Paged"),
    ...alone("Sensed"),
    Timed: resource("Serverless::Function", { Events: { Tick: { Type: "Schedule", Properties: { Enabled: "no" } } } }),
    Alarm: resource("CloudWatch::Alarm", { ActionsEnabled: false, AlarmActions: [arn("Paged")] }),
    Sensor: resource("IoT::TopicRule", {
      TopicRulePayload: { RuleDisabled: true, Actions: [{ Lambda: { FunctionArn: arn("Sensed") } }] },
    }),
  });
  const { found, unchecked } = await check({ Parameters: { Switch: { Type: "String" } }, ...template }, { apps: [] });
  expect([
    found,
    unchecked
      .filter(({ message }) => /(en|dis)abled/.test(message))
      .map(({ resource }) => resource)
      .sort(),
  ]).toEqual([[], ["Alarm", "FnFrom", "FnRule", "Sensor", "TimedTick"]]);
});

it("warns of a message that expires on its way to the dead-letter queue, or in it", async () => {
  const kept = (MessageRetentionPeriod) =>
    stack({ Inbox: queue({ MessageRetentionPeriod }), Dead: resource("SQS::Queue", { MessageRetentionPeriod }) });
  const { found, findings } = await check(kept(10 * 180), { app });
  expect(found).toEqual(["warning NO_REDRIVE Inbox", "warning NO_REDRIVE Dead"]);
  expect(await check(kept(/MessageRetentionPeriod: (\d+)/.exec(findings[0].message)[1]), { app })).toEqual(NOTHING);
});

it("counts the waits of backoff towards a message's age", async () => {
  const waiting = { app: handlers({ handler: [undefined, "redeliver: backoff()"] }) };
  const template = stack({ Inbox: queue({ MessageRetentionPeriod: 3600 }) });
  expect([(await check(template, waiting)).found, await check(template, { app })]).toEqual([
    ["warning NO_REDRIVE Inbox"],
    NOTHING,
  ]);
});

it("finds a store's table that has another key", async () => {
  const store = {
    app: handlers({
      handler: ['router.use(idempotent({ store: dynamoStore({ tableName: env.TABLE }) })); router.on("**", work)'],
    }),
  };
  const using = (Table) =>
    stack({ Fn: { Environment: { Variables: { DEAD: Ref("Dead"), TABLE: Ref("Table") } } }, Table });
  const KeySchema = [{ AttributeName: "id" }, { AttributeName: "sk" }];
  const { found, findings } = await check(using(resource("DynamoDB::Table", { KeySchema })), store);
  expect(found).toEqual(["error CANNOT_DELIVER Table"]);
  expect(
    (await check(using(resource("Serverless::SimpleTable", { PrimaryKey: { Name: "id", Type: "Number" } })), store))
      .found,
  ).toEqual(found);
  expect(await check(using(parse(/the resource (.*)\./.exec(findings[0].message)[1])), store)).toEqual(NOTHING);
  expect(await check(using(resource("Serverless::SimpleTable")), store)).toEqual(NOTHING);
});

it("warns of failures or results that go to the topic which invokes the function", async () => {
  const failingTo = (Type, TargetArn) =>
    stack({
      Fn: { Events: { From: { Type: "SNS", Properties: { Topic: Ref("A") } } }, DeadLetterQueue: { Type, TargetArn } },
      A: resource("SNS::Topic"),
    });
  expect((await check(failingTo("SNS", Ref("A")), { app })).found).toEqual(["warning FEEDS_ITSELF Fn"]);
  expect(await check(failingTo("SQS", arn("Dead")), { app })).toEqual(NOTHING);
  const results = failingTo("SQS", arn("Dead"));
  results.Resources.Fn.Properties.EventInvokeConfig = {
    DestinationConfig: { OnSuccess: { Type: "SNS", Destination: Ref("A") } },
  };
  expect((await check(results, { app })).found).toEqual(["warning FEEDS_ITSELF Fn"]);
});

it("ends a loop when the app forwards to another destination", async () => {
  const to = (name) => ({ app: handlers({ handler: [`router.on({ forward: sqs({ queueUrl: env.${name} }) })`] }) });
  expect((await check(stack({}), to("INBOX"))).found).toEqual(["warning FEEDS_ITSELF Fn"]);
  expect(await check(stack({}), to("DEAD"))).toEqual(NOTHING);
  const Properties = { Queue: arn("Inbox"), FilterCriteria: { Filters: [{ Pattern: "{}" }] } };
  expect(await check(stack({ Fn: { Events: { From: { Type: "SQS", Properties } } } }), to("INBOX"))).toMatchObject({
    found: [],
    unchecked: [{ message: expect.stringContaining("the filter of FnFrom") }],
  });
});

it.for([
  [60, ["Inbox"]],
  [901, []],
])("names an unknown delay only if a retention of %i s could be too short", async ([MessageRetentionPeriod, named]) => {
  const Inbox = hasty({ DelaySeconds: Ref("Delay"), MessageRetentionPeriod });
  const { found, unchecked } = await check({ Parameters: { Delay: { Type: "Number" } }, ...stack({ Inbox }) }, { app });
  expect([found, unchecked.map(({ resource }) => resource)]).toEqual([[], named]);
});
