import { factory, field, perEvent, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { fail, forever, quietRouter, range, sleep } from "../support/helpers.js";

/** A router with one route that returns its dependencies. */
function asking(deps, router = quietRouter()) {
  router.on({ deps }, (_event, values) => values);
  return Object.assign(async (data = {}) => (await router.invoke(data)).value, { router });
}

describe("dependencies", () => {
  it("makes a singleton at first use, once, however many ask at the same time", async () => {
    const create = vi.fn(() => sleep(5, "db"));
    const db = singleton(create);
    const [ask, askElsewhere] = [asking({ db }), asking({ db })];
    expect(create).not.toHaveBeenCalled();
    expect(await Promise.all([ask(), ask(), askElsewhere()])).toEqual(range(3, () => ({ db: "db" })));
    expect(create).toHaveBeenCalledTimes(1);
  });

  it("does not keep a failed creation", async () => {
    const ask = asking({ db: singleton(vi.fn().mockRejectedValueOnce(new Error("refused")).mockResolvedValue("db")) });
    await expect(ask()).rejects.toThrow("refused");
    expect(await ask()).toEqual({ db: "db" });
  });

  it("does not keep a creation that outlasted its invocation", async () => {
    const { router } = asking({ db: singleton(vi.fn().mockImplementationOnce(forever).mockResolvedValue("db")) });
    const handler = lambda(router, { timeout: 200 });
    await expect(handler({})).rejects.toMatchObject({ code: "DEADLINE" });
    expect(await handler({})).toEqual({ db: "db" });
  });

  it("refuses a singleton that would see an event", () => {
    expect(() => singleton({ deps: { user: perEvent(() => 1) } }, () => 1)).toThrow('cannot depend on "user"');
  });

  it("shares a per-event value between one event's routes, and not with the next or an emitted one", async () => {
    let made = 0;
    const deps = { shared: perEvent(() => ++made) };
    const seen = [];
    const router = new Router();
    router.on({ topic: "a", deps }, ({ emit }, { shared }) => [seen.push(`a${shared}`), emit("b")]);
    router.on({ topic: "*", deps }, ({ topic }, { shared }) => seen.push(`${topic}${shared}`));
    await router.invoke("a");
    await router.invoke("c");
    expect(seen).toEqual(["a1", "b2", "a1", "c3"]);
  });

  it("makes an uncached value for each use", async () => {
    let made = 0;
    const fresh = perEvent({ cache: false }, () => ++made);
    expect(await asking({ a: fresh, b: fresh })()).toEqual({ a: 1, b: 2 });
  });

  it("gives a factory one singleton for each name", async () => {
    const tables = factory({ deps: { prefix: singleton(() => "prod") } }, (name, { prefix }) => ({
      name: `${prefix}-${name}`,
    }));
    const { a, b, c } = await asking({ a: tables("orders"), b: tables("orders"), c: tables("users") })();
    expect(a).toBe(b);
    expect([a.name, c.name]).toEqual(["prod-orders", "prod-users"]);
  });

  it("reads a field, through its schema if it has one", async () => {
    const ask = asking({ id: field("user.id"), age: field("user.age", z.coerce.number().default(0)) });
    expect(await ask({ user: { id: "u", age: "41" } })).toEqual({ id: "u", age: 41 });
    await expect(ask({ user: {} })).rejects.toThrow("The field user.id is missing");
    await expect(ask({ user: { id: "u", age: "old" } })).rejects.toThrow("The field user.age does not fit");
  });

  it.each([
    ["success", () => "done", undefined],
    ["a failure", () => fail("handler"), "handler"],
  ])("disposes in reverse order after %s", async (_, handler, message) => {
    const log = [];
    const dispose = (value, error) => sleep(1).then(() => log.push([value, error?.message]));
    const connection = perEvent({ dispose }, () => sleep(2, "connection"));
    const transaction = perEvent({ deps: { connection }, dispose }, () => "transaction");
    const router = new Router();
    router.on({ deps: { transaction, lock: perEvent({ dispose, cache: false }, () => "lock") } }, handler);
    await router.invoke({}).catch(() => {});
    expect(log).toEqual(["lock", "transaction", "connection"].map((value) => [value, message]));
  });

  it("disposes what was made before a creation failed", async () => {
    const dispose = vi.fn();
    await expect(asking({ a: perEvent({ dispose }, () => 1), b: perEvent(() => fail("b")) })()).rejects.toThrow("b");
    expect(dispose).toHaveBeenCalledTimes(1);
  });

  it("fails the event when a disposal fails, after trying the others", async () => {
    const dispose = vi.fn();
    const ask = asking({
      a: perEvent({ dispose }, () => 1),
      b: perEvent({ dispose: () => fail("commit failed") }, () => 2),
    });
    await expect(ask()).rejects.toThrow("commit failed");
    expect(dispose).toHaveBeenCalledTimes(1);
  });

  it("releases singletons on router.dispose(), and makes them anew afterwards", async () => {
    const log = [];
    const dispose = (value) => log.push(value);
    const pool = singleton({ dispose }, () => `pool${log.length}`);
    const ask = asking({ repo: singleton({ deps: { pool }, dispose }, (deps) => `repo on ${deps.pool}`) });
    await ask();
    await ask.router.dispose();
    expect(log).toEqual(["repo on pool0", "pool0"]);
    expect(await ask()).toEqual({ repo: "repo on pool2" });
  });

  it("overrides a dependency for one router, inside the singletons that are made from it too", async () => {
    const url = singleton(() => "real");
    const client = singleton({ deps: { url } }, (deps) => `client of ${deps.url}`);
    const [ask, askElsewhere] = [asking({ client }), asking({ client })];
    await ask();
    const restore = ask.router.override(url, "fake");
    expect([await ask(), await askElsewhere()]).toEqual([{ client: "client of fake" }, { client: "client of real" }]);
    restore();
    expect(await ask()).toEqual({ client: "client of real" });
  });
});
