import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { forwarder, RetryLater } from "eventyard";
import { backoff as leanBackoff } from "eventyard/lean";
import { backoff } from "eventyard/sqs";
import { recorder } from "eventyard/testing";
import { pubsubWorker, sqsWorker } from "eventyard/worker";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { startAws } from "../support/aws.js";
import { fail, forever, gate, quietRouter, range, sleep, watchingRouter } from "../support/helpers.js";
import { eventually } from "../support/process.js";
import { startPubsub } from "../support/pubsub.js";
import { impatient } from "./support.js";

const later = (after) => Promise.reject(new RetryLater("not yet", { after }));

/** `trouble[command]` may answer in the server's place. `pass` sends the request on, with any changes. */
async function sqsRig() {
  const aws = await startAws();
  const trouble = {};
  const client = {
    send(command, options) {
      const pass = (changes) =>
        impatient(aws.sqs).send(new command.constructor({ ...command.input, ...changes }), options);
      return (trouble[command.constructor.name] ?? (() => pass()))(command.input, pass);
    },
  };
  const queue = await aws.queue("q", { VisibilityTimeout: "60" });
  return {
    aws,
    queue,
    trouble,
    async publish(bodies) {
      for (const body of bodies) await queue.send(body);
    },
    start: (router, options) => sqsWorker(router, { queueUrl: queue.url, client, signals: false, ...options }),
    close: aws.close,
  };
}

async function pubsubRig() {
  const server = await startPubsub();
  await server.client.createSubscription("events", "pool");
  const topic = server.client.topic("events");
  return {
    server,
    publish: (bodies, orderingKey) =>
      Promise.all(bodies.map((body) => topic.publishMessage({ data: Buffer.from(String(body)), orderingKey }))),
    start: (router, options) =>
      pubsubWorker(router, { subscription: "pool", client: server.client, signals: false, ...options }),
    close: server.close,
  };
}

let rig;
let worker;
function useRig(make) {
  beforeEach(async () => {
    rig = await make();
  });
  afterEach(async () => {
    await worker.stop();
    await rig.close();
  });
}

describe.each([
  ["sqsWorker", sqsRig],
  ["pubsubWorker", pubsubRig],
])("%s", (_name, make) => {
  useRig(make);

  it("gets through 99 quick messages while one is slow", async () => {
    const [router, slow] = [watchingRouter(), gate()];
    router.on("**", ({ data }) => data === "slow" && slow.opened);
    await rig.publish(["slow"]);
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(1));
    await rig.publish(range(99));
    await eventually(() => expect(router.seen).toHaveLength(100));
    slow.open();
  });

  it("fills a concurrency that is above the size of a batch, and no more", async () => {
    const [router, finish] = [watchingRouter(), gate()];
    router.on("**", () => finish.opened);
    await rig.publish(range(60));
    worker = await rig.start(router, { concurrency: 25 });
    await eventually(() => expect(router.seen).toHaveLength(25));
    await sleep(100);
    expect(router.seen).toHaveLength(25);
    finish.open();
    await eventually(() => expect(router.seen).toHaveLength(60));
  });

  it("makes one request at a time to a forwarder with a concurrency of 1", async () => {
    const [router, overlaps] = [quietRouter(), []];
    let open = 0;
    async function handle() {
      overlaps.push(++open);
      await sleep(10);
      open--;
    }
    router.on({ forward: forwarder({ handle, concurrency: 1 }) });
    worker = await rig.start(router);
    for (const n of range(30)) await rig.publish([n]);
    await eventually(() => expect(overlaps).toHaveLength(30));
    expect(Math.max(...overlaps)).toBe(1);
  });

  it("gives each message its whole timeout, however long it waited, and gives up those that hang", async () => {
    const [router, deadLetter] = [watchingRouter(), recorder()];
    router.on("**", ({ data }) => data !== "quick" && forever());
    await rig.publish(["hangs", "hangs too", "quick"]);
    worker = await rig.start(router, { concurrency: 1, timeout: 1500, deadLetter, maxAttempts: 1 });
    await eventually(() => expect(router.seen).toHaveLength(3));
    await worker.stop();
    expect(router.log.map(({ cause }) => cause.message)).toEqual(
      Array(2).fill("It had not finished when the deadline came near."),
    );
  });
});

describe("sqsWorker", () => {
  useRig(sqsRig);
  const unavailable = () => Promise.reject(Object.assign(new Error("busy"), { $metadata: { httpStatusCode: 503 } }));
  const refuse = ({ Entries }, SenderFault) => ({
    Failed: Entries.map(({ Id }) => ({
      Id,
      SenderFault,
      Code: SenderFault ? "ReceiptHandleIsInvalid" : "InternalError",
    })),
  });

  /** The seconds of each change of visibility, in the order in which SQS has made them. */
  function noteWaits(hold) {
    const waits = [];
    rig.trouble.ChangeMessageVisibilityBatchCommand = async ({ Entries }, pass) => {
      await hold?.(Entries[0].VisibilityTimeout);
      const reply = await pass();
      waits.push(...Entries.map(({ VisibilityTimeout }) => VisibilityTimeout));
      return reply;
    };
    return waits;
  }

  it.each([
    ["eventyard/sqs", backoff],
    ["eventyard/lean", leanBackoff],
  ])("waits longer after each delivery with backoff from %s", async (_from, make) => {
    const [router, waits] = [quietRouter(), noteWaits()];
    router.on("**", () => fail());
    await rig.publish(["bad"]);
    worker = await rig.start(router, { redeliver: make({ first: 1000, factor: 3 }) });
    await eventually(() => expect(waits).toEqual([1, 3]));
  });

  it.each([
    ["with", backoff()],
    ["without", undefined],
  ])("brings a message back when RetryLater says, %s redeliver", async (_how, redeliver) => {
    const [router, waits, deadLetter] = [watchingRouter(), noteWaits(), recorder()];
    router.on("**", ({ attempt }) => attempt === 1 && later(1000));
    await rig.publish(["early"]);
    worker = await rig.start(router, { redeliver, deadLetter, maxAttempts: 1 });
    await eventually(() => expect(router.seen).toHaveLength(2));
    expect([waits, deadLetter.sent]).toEqual([[1], []]);
  });

  it("lets no renewal undo a wait", async () => {
    const [router, renewing] = [quietRouter(), gate()];
    const waits = noteWaits((seconds) => seconds === 1 && (renewing.open() ?? sleep(100)));
    router.on("**", () => renewing.opened.then(() => later(3000)));
    await rig.publish(["slow"]);
    worker = await rig.start(router, { visibilityTimeout: 1 });
    await renewing.opened.then(() => sleep(900));
    expect(waits).toEqual([1, 3]);
  });

  it("has the rest of a FIFO group wait as long as the message that failed", async () => {
    const [router, waits, fifo] = [watchingRouter(), noteWaits(), await rig.aws.queue("q.fifo")];
    // The stand-in gives one message of a group at a time, where SQS may give several.
    const Attributes = { MessageGroupId: "a" };
    const replies = [
      { Messages: range(3, (n) => ({ MessageId: `${n}`, ReceiptHandle: `${n}`, Body: "a", Attributes })) },
    ];
    rig.trouble.ReceiveMessageCommand = async (_input, pass) => replies.shift() ?? pass();
    router.on("**", () => later(3000));
    worker = await rig.start(router, { queueUrl: fifo.url, redeliver: backoff() });
    await eventually(() => expect(waits).toEqual([3, 3, 3]));
    expect(router.seen).toHaveLength(1);
  });

  it("releases a message that a long poll gets during the stop, at the cost of one delivery", async () => {
    const router = watchingRouter();
    let polls = 0;
    rig.trouble.ReceiveMessageCommand = (input) =>
      ++polls && rig.aws.sqs.receiveMessage({ ...input, WaitTimeSeconds: 1 });
    worker = await rig.start(router, { concurrency: 30 });
    await eventually(() => expect(polls).toBeGreaterThanOrEqual(3));
    await Promise.all([worker.stop(), rig.publish(["late"])]);
    expect(router.seen).toEqual([]);
    expect((await rig.queue.poll()).Records).toMatchObject([{ attributes: { ApproximateReceiveCount: "2" } }]);
  });

  it("stops receiving while too many messages wait for a slow destination", async () => {
    const [router, accept] = [watchingRouter(), gate()];
    router.on({ forward: forwarder({ handle: () => accept.opened }) });
    await rig.publish(range(130));
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(100));
    await sleep(200);
    expect(router.seen).toHaveLength(100);
    accept.open();
    await eventually(async () => expect(await rig.queue.size()).toBe(0));
  });

  it("retries a delete after a 503 and after a failed entry, before it stops", async () => {
    const router = watchingRouter();
    const answers = [unavailable, async (input) => refuse(input, false), unavailable];
    rig.trouble.DeleteMessageBatchCommand = (input, pass) => answers.shift()?.(input) ?? pass();
    await rig.publish(range(3));
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(3));
    await worker.stop();
    expect([answers, await rig.queue.size(), router.log]).toEqual([[], 0, []]);
  });

  it("logs a delete that fails for good, and deletes nothing after it in its group", async () => {
    const [router, deleted] = [watchingRouter(), []];
    const fifo = await rig.aws.queue("q.fifo");
    const Messages = ["a1", "a2", "a3", "b1", "b2"].map((id) => ({
      MessageId: id,
      ReceiptHandle: id,
      Body: id,
      Attributes: { MessageGroupId: id[0] },
    }));
    const replies = [{ Messages }];
    rig.trouble.ReceiveMessageCommand = async (_input, pass) => replies.shift() ?? pass();
    rig.trouble.DeleteMessageBatchCommand = async ({ Entries }) => {
      const Successful = Entries.filter(({ ReceiptHandle }) => ReceiptHandle !== "a2");
      deleted.push(...Successful.map(({ ReceiptHandle }) => ReceiptHandle));
      return { Successful, ...refuse({ Entries: Entries.filter((entry) => !Successful.includes(entry)) }, true) };
    };
    worker = await rig.start(router, { queueUrl: fifo.url });
    await eventually(() => expect(router.seen).toHaveLength(5));
    await worker.stop();
    expect(deleted.sort()).toEqual(["a1", "b1", "b2"]);
    expect(router.log).toMatchObject([
      { message: expect.stringContaining("delete failed"), id: "a2", cause: { code: "FORWARD_FAILED" } },
      { message: expect.stringContaining("delete failed"), id: "a3", cause: { code: "HELD_BACK" } },
    ]);
  });

  it("logs a receive or a renewal that fails, and goes on", async () => {
    const [router, finish] = [watchingRouter(), gate()];
    const answers = [unavailable];
    rig.trouble.ReceiveMessageCommand = (_input, pass) => answers.shift()?.() ?? pass();
    rig.trouble.ChangeMessageVisibilityBatchCommand = async (input) => refuse(input, true);
    router.on("**", () => finish.opened);
    await rig.publish(["slow"]);
    worker = await rig.start(router, { visibilityTimeout: 1 });
    await eventually(() => expect(router.log.length).toBeGreaterThan(1));
    finish.open();
    expect(router.log.slice(0, 2).map(({ message }) => message)).toEqual([
      "queue request failed",
      "visibility not renewed, so the message may run twice",
    ]);
  });

  it("makes no request whose permission the manual leaves out", async () => {
    const [topic, router, used] = [await rig.aws.topic("events"), quietRouter(), new Set()];
    const noting = (service) => ({
      send(command, options) {
        used.add(`${service}:${command.constructor.name.replace(/(Batch)?Command$/, "")}`);
        return rig.aws[service].send(command, options);
      },
    });
    const broadcast = { topicArn: topic.arn, client: noting("sns") };
    const renewed = () => expect(used).toContain("sqs:ChangeMessageVisibility");
    router.on("**", () => eventually(renewed));
    worker = await sqsWorker(router, { broadcast, client: noting("sqs"), visibilityTimeout: 1, signals: false });
    await topic.publish("hello");
    await eventually(renewed);
    await worker.stop();
    const manual = readFileSync("docs/outside.md", "utf8");
    expect([used.size, [...used].filter((action) => !manual.includes(`\`${action}\``))]).toEqual([8, []]);
  });

  it("makes a broadcast queue with its policy, and lets it settle before the topic is told of it", async () => {
    const topic = await rig.aws.topic("events");
    let created;
    let isSettled = false;
    rig.trouble.CreateQueueCommand = async (input, pass) => {
      const reply = await pass();
      created = input;
      setTimeout(() => (isSettled = true), 900);
      return reply;
    };
    const client = { send: (command) => (isSettled ? rig.aws.sns.send(command) : fail("too early")) };
    worker = await rig.start(quietRouter(), { queueUrl: undefined, broadcast: { topicArn: topic.arn, client } });
    expect(JSON.parse(created.Attributes.Policy).Statement).toEqual([
      {
        Effect: "Allow",
        Principal: { Service: "sns.amazonaws.com" },
        Action: "sqs:SendMessage",
        Resource: `arn:aws:sqs:*:*:${created.QueueName}`,
        Condition: { ArnEquals: { "aws:SourceArn": topic.arn } },
      },
    ]);
  });
});

describe("pubsubWorker", () => {
  useRig(pubsubRig);

  it("runs a key's messages one after another, although they arrive apart", async () => {
    const [router, first] = [watchingRouter(), gate()];
    router.on("**", ({ data }) => data === "a1" && first.opened);
    worker = await rig.start(router);
    for (const body of ["a1", "a2", "b1"]) await rig.publish([body], body[0]);
    await eventually(() => expect(router.seen.map(({ data }) => data)).toEqual(["a1", "b1"]));
    first.open();
    await eventually(() => expect(router.seen).toHaveLength(3));
  });

  it("runs none of a failed key's messages that were waiting for a slot", async () => {
    const router = watchingRouter();
    router.on("**", ({ data }) => data === 0 && sleep(50).then(() => fail()));
    await rig.publish(range(30), "key");
    worker = await rig.start(router, { concurrency: 1 });
    await eventually(() => expect(new Set(rig.server.nacked).size).toBe(30));
    expect(router.seen.filter(({ data }) => data !== 0)).toEqual([]);
  });

  it("refuses a key's message that was on its way at a failure, until the failed one is back", async () => {
    const [router, told] = [quietRouter(), []];
    const subscription = Object.assign(new EventEmitter(), { close() {} });
    const arrive = (id, afterNack) =>
      subscription.emit("message", {
        id,
        data: Buffer.from(id),
        orderingKey: "key",
        publishTime: new Date(),
        ack: () => told.push(`ack ${id}`),
        nack: () => told.push(`nack ${id}`) && afterNack && queueMicrotask(afterNack),
      });
    router.on("**", () => told.length === 0 && fail());
    worker = await rig.start(router, { client: { subscription: () => subscription } });
    arrive("a1", () => ["a2", "a1", "a2"].map((id) => arrive(id)));
    await eventually(() => expect(told).toEqual(["nack a1", "nack a2", "ack a1", "ack a2"]));
  });

  it("keeps a message, and the later ones of its key, for as long as RetryLater says", async () => {
    const router = watchingRouter();
    router.on("**", () => router.seen.length === 1 && later(1200));
    await rig.publish(["a1", "a2"], "a");
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(1));
    await rig.publish(["a3"], "a");
    await sleep(400);
    expect([router.seen.length, rig.server.nacked]).toEqual([1, []]);
    await eventually(() => expect(rig.server.nacked).toHaveLength(3));
  });

  it("gives back at the stop what RetryLater has waiting", async () => {
    const router = watchingRouter();
    router.on("**", () => later(600_000));
    await rig.publish(["a1", "a2"], "a");
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(1));
    await sleep(100).then(worker.stop);
    expect(rig.server.nacked).toHaveLength(2);
  });

  it("gives back at the stop what has not begun", async () => {
    const [router, finish] = [watchingRouter(), gate()];
    router.on("**", () => finish.opened);
    await rig.publish(range(40));
    worker = await rig.start(router);
    await eventually(() => expect(router.seen).toHaveLength(10));
    await Promise.all([worker.stop(), sleep(50).then(finish.open)]);
    expect([router.seen.length, rig.server.acked.length, rig.server.nacked.length]).toEqual([10, 10, 30]);
  });

  it("logs an acknowledgement that the server refuses", async () => {
    const router = watchingRouter();
    rig.server.acked.push = () => fail();
    await rig.publish(["hello"]);
    worker = await rig.start(router);
    await eventually(() => expect(router.log[0].message).toContain("acknowledgement failed"));
  });
});
