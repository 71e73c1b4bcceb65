// The worked examples of event-processor's manual, with the same outcomes.
import { ANY, accept, eq, exists, factory, perEvent, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { recorder, testEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";

const ADMIN = "root@example.org";
const GUEST = "guest@example.org";
const ROLES = { [ADMIN]: "admin", [GUEST]: "user" };
const hasEmail = { "user.email": ANY };

/** What a router with one route answers to each event. */
async function answers(options, handler, ...events) {
  const router = new Router();
  router.on(options, handler);
  const values = [];
  for (const event of events) values.push((await router.invoke(event)).value);
  return values;
}
const forAdminAndGuest = (options, handler) =>
  answers(options, handler, { user: { email: ADMIN } }, { user: { email: GUEST } });

describe("dependencies", () => {
  it("injects a function's value", async () => {
    expect(await answers({ filter: accept(), deps: { n: singleton(() => 42) } }, (_, { n }) => n, {})).toEqual([42]);
  });

  it("caches one use of a function and not another", async () => {
    let calls = 0;
    const count = () => ++calls;
    const router = new Router({ strategy: "first" });
    router.on({ deps: { n: singleton(count) } }, (_, { n }) => n);
    router.on({ filter: exists("a"), rank: 1, deps: { n: perEvent({ cache: false }, count) } }, (_, { n }) => n);
    const values = [];
    for (const event of [{}, {}, { a: 0 }]) values.push((await router.invoke(event)).value);
    expect(values).toEqual([1, 1, 2]);
  });

  it("nests dependencies", async () => {
    const one = singleton({ deps: { zero: singleton(() => 0) } }, ({ zero }) => zero + 1);
    expect(await answers({ deps: { one } }, (_, deps) => deps.one, {})).toEqual([1]);
  });

  it("builds a class from the event", async () => {
    class Account {
      constructor({ data }) {
        this.login = data.login;
      }
    }
    const deps = { account: perEvent((event) => new Account(event)) };
    expect(
      await answers({ filter: exists("login"), deps }, (_, { account }) => account.login, { login: "kim" }),
    ).toEqual(["kim"]);
  });

  it("hands over the event, and values that are derived from it", async () => {
    expect(await answers({}, ({ data }) => data, { greeting: "hi" })).toEqual([{ greeting: "hi" }]);
    const deps = { email: perEvent(({ data }) => data.email) };
    expect(await answers({ filter: exists("email"), deps }, (_, { email }) => email, { email: GUEST })).toEqual([
      GUEST,
    ]);
  });

  it("parses the event into a model", async () => {
    const options = { filter: eq("action", "signup"), schema: z.object({ email: z.string(), password: z.string() }) };
    const signup = { email: GUEST, password: "pw" };
    expect(await answers(options, ({ data }) => data, { action: "signup", ...signup })).toEqual([signup]);
  });

  it.each([
    ["a plain dependency", singleton(() => ({ read: () => ADMIN }))],
    ["a named factory", factory((name) => ({ parameters: { read: () => ADMIN } })[name])("parameters")],
  ])("asks a client from %s who the admin is", async (_, store) => {
    const isAdmin = ({ data }, deps) => data.user.email === deps.store.read("admin");
    expect(await forAdminAndGuest({ filter: hasEmail, deps: { store } }, isAdmin)).toEqual([true, false]);
  });
});

describe("filters", () => {
  it("picks the handler by a field's value", async () => {
    const router = new Router();
    router.on({ filter: { "service.kind": "a" } }, ({ data }) => data.service.health === "up");
    router.on({ filter: { "service.kind": "b" } }, ({ data }) => data.service.allowed);
    expect((await router.invoke({ service: { kind: "a", health: "down" } })).value).toBe(false);
    expect((await router.invoke({ service: { kind: "b", allowed: false } })).value).toBe(false);
    expect(router.routes.map(({ stats }) => stats.calls)).toEqual([1, 1]);
  });

  it("asks only that a field is there", async () => {
    expect(await forAdminAndGuest({ filter: hasEmail }, ({ data }) => data.user.email === ADMIN)).toEqual([
      true,
      false,
    ]);
  });

  it("needs every entry of a filter, and nothing of an empty one", async () => {
    const filter = { "a.b.c": "deep", "a.d": ANY };
    expect(await answers({ filter }, () => true, { a: { b: { c: "deep" }, d: 7 } })).toEqual([true]);
    await expect(answers({ filter }, () => true, { a: { b: { c: "deep" } } })).rejects.toMatchObject({
      code: "NO_ROUTE",
    });
    expect(await answers({ filter: {} }, () => true, { anything: 1 })).toEqual([true]);
  });
});

describe("preprocessing", () => {
  const isAdmin = ({ data }) => data.role === "admin";
  const lookUp = async ({ data }, { users }) => ({ role: await users.roleOf(data.user.email) });
  const openTable = vi.fn((name) => ({ name, roleOf: async (email) => ROLES[email] }));

  it("reshapes the event", async () => {
    const options = { filter: { "user.role": ANY }, preprocess: ({ data }) => data.user };
    expect(await answers(options, isAdmin, { user: { role: "admin" } }, { user: { role: "user" } })).toEqual([
      true,
      false,
    ]);
  });

  it("looks data up, in a constant or through a dependency that the handler ignores", async () => {
    const fromConstant = ({ data }) => ({ role: ROLES[data.user.email] });
    expect(await forAdminAndGuest({ filter: hasEmail, preprocess: fromConstant }, isAdmin)).toEqual([true, false]);
    const deps = { users: factory(openTable)("users") };
    expect(await forAdminAndGuest({ filter: hasEmail, preprocess: lookUp, deps }, isAdmin)).toEqual([true, false]);
    expect(openTable.mock.calls.map(([name]) => name)).toEqual(["users"]);
  });

  it("leaves the handler and the preprocessor plain functions to test", async () => {
    expect(isAdmin(testEvent({ data: { role: "admin" } }))).toBe(true);
    const users = { roleOf: vi.fn(() => "mock") };
    expect(await lookUp(testEvent({ data: { user: { email: GUEST } } }), { users })).toEqual({ role: "mock" });
    expect(users.roleOf).toHaveBeenCalledOnce();
  });
});

describe("applications", () => {
  it("reaches a subprocessor's routes, and reports an overlap under strict", async () => {
    const part = new Router();
    part.on({ filter: { colour: "red" } }, ({ data }) => data.colour);
    const main = new Router({ strategy: "strict" }).mount(part);
    expect((await main.invoke({ colour: "red" })).value).toBe("red");
    main.on({ filter: { colour: "red" } }, () => {});
    await expect(main.invoke({ colour: "red" })).rejects.toMatchObject({ code: "AMBIGUOUS_ROUTE" });
  });

  it("sends an alarm that came by SNS to chat, and anything else to the default", async () => {
    const forward = recorder();
    const router = new Router();
    const filter = { "detail.previousState.value": "OK", "detail.state.value": "ALARM" };
    router.on({ filter, forward }, ({ data }) => `${data.detail.alarmName} is firing`);
    router.fallback({ forward }, ({ data }) => `Surprise: ${JSON.stringify(data)}`);
    const bySns = (message) =>
      lambda(router)({ Records: [{ Sns: { Subject: "s", Message: JSON.stringify(message) } }] }, {});
    const detail = { alarmName: "Cpu", previousState: { value: "OK" }, state: { value: "ALARM" } };
    await bySns({ id: "1", "detail-type": "CloudWatch Alarm State Change", detail });
    await bySns({ odd: true });
    expect(forward.sent.map(({ data }) => data)).toEqual(["Cpu is firing", 'Surprise: {"odd":true}']);
  });
});
