import { gzipSync } from "node:zlib";
import { PermanentError } from "eventyard";
import { lambda } from "eventyard/aws";
import { firehose, s3Batch } from "eventyard/sources";
import { batch, firehoseEvent, kinesisEvent, logsEvent, recorder, s3BatchEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { fail, failedIds, quietRouter, range, sleep } from "../support/helpers.js";
import { deliver } from "./support.js";

describe("firehose", () => {
  const sources = [firehose()];
  const eventOf = (bodies) => batch(...bodies.map((body, i) => firehoseEvent(body, { id: `r${i}` })));
  const read = ({ records }) =>
    records.map(({ result, data }) => (result === "Ok" ? Buffer.from(data, "base64").toString() : result));

  it("replaces, keeps, drops or fails each record, under its own id", async () => {
    const results = {
      json: () => ({ a: 1 }),
      text: () => "é\n",
      bytes: () => Buffer.from("b"),
      zero: () => 0,
      drop: () => null,
      fail,
    };
    const big = '{"id": 12345678901234567891}';
    const payload = eventOf([...Object.keys(results), "keep", big, "damaged"]);
    payload.records[8].data = "not base64!";
    const { reply } = await deliver(payload, { sources, route: ({ data }) => (data.id ? data : results[data]?.()) });
    expect(read(reply)).toEqual([
      '{"a":1}',
      "é\n",
      "b",
      "0",
      "Dropped",
      "ProcessingFailed",
      "keep",
      big,
      "ProcessingFailed",
    ]);
    expect(reply.records.map(({ recordId }) => recordId)).toEqual(range(9, (i) => `r${i}`));
  });

  async function forwarding(payload, route) {
    const router = quietRouter();
    router.on({ forward: recorder(), ...route });
    return lambda(router, { sources })(payload);
  }

  it("leaves records as they came when a route only forwards", async () => {
    const payload = eventOf(['{"a":1}\n', "null", '"quoted"', "1.0\n", "", Buffer.of(255), logsEvent(["a", "b"])]);
    const { records } = await forwarding(payload);
    expect(records).toEqual(payload.records.map(({ recordId, data }) => ({ recordId, result: "Ok", data })));
  });

  it("replaces a forwarded record only if its schema or preprocess has changed it", async () => {
    const payload = eventOf(['{"b":2,"a":1}\n', '{"a":1,"b":2,"card":"4111"}']);
    const schema = z.object({ a: z.number(), b: z.number() });
    const preprocess = ({ data }) => delete data.card && data;
    for (const route of [{ schema }, { preprocess }])
      expect(read(await forwarding(payload, route))).toEqual(['{"b":2,"a":1}\n', '{"a":1,"b":2}']);
  });

  it("joins the results of a record's log lines in order, and drops a control message", async () => {
    const probe = gzipSync(JSON.stringify({ messageType: "CONTROL_MESSAGE", logEvents: [] }));
    const payload = eventOf([
      logsEvent(["slow", "skip", "last"]),
      logsEvent(["one"]),
      logsEvent(["skip"]),
      probe,
      logsEvent(["keep"]),
    ]);
    const route = async ({ data: { message } }) => {
      await sleep(message === "slow" ? 10 : 0);
      return message === "keep" ? undefined : message === "skip" ? null : message;
    };
    const { reply } = await deliver(payload, { sources, route });
    expect(read(reply).slice(0, 4)).toEqual(["slow\nlast\n", "one\n", "Dropped", "Dropped"]);
    expect(reply.records[4].data).toBe(payload.records[4].data);
  });

  it("fails only the records that would take the reply past 6 MB, and says why", async () => {
    const route = ({ data }) => (data > 0 ? "x".repeat(data) : undefined);
    const { reply, log } = await deliver(eventOf([5e6, 2e6, 2e6, 2e6, 10, "y".repeat(400_000)]), { sources, route });
    expect(reply.records.map(({ result }) => result)).toEqual([
      "ProcessingFailed",
      "Ok",
      "Ok",
      "ProcessingFailed",
      "Ok",
      "Ok",
    ]);
    expect(JSON.stringify(reply).length).toBeLessThanOrEqual(6e6);
    expect(log.map(({ cause }) => cause.message)).toEqual(range(2, () => expect.stringContaining("Firehose's 6 MB")));
  });

  it("stays within 6 MB when thousands of records each grow a little", async () => {
    const { reply } = await deliver(eventOf(range(2000)), { sources, route: () => "x".repeat(2300) });
    const { length } = JSON.stringify(reply);
    expect([length <= 6e6, length > 5.9e6]).toEqual([true, true]);
  });

  it("fails a result that cannot be written, and succeeds with no records", async () => {
    expect(read((await deliver(eventOf([1]), { sources, route: () => fail })).reply)).toEqual(["ProcessingFailed"]);
    expect((await deliver({ ...firehoseEvent(1), records: [] }, { sources })).reply).toEqual({ records: [] });
  });
});

describe("s3Batch", () => {
  const sources = [s3Batch()];

  it("reports each task as succeeded, temporary or permanent", async () => {
    const results = {
      done: () => "copied",
      quiet() {},
      flaky: () => fail("busy"),
      gone: () => Promise.reject(new PermanentError("gone")),
    };
    const payload = batch(...[...Object.keys(results), "damaged"].map((key) => s3BatchEvent({ key, id: key })));
    payload.tasks[4].s3Key = "%zz";
    expect((await deliver(payload, { sources, route: ({ data }) => results[data.s3Key]() })).reply).toEqual({
      invocationSchemaVersion: "1.0",
      invocationId: payload.invocationId,
      treatMissingKeysAs: "PermanentFailure",
      results: [
        { taskId: "done", resultCode: "Succeeded", resultString: "copied" },
        { taskId: "quiet", resultCode: "Succeeded", resultString: "" },
        { taskId: "flaky", resultCode: "TemporaryFailure", resultString: "busy" },
        { taskId: "gone", resultCode: "PermanentFailure", resultString: "gone" },
        { taskId: "damaged", resultCode: "PermanentFailure", resultString: expect.stringContaining("percent-encoded") },
      ],
    });
  });

  it("reads the second schema, and does not call a dead-lettered task a success", async () => {
    const tasks = [{ taskId: "t", s3Key: "k", s3Bucket: "b" }];
    const payload = {
      invocationSchemaVersion: "2.0",
      invocationId: "i",
      job: { id: "j", userArguments: { mode: "dry" } },
      tasks,
    };
    const { seen, reply } = await deliver(payload, {
      sources,
      route: () => fail(),
      deadLetter: recorder(),
      maxAttempts: 1,
    });
    expect(seen).toMatchObject([{ topic: "aws.s3batch.b", data: tasks[0], attributes: { mode: "dry" } }]);
    expect(reply).toMatchObject({ invocationSchemaVersion: "2.0", results: [{ resultCode: "PermanentFailure" }] });
  });
});

describe("tumbling windows and empty batches", () => {
  const window = { window: { start: "a", end: "b" }, state: { sum: 3 }, isFinalInvokeForWindow: false };

  it("hands the state back, beside any failures", async () => {
    const failing = { ...kinesisEvent({ bad: true }), ...window };
    expect((await deliver({ ...kinesisEvent(1), ...window })).reply).toEqual({ state: { sum: 3 } });
    const { reply } = await deliver(failing, { partialBatch: true });
    expect([reply.state, failedIds(reply)]).toEqual([{ sum: 3 }, [failing.Records[0].kinesis.sequenceNumber]]);
    expect((await deliver(failing)).error.message).toBe("boom");
  });

  it("answers a window's last call, which has no records", async () => {
    expect(await deliver({ Records: [], isFinalInvokeForWindow: true })).toMatchObject({
      reply: { state: {} },
      seen: [],
    });
  });

  it("succeeds with no records, though no route would take them", async () => {
    expect(await deliver(batch(), { partialBatch: true })).toMatchObject({
      reply: { batchItemFailures: [] },
      seen: [],
    });
    const router = quietRouter();
    expect([await lambda(router)(batch()), router.log]).toEqual([undefined, []]);
    await expect(lambda(router, { partialBatch: true })({ Records: [], mine: 1 })).rejects.toMatchObject({
      code: "NO_ROUTE",
    });
  });
});
