import {
  ANY,
  accept,
  and,
  compare,
  eq,
  exists,
  gt,
  gte,
  lt,
  lte,
  not,
  or,
  pattern,
  Router,
  singleton,
  where,
} from "eventyard";
import { describe, expect, it } from "vitest";
import { fail, range, seeded } from "../support/helpers.js";

describe("filters", () => {
  it.each([
    [eq("a.b", 1), { a: { b: 1 } }, true],
    [eq("a.b", 1), { a: { b: "1" } }, false],
    [eq("a", null), { a: null }, true],
    [eq("a", null), {}, false],
    [eq(["a.b"], 1), { "a.b": 1 }, true],
    [eq("items.0.sku", "x"), { items: [{ sku: "x" }] }, true],
    [eq("a", { b: [1, 2] }), { a: { b: [1, 2] } }, true],
    [eq("a", { b: [1, 2] }), { a: { b: [1, 2], c: 3 } }, false],
    [exists("a"), { a: null }, true],
    [exists("constructor"), {}, false],
    [exists("__proto__"), {}, false],
    [eq("__proto__.x", 1), JSON.parse('{"__proto__":{"x":1}}'), true],
    [exists("length"), "text", false],
    [gt("n", 100), { n: 100 }, false],
    [gte("n", 100), { n: 100 }, true],
    [gt("n", 100), { n: "100.5" }, true],
    [gt("n", 2 ** 53), { n: "9007199254740993" }, true],
    [lt("n", 1), { n: -1 }, true],
    [lte("n", 1), { n: 2 }, false],
    [compare("n", (value, target) => value % target === 0, 12), { n: "24" }, true],
    [and({ a: 1 }, exists("b")), { a: 1 }, false],
    [or({ a: 1 }, exists("b")), { b: 0 }, true],
    [or(), {}, false],
    [not({ a: 1 }), { a: 2 }, true],
    [and({ "user.email": ANY, user: { role: "admin" } }), { user: { email: "", role: "admin" } }, true],
    [where((data) => data.length > 2), "abc", true],
    [accept(), undefined, true],
  ])("%s on %j is %s", (filter, data, expected) => {
    expect(filter.matches(data)).toBe(expected);
  });

  it.each([[null], [""], [" "], [true], [false], [[]], [[0]], [{}], ["0x0"], ["-Infinity"], [Number.NaN]])(
    "never compares %j as a number",
    (n) => {
      expect([lt("n", 5), gte("n", -5)].map((filter) => filter.matches({ n }))).toEqual([false, false]);
    },
  );

  it.each([
    ["text"],
    [new Uint8Array([1])],
    [null],
    [undefined],
    [7],
    [[[]]],
    [Object.create(null)],
    [JSON.parse('{"__proto__":null}')],
  ])("refuses the odd data %j without throwing", (data) => {
    const filters = [
      eq("0", 1),
      exists("a.b"),
      gt("a", 1),
      pattern({ a: [{ exists: true }], "a.b": [{ prefix: "x" }] }),
    ];
    expect(filters.filter((filter) => filter.matches(data))).toEqual([]);
  });

  it.each([
    [() => and({ detail: { state: ["running"] } }), /detail\.state.*pattern\(\)/],
    [() => and({ a: undefined }), /exists\(\)/],
    [() => and((data) => data), /where\(\)/],
    [() => gt("a", "many"), /must be a number/],
    [() => eq("a..b", 1), /dotted/],
  ])("refuses a malformed filter and says what to write (%#)", (make, message) => {
    expect(make).toThrow(message);
  });

  it("hands what where() found to the handler, and leaves the data alone", async () => {
    const users = singleton(async () => new Map([["u1", { name: "Ada" }]]));
    const known = where(async (data, deps) => deps.users.get(data.user), { as: "user", deps: { users } });
    const router = new Router({ unmatched: "ignore" });
    router.on({ filter: known }, ({ data }, { user }) => [user.name, data]);
    expect((await router.invoke({ user: "u1" })).value).toEqual(["Ada", { user: "u1" }]);
    expect((await router.invoke({ user: "u2" })).results).toEqual([]);
    expect(() => router.match("direct", { user: "u1" })).toThrow(expect.objectContaining({ code: "ASYNC_FILTER" }));
  });

  it("fails the event when where() throws, rather than passing it to the fallback", async () => {
    const router = new Router();
    router.on({ filter: where(() => fail("lookup is down")) }, () => {});
    router.fallback(() => "lost");
    await expect(router.invoke({})).rejects.toThrow("lookup is down");
  });
});

describe("the filter index", () => {
  const VALUES = ["a", "ab", "b", "", 1, 2, true, null, "10.0.0.1"];

  function randomFilter(random, depth = 0) {
    const path = () => random.pick(["x", "y", "n.x", "n.y"]);
    const value = () => random.pick(VALUES);
    const inner = () => range(1 + random.below(3), () => randomFilter(random, depth + 1));
    const operators = [
      { prefix: "a" },
      { suffix: "b" },
      { exists: false },
      { wildcard: "*b" },
      { cidr: "10.0.0.0/8" },
      { numeric: [">", 1] },
    ];
    const matchers = () => range(1 + random.below(2), () => (random.chance(0.5) ? value() : random.pick(operators)));
    const leaves = [
      () => eq(path(), value()),
      () => exists(path()),
      () => pattern({ [path()]: matchers(), [path()]: matchers() }),
      () => pattern({ $or: [{ [path()]: matchers() }, { [path()]: matchers() }] }),
    ];
    const branches = [() => and(...inner()), () => or(...inner()), () => not(inner()[0])];
    return random.pick(depth < 2 ? [...leaves, ...branches] : leaves)();
  }

  it.each([1, 2, 3])("selects exactly what testing every filter selects (seed %i)", (seed) => {
    const random = seeded(seed);
    const router = new Router();
    const live = [];
    const value = () =>
      random.chance(0.2) ? range(2, () => random.pick(VALUES)) : random.pick([...VALUES, undefined]);
    const object = () => ({ x: value(), y: value() });
    let hits = 0;
    for (let step = 0; step < 600; step++) {
      const [filter, attributes] = [randomFilter(random), random.chance(0.3) ? randomFilter(random) : accept()];
      live.push({ filter, attributes, route: router.on({ filter, attributes }, () => {}) });
      if (random.chance(0.4)) live.splice(random.below(live.length), 1)[0].route.remove();
      const data = { ...object(), n: random.chance(0.3) ? [object(), object()] : object() };
      const given = { x: random.pick(["a", "ab", "b"]) };
      const expected = live.filter((each) => each.filter.matches(data) && each.attributes.matches(given));
      expect(router.match("t", data, { attributes: given }).map(({ route }) => route.name)).toEqual(
        expected.map(({ route }) => route.name),
      );
      hits += expected.length;
    }
    expect(hits).toBeGreaterThan(1000);
  });

  it.each([
    ["equality", (tenant) => ({ source: "shop", "detail.tenant": tenant })],
    ["patterns", (tenant) => pattern({ source: ["shop"], detail: { tenant: [tenant] } })],
    ["prefixes", (tenant) => pattern({ source: ["shop"], detail: { tenant: [{ prefix: tenant }] } })],
    ["alternatives", (tenant) => and({ source: "shop" }, or({ "detail.tenant": tenant }, { owner: tenant }))],
  ])("tests a handful of 10,000 routes that share a source and differ by %s", (_, filterFor) => {
    const router = new Router();
    let tested = 0;
    const counted = where(() => ++tested);
    for (const i of range(10_000)) router.on({ name: `t${i}`, filter: and(counted, filterFor(`t${i}-`)) }, () => {});
    const matches = router.match("direct", { source: "shop", detail: { tenant: "t7777-" } });
    expect(matches.map(({ route }) => route.name)).toEqual(["t7777"]);
    expect(tested).toBeLessThanOrEqual(3);
  });
});
