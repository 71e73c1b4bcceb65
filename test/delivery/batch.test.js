import { forwarder, PermanentError } from "eventyard";
import { lambda } from "eventyard/aws";
import {
  batch,
  dynamodbEvent,
  kinesisEvent,
  lambdaContext,
  logsEvent,
  recorder,
  snsEvent,
  sqsEvent,
} from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { fail, failedIds, forever, quietRouter, range, sleep } from "../support/helpers.js";

const standard = (...ids) => batch(...ids.map((id) => sqsEvent(id, { id })));
/** Each message's group is the first letter of its id. */
const fifo = (...ids) => batch(...ids.map((id) => sqsEvent(id, { id, group: id[0] })));

function app(handler, { forward, ...options } = {}) {
  const router = quietRouter();
  const started = [];
  router.on({ name: "work", forward }, (event) => {
    started.push(event.data);
    return handler(event);
  });
  const handle = lambda(router, { partialBatch: true, ...options });
  const run = async (payload, timeout) => failedIds(await handle(payload, lambdaContext({ timeout })));
  return { started, run, handle, log: router.log };
}

describe("acknowledgement", () => {
  it("reports a handler that rejects after 10 ms, in one log line without the payload", async () => {
    const { run, log } = app(({ id }) => sleep(10).then(() => id === "bad" && fail("line one\nline two")));
    expect(await run(batch(sqsEvent({ card: "4111" }, { id: "bad" }), sqsEvent({})))).toEqual(["bad"]);
    expect(log).toMatchObject([
      { level: "error", topic: "aws.sqs.orders", id: "bad", route: "work", cause: { message: "line one\nline two" } },
    ]);
    expect(JSON.stringify(log)).not.toContain("4111");
  });

  it.each([[undefined], [null], [0], [{ card: "4111" }]])("reports a handler that throws %j", async (thrown) => {
    const { run, log } = app(() => Promise.reject(thrown));
    expect(await run(standard("a"))).toEqual(["a"]);
    expect(JSON.stringify(log)).not.toContain("4111");
  });

  it("writes no control character to the log, and survives a logger that throws", async () => {
    const lines = [];
    const { run } = app(() => fail("\x1b[2J\x9b\u2028"), { logger: { error: (line) => fail(lines.push(line)) } });
    expect(await run(standard("a"))).toEqual(["a"]);
    expect(lines).toEqual([expect.stringMatching(/^[ -~]+$/)]);
  });

  it("replies after an error with odd fields, and with an async logger that rejects", async () => {
    const odd = Object.assign(new Error(), { stack: ["frame"], message: Object.create(null), name: 7 });
    expect(await app(() => Promise.reject(odd), { logger: { error: async () => fail() } }).run(standard("a"))).toEqual([
      "a",
    ]);
  });

  it("logs each event of a record that fails", async () => {
    const { handle, log } = app(({ data }) => fail(data.message));
    await expect(handle(logsEvent(["one", "two"]))).rejects.toThrow("one");
    expect(log.map(({ cause }) => cause.message).sort()).toEqual(["one", "two"]);
  });

  it("throws without partialBatch, after every record has had its turn", async () => {
    const { handle, started } = app(({ id }) => id === "a" && fail(), { partialBatch: false });
    await expect(handle(standard("a", "b"))).rejects.toMatchObject({
      code: "BATCH_FAILED",
      cause: { message: "boom" },
    });
    expect(started).toEqual(["a", "b"]);
    expect(await handle(standard("b"))).toBeUndefined();
  });

  it("throws even with partialBatch where there is no partial reply, or no id to put in it", async () => {
    const { handle } = app(({ data }) => data === "bad" && fail());
    await expect(handle(snsEvent("bad"))).rejects.toThrow("boom");
    await expect(handle({ Records: [...standard("a").Records, null] })).rejects.toThrow(
      "not a record of any known source",
    );
  });

  it("returns the first result for a direct payload only", async () => {
    const { handle } = app(() => "answer");
    expect([await handle({ ask: 1 }), await handle(snsEvent("x"))]).toEqual(["answer", undefined]);
  });

  it("reports each source by its own kind of id", async () => {
    const { run } = app(() => fail());
    const [stream] = kinesisEvent("x").Records;
    const [change] = dynamodbEvent({ keys: { id: 1 } }).Records;
    const { kinesis, ...rest } = stream;
    expect(await run({ Records: [stream] })).toEqual([kinesis.sequenceNumber]);
    expect(await run({ Records: [change] })).toEqual([change.dynamodb.SequenceNumber]);
    expect(await run(sqsEvent(snsEvent("x", { id: "inner" }), { id: "outer" }))).toEqual(["outer"]);
    // Pipes
    expect(await run([{ ...rest, ...kinesis }])).toEqual([stream.eventID]);
    expect(await run([change])).toEqual([change.eventID]);
    expect(await run(standard("m").Records)).toEqual(["m"]);
  });

  it("runs the other lines of a log batch after one fails, and still fails the batch", async () => {
    const { handle, started } = app(({ data }) => data.message === "bad" && fail());
    await expect(handle(logsEvent(["bad", "good"]))).rejects.toThrow("boom");
    expect(started).toHaveLength(2);
  });

  it("takes 10,000 records, as one group or as none", async () => {
    const ids = range(10_000, (i) => `a${i}`);
    const { run } = app(({ id }) => id === "a9998" && fail());
    expect(await run(standard(...ids))).toEqual(["a9998"]);
    expect(await run(fifo(...ids))).toEqual(["a9998", "a9999"]);
  });
});

describe("order and concurrency", () => {
  it.each([
    [undefined, 10],
    [3, 3],
  ])("with concurrency %s runs %i at a time", async (concurrency, expected) => {
    let [running, most] = [0, 0];
    const { run } = app(
      async () => {
        most = Math.max(most, ++running);
        await sleep(1);
        running--;
      },
      { concurrency },
    );
    await run(standard(...range(25, String)));
    expect(most).toBe(expected);
  });

  it("holds back the rest of a FIFO group after a failure, and finishes the other groups", async () => {
    const { run, started } = app(({ id }) => id === "a1" && sleep(20).then(() => fail()));
    expect(await run(fifo("a1", "a2", "b1"))).toEqual(["a1", "a2"]);
    expect(started).toEqual(["a1", "b1"]);
  });

  it("does not order a standard queue by its fair-queue group", async () => {
    const { run } = app(({ id }) => id === "a1" && fail());
    expect(await run(batch(...["a1", "a2"].map((id) => sqsEvent(id, { id, group: "tenant", queue: "fair" }))))).toEqual(
      ["a1"],
    );
  });

  it("orders a stream by partition key, and a table by item, however its key is spelt", async () => {
    const { run, started } = app(({ data }) => (data === "a1" || data.dynamodb?.NewImage.n === 1) && fail());
    await run(batch(...["a1", "a2", "b1"].map((id) => kinesisEvent(id, { partitionKey: id[0] }))));
    expect(started.splice(0)).toEqual(["a1", "b1"]);
    const changes = [
      { pk: "a", sk: 1 },
      { sk: 1, pk: "a" },
      { pk: "b", sk: 1 },
    ];
    await run(batch(...changes.map((keys, i) => dynamodbEvent({ keys, newImage: { n: i + 1 } }))));
    expect(started.map(({ dynamodb }) => dynamodb.NewImage.n)).toEqual([1, 3]);
  });

  it("does not start a group's next record until the last one's forward has been accepted", async () => {
    const forward = recorder();
    forward.fail(({ data }) => data === "a1");
    const { run, started } = app(({ data }) => data, { forward });
    expect(await run(fifo("a1", "a2", "b1", "b2"))).toEqual(["a1", "a2"]);
    expect([started, forward.sent.map(({ data }) => data)]).toEqual([
      ["a1", "b1", "b2"],
      ["b1", "b2"],
    ]);
  });

  it("batches the outputs of different groups together", async () => {
    const batches = [];
    const forward = forwarder({ handleMany: (outputs) => void batches.push(outputs.map(({ data }) => data)) });
    await app(({ data }) => data, { forward }).run(fifo("a1", "a2", "b1", "b2", "c1"));
    expect(batches).toEqual([
      ["a1", "b1", "c1"],
      ["a2", "b2"],
    ]);
  });
});

describe("the deadline", () => {
  it("replies although a handler hangs, aborts its signal, and keeps what had finished and been sent", async () => {
    const forward = recorder();
    let signal;
    const { run, log } = app(
      (event) => {
        if (event.id === "done") return "result";
        signal = event.signal;
        return forever();
      },
      { forward },
    );
    expect(await run(standard("hung", "done"), 600)).toEqual(["hung"]);
    expect([signal.aborted, forward.sent.length, log[0].cause.code, log[0].route]).toEqual([
      true,
      1,
      "DEADLINE",
      "work",
    ]);
  });

  it("fails a handler that returns because it was aborted, sends nothing of it, and starts nothing new", async () => {
    const forward = recorder();
    const untilAbort = ({ signal }) =>
      new Promise((resolve) => signal.addEventListener("abort", () => resolve("partial")));
    const { run, started } = app(untilAbort, { forward, concurrency: 1 });
    expect(await run(standard("a", "b"), 300)).toEqual(["a", "b"]);
    await sleep(50);
    expect([started, forward.sent]).toEqual([["a"], []]);
  });

  it("counts the failures that it has no time to log", async () => {
    const { run, log } = app(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 320));
    expect(await run(standard(...range(100, String)), 300)).toHaveLength(100);
    expect([log.length, log[0].id, log.at(-1).count]).toEqual([21, "0", 80]);
  });

  it("notices the deadline when a handler keeps the thread", async () => {
    const { run, started } = app(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 320));
    expect(await run(standard("a", "b"), 300)).toEqual(["a", "b"]);
    expect(started).toEqual(["a"]);
  });

  it("fails a record whose destination hangs, and starts nothing when no time is left", async () => {
    const { run, started } = app(() => 1, { forward: forwarder({ handle: forever }) });
    expect([await run(standard("a"), 200), await run(standard("b"), 0), started]).toEqual([["a"], ["b"], ["a"]]);
  });
});

describe("dead letters", () => {
  const attempt = (n) => sqsEvent("x", { id: "m", attempt: n });

  it("takes a permanent failure at once, and any other at maxAttempts", async () => {
    const deadLetter = recorder();
    expect(await app(() => Promise.reject(new PermanentError("never")), { deadLetter }).run(attempt(1))).toEqual([]);
    const { run, log } = app(() => fail(), { deadLetter, maxAttempts: 3 });
    expect([await run(attempt(2)), await run(attempt(3))]).toEqual([["m"], []]);
    expect(
      deadLetter.sent.map(({ data }) => [data.cause.message, data.attempt, data.record.messageId, data.failed.route]),
    ).toEqual([
      ["never", 1, "m", "work"],
      ["boom", 3, "m", "work"],
    ]);
    expect(log.map(({ message }) => message)).toEqual(["record failed", "record dead-lettered"]);
  });

  it.each([
    ["refuses", () => fail("full")],
    ["hangs", forever],
  ])("does not acknowledge when the dead-letter destination %s", async (_, handle) => {
    const { run, log } = app(() => fail(), { deadLetter: forwarder({ handle, attempts: 1 }), maxAttempts: 1 });
    expect(await run(attempt(1), 300)).toEqual(["m"]);
    expect(log).toMatchObject([{ cause: { message: "boom" }, deadLetterCause: { message: expect.any(String) } }]);
  });

  it("takes a record that hangs on its last attempt, but none that never had its turn", async () => {
    const deadLetter = recorder();
    const { run } = app(forever, { deadLetter, maxAttempts: 1, concurrency: 1 });
    expect(await run(fifo("a1", "a2", "b1"), 2000)).toEqual(["a2", "b1"]);
    expect(deadLetter.sent.map(({ data }) => data.cause.code)).toEqual(["DEADLINE"]);
  });

  it("lets a group go on once its failure has been dead-lettered", async () => {
    const [forward, deadLetter] = [recorder(), recorder()];
    forward.fail(({ data }) => data === "a1", new PermanentError("too large"));
    expect(await app(({ data }) => data, { forward, deadLetter }).run(fifo("a1", "a2"))).toEqual([]);
    expect([deadLetter.sent[0].group, forward.sent.map(({ data }) => data)]).toEqual(["a", ["a2"]]);
  });

  it("takes a record at maxAge, by the age of its message and not of the event inside", async () => {
    const { run } = app(() => fail(), { deadLetter: recorder(), maxAge: 60_000 });
    const time = new Date(Date.now() - 61_000);
    const young = sqsEvent(snsEvent("x", { time }), { id: "young" });
    expect(await run(batch(sqsEvent("x", { id: "old", time }), young))).toEqual(["young"]);
  });

  it("dead-letters a grouped record for its own cause, not for the output that this held back", async () => {
    const [forward, deadLetter] = [recorder(), recorder()];
    forward.fail(undefined, new PermanentError("refused"));
    expect(await app(() => 1, { forward: [forward, forward], deadLetter }).run(fifo("a1"))).toEqual([]);
    expect(deadLetter.sent[0].data.cause.message).toBe("refused");
  });

  it("gives a redriven letter a fresh maxAge, under any topic and format", async () => {
    const deadLetter = recorder();
    const { run, started } = app(() => fail(), { deadLetter, maxAge: 60_000, pairs: true });
    await run(sqsEvent("x", { time: new Date(0) }));
    const [{ data }] = deadLetter.sent;
    const renamed = { specversion: "1.0", id: "1", type: "orders.dead", eventyardhops: 0, data };
    expect(await run(batch(sqsEvent(renamed, { id: "a" }), sqsEvent(["orders.dead", data], { id: "b" })))).toEqual([
      "a",
      "b",
    ]);
    expect(started).toEqual(["x", "x", "x"]);
  });

  it("refuses maxAttempts without a destination", () => {
    expect(() => app(fail, { maxAttempts: 3 })).toThrow('needs a "deadLetter"');
  });
});
