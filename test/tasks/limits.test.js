import { join } from "node:path";
import { forwarder, Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { Tasks } from "eventyard/tasks";
import { sqsEvent } from "eventyard/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { fail, forever, gate, quietRouter } from "../support/helpers.js";
import { eventually, folderWith, node } from "../support/process.js";

function app(options, router = quietRouter()) {
  const [plugin, heard] = [new Router(), []];
  plugin.on("tasks.{state}.*", ({ params }) => void heard.push(params.state));
  const tasks = Object.assign(new Tasks(router, options).mount(plugin), { router, heard });
  onTestFinished(() => tasks.stop());
  return tasks;
}

describe("under middleware that retries", () => {
  it("is one run, whose attempts each have the parameters and a fresh signal", async () => {
    const tasks = app(
      {},
      quietRouter().use((_event, next) => next().catch(next).catch(next)),
    );
    const seen = [];
    const outcomes = [fail, forever, () => "done"];
    tasks.define({ name: "job", timeout: 500, schema: z.string().transform(Number) }, ({ data, signal }) => {
      seen.push([data, signal.aborted]);
      return outcomes.shift()();
    });
    const { id } = await tasks.exec("job", "7");
    expect(seen).toEqual(Array(3).fill([7, false]));
    expect(tasks.heard).toEqual(["running", "failed", "running", "failed", "running", "succeeded"]);
    expect((await tasks.history()).runs).toMatchObject([{ id, state: "succeeded", params: "7", result: "done" }]);
  });

  it("ends as its last attempt did, when an earlier one succeeded", async () => {
    const tasks = app(
      {},
      quietRouter().use((_event, next) => next().then(next)),
    );
    tasks.define(
      { name: "job" },
      vi
        .fn()
        .mockReturnValueOnce("not yet")
        .mockImplementation(() => fail()),
    );
    await expect(tasks.exec("job")).rejects.toThrow("boom");
    expect((await tasks.history()).runs).toMatchObject([{ state: "failed" }]);
  });
});

describe("retries", () => {
  it("queues a tick again after the queue has failed, and tells the plugins of that once", async () => {
    const [sent, refusals] = [[], [1, 2, 3]];
    const queue = forwarder({ attempts: 1, handle: ({ data }) => (refusals.pop() ? fail() : sent.push(data.id)) });
    const tasks = app({ queue });
    const time = new Date(Math.ceil(Date.now() / 1000) * 1000 + 1000);
    tasks.start().define({ name: "job", schedule: `${time.getUTCSeconds()} * * * * *` }, () => {});
    await eventually(() => expect(sent).toEqual([`job@${time.toISOString()}`]));
    expect(tasks.heard).toEqual(["queued", "failed"]);
  });

  it("does not fail a function's run for a database that is away", async () => {
    let isAway = true;
    const db = { query: async () => (isAway ? fail("no connection") : { rows: [{ version: 1 }] }) };
    const tasks = app({ db });
    tasks.define({ name: "job" }, () => "done");
    await lambda(tasks.router, { timeout: 3000, topic: () => "task.job" })(sqsEvent({}));
    expect(tasks.heard).toEqual(["running", "succeeded"]);
    isAway = false;
  });
});

describe("memory", () => {
  it.each(["exec", "queue"])("holds 10,000 runs of 20 KB from %s in a 96 MB heap", { tags: "long" }, async (method) => {
    const text = `import { Tasks } from "eventyard/tasks";
      const tasks = new Tasks(undefined, { capacity: 10_000 });
      let count = 0;
      tasks.define({ name: "job" }, () => ++count);
      for (let n = 0; n < 10_000; n++) await tasks.${method}("job", { n, text: "x".repeat(20_000) });
      await tasks.stop();
      console.log(count, (await tasks.history({ limit: 1 })).runs[0].state);`;
    const { stdout } = await node(["--max-old-space-size=96", join(folderWith({ "app.js": text }), "app.js")]);
    expect(stdout).toBe("10000 succeeded\n");
  });

  it("has a run wait for room for its bytes, and refuses it when none comes", async () => {
    const [tasks, finish] = [app({ capacityBytes: 1000, concurrency: 1 }), gate()];
    const work = vi.fn(() => finish.opened);
    tasks.define({ name: "job" }, work);
    const queue = () => tasks.queue("job", "x".repeat(1000));
    await queue().then(queue);
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const refused = expect(queue()).rejects.toThrow("full at 1000 bytes");
    await vi.advanceTimersByTimeAsync(5000).finally(vi.useRealTimers);
    await refused;
    finish.open();
    await tasks.stop();
    expect(work).toHaveBeenCalledTimes(2);
  });
});
