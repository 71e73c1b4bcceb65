import { PermanentError } from "eventyard";
import { sns } from "eventyard/sns";
import { recorder } from "eventyard/testing";
import { pubsubWorker, sqsWorker } from "eventyard/worker";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { startAws } from "../support/aws.js";
import { fail, gate, quietRouter, range, sleep, watchingRouter } from "../support/helpers.js";
import { eventually, start } from "../support/process.js";
import { startPubsub } from "../support/pubsub.js";
import { impatient } from "./support.js";

describe("on SQS", () => {
  let aws;
  beforeEach(async () => {
    aws = await startAws();
  });
  afterEach(() => aws.close());
  const working = (router, options) => sqsWorker(router, { client: impatient(aws.sqs), signals: false, ...options });

  async function backlog(count) {
    const [source, target] = [await aws.queue("source", { VisibilityTimeout: "2" }), await aws.queue("target")];
    for (const n of range(count)) await source.send(n);
    const spawn = (delay) =>
      start(["test/support/worker-process.js", source.url, target.url, delay], {
        env: { AWS_ENDPOINT_URL: aws.endpoint },
      });
    const forwarded = async () => new Set((await target.drain()).map(({ body }) => JSON.parse(body).data));
    return { source, spawn, forwarded };
  }

  it("loses no event when one of two worker processes is killed in mid-batch", async () => {
    const { source, spawn, forwarded } = await backlog(40);
    const doomed = spawn(300);
    await doomed.prints(/(started.*\n){3}/);
    const survivor = spawn(5);
    doomed.child.kill("SIGKILL");
    await eventually(async () => expect(await source.size()).toBe(0));
    expect(await forwarded()).toEqual(new Set(range(40)));
    expect(survivor.output()).toContain("started 2\n");
  });

  it("finishes the batch in hand on SIGTERM, takes no other, and exits", async () => {
    const { source, spawn, forwarded } = await backlog(15);
    const worker = spawn(100);
    await worker.prints("started");
    worker.child.kill("SIGTERM");
    expect([await worker.exited, (await forwarded()).size, await source.size()]).toEqual([0, 10, 5]);
  });

  it("requeues a failure, counts its attempts, and dead-letters it at the last", async () => {
    const [queue, router, deadLetter] = [
      await aws.queue("q", { VisibilityTimeout: "1" }),
      watchingRouter(),
      recorder(),
    ];
    router.on("**", ({ data }) => data === "bad" && fail());
    await Promise.all([queue.send("good"), queue.send("bad")]);
    const worker = await working(router, { queueUrl: queue.url, deadLetter, maxAttempts: 2 });
    await eventually(async () => expect(await queue.size()).toBe(0));
    await worker.stop();
    expect(router.seen.map(({ data, attempt }) => `${data} ${attempt}`).sort()).toEqual(["bad 1", "bad 2", "good 1"]);
    expect(deadLetter.sent).toMatchObject([{ data: { record: { body: "bad" } } }]);
  });

  it("keeps a message hidden during work that outlasts its visibility timeout", async () => {
    const [queue, router, started, finish] = [await aws.queue("q"), quietRouter(), gate(), gate()];
    router.on("**", () => started.open() ?? finish.opened);
    await queue.send("slow");
    const worker = await working(router, { queueUrl: queue.url, visibilityTimeout: 2 });
    await started.opened.then(() => sleep(3000));
    expect((await queue.poll()).Records).toEqual([]);
    finish.open();
    await worker.stop();
    expect(await queue.size()).toBe(0);
  });

  it("broadcasts a service's event to every instance, and removes their queues and subscriptions", async () => {
    const topic = await aws.topic("events");
    const routers = range(2, () => watchingRouter());
    const workers = await Promise.all(
      routers.map((router) => working(router, { broadcast: { topicArn: topic.arn, client: aws.sns } })),
    );
    const service = quietRouter();
    service.on({ forward: sns({ topicArn: topic.arn, client: aws.sns }) });
    await service.invoke("users.created", { id: 1 }, { attributes: { correlation: "c1" } });
    const heard = [{ topic: "users.created", data: { id: 1 }, attributes: { correlation: "c1" } }];
    await eventually(() => expect(routers.map(({ seen }) => seen)).toMatchObject([heard, heard]));
    await Promise.all(workers.map((worker) => worker.stop()));
    expect((await aws.sqs.listQueues({})).QueueUrls ?? []).toEqual([]);
    expect((await aws.sns.listSubscriptions({})).Subscriptions ?? []).toEqual([]);
  });

  it("fails to start on a missing queue or topic, and leaves nothing behind", async () => {
    await expect(working(quietRouter(), {})).rejects.toThrow('either "queueUrl" or "broadcast"');
    await expect(working(quietRouter(), { queueUrl: `${aws.endpoint}/000000000000/missing` })).rejects.toThrow(/exist/);
    await expect(
      working(quietRouter(), {
        broadcast: { topicArn: "arn:aws:sns:us-east-1:000000000000:missing", client: aws.sns },
      }),
    ).rejects.toThrow();
    expect((await aws.sqs.listQueues({})).QueueUrls ?? []).toEqual([]);
  });
});

describe("on Pub/Sub", () => {
  let server;
  beforeEach(async () => {
    server = await startPubsub();
  });
  afterEach(() => server.close());
  const working = (router, options) => pubsubWorker(router, { client: server.client, signals: false, ...options });
  const publish = (data, orderingKey) =>
    server.client.topic("events").publishMessage({ data: Buffer.from(data), orderingKey });
  const bodiesOf = (ids) =>
    ids.map((id) => String(server.messages.find(({ messageId }) => messageId === id).data)).sort();

  it("acknowledges only what succeeded or was dead-lettered, and holds back a failed key's later messages", async () => {
    await server.client.createSubscription("events", "pool");
    const [router, started, finish] = [watchingRouter(), gate(), gate()];
    router.on("**", async ({ data }) => {
      if (data === "poison") throw new PermanentError("never");
      if (data === "a1") await (started.open() ?? finish.opened).then(() => fail());
    });
    await publish("a1", "a");
    const worker = await working(router, { subscription: "pool", deadLetter: recorder() });
    await started.opened;
    await Promise.all([publish("a2", "a"), publish("b1", "b"), publish("poison")]);
    await sleep(300).then(finish.open);
    await eventually(() => expect(router.seen).toHaveLength(3));
    await worker.stop();
    expect([bodiesOf(server.acked), bodiesOf(server.nacked), router.seen[0].topic]).toEqual([
      ["b1", "poison"],
      ["a1", "a2"],
      "gcp.pubsub.pool",
    ]);
  });

  it("keeps trying a subscription that fails, and says so", async () => {
    const router = watchingRouter();
    const worker = await working(router, { subscription: "late" });
    await eventually(() => expect(router.log[0].message).toBe("subscription failed"));
    await server.client.createSubscription("events", "late").then(() => publish("hello"));
    await eventually(() => expect(router.seen).toHaveLength(1));
    await worker.stop();
  });

  it("broadcasts to every instance under the topic's name, and removes their subscriptions", async () => {
    const routers = range(2, () => watchingRouter());
    const workers = await Promise.all(routers.map((router) => working(router, { broadcast: { topicName: "events" } })));
    await publish("hello");
    const heard = [{ topic: "gcp.pubsub.events", data: "hello" }];
    await eventually(() => expect(routers.map(({ seen }) => seen)).toMatchObject([heard, heard]));
    await Promise.all(workers.map((worker) => worker.stop()));
    expect(server.subscriptions.size).toBe(0);
  });
});
