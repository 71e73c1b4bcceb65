import { echo, forwarder, PermanentError, Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { idempotent, memoryStore } from "eventyard/idempotency";
import { batch, cloudEventOf, recorder, sqsEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { fail, failedIds, quietRouter, sleep } from "../support/helpers.js";

describe("echo, and forwarders of your own", () => {
  it("prints one harmless line", async () => {
    const print = vi.spyOn(console, "log").mockImplementation(() => {});
    const router = new Router();
    router.on({ forward: echo() });
    await router.invoke("a", "\x1b[2J\x9b");
    expect(print.mock.calls).toEqual([
      [expect.stringMatching(/^{"topic":"a","id":"\w{32}","data":"\\u001b\[2J\\u009b"}$/)],
    ]);
    print.mockRestore();
  });

  it("waits for an array of promises", async () => {
    const router = quietRouter();
    router.on({
      forward: forwarder({
        attempts: 1,
        handleMany: (outputs) => outputs.map(({ data }) => sleep(5).then(() => data === "bad" && fail())),
      }),
    });
    expect(
      failedIds(await lambda(router, { partialBatch: true })(batch(sqsEvent("good"), sqsEvent("bad", { id: "bad" })))),
    ).toEqual(["bad"]);
  });

  it("does not let an output overtake one of its record that could not be made", async () => {
    const forward = recorder({ attributes: (_event, data) => (data === "first" ? fail() : {}) });
    const router = quietRouter();
    for (const result of ["first", "second"]) router.on({ forward }, () => result);
    await expect(lambda(router)(sqsEvent("x", { group: "g" }))).rejects.toThrow("boom");
    expect(forward.sent).toEqual([]);
  });

  it("gives different ids to CloudEvents that share an id but not a source", async () => {
    const [forward, router] = [recorder(), quietRouter().use(idempotent({ store: memoryStore() }))];
    router.on({ forward });
    for (const source of ["/a", "/b", "/a"]) await lambda(router)(cloudEventOf("t", 1, { id: "1", source }));
    expect([forward.sent.length, new Set(forward.sent.map(({ id }) => id)).size]).toEqual([2, 2]);
  });

  it("fails the outputs that Promise.allSettled lists as rejected", async () => {
    const send = async ({ data }) => data === "bad" && Promise.reject(new PermanentError("no"));
    const router = quietRouter();
    router.on({ forward: forwarder({ handleMany: (outputs) => Promise.allSettled(outputs.map(send)) }) });
    const reply = await lambda(router, { partialBatch: true })(batch(sqsEvent("good"), sqsEvent("bad", { id: "bad" })));
    expect(failedIds(reply)).toEqual(["bad"]);
  });
});
