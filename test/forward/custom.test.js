import { echo, forwarder, PermanentError, Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { batch, sqsEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { failedIds, quietRouter } from "../support/helpers.js";

describe("echo and handleMany", () => {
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

  it("fails the outputs that Promise.allSettled lists as rejected", async () => {
    const send = async ({ data }) => data === "bad" && Promise.reject(new PermanentError("no"));
    const router = quietRouter();
    router.on({ forward: forwarder({ handleMany: (outputs) => Promise.allSettled(outputs.map(send)) }) });
    const reply = await lambda(router, { partialBatch: true })(batch(sqsEvent("good"), sqsEvent("bad", { id: "bad" })));
    expect(failedIds(reply)).toEqual(["bad"]);
  });
});
