import { pattern, Router } from "eventyard";
import { describe, expect, it } from "vitest";
import { range } from "../support/helpers.js";

describe("EventBridge patterns", () => {
  it.each([
    [
      [5, "six", null, true],
      [5, "six", null, true, [0, [5]]],
      ["5", "true", undefined, {}, []],
    ],
    [[{ prefix: "ord" }], ["ord", "orders"], ["Ord", "or", 7]],
    [[{ prefix: { "equals-ignore-case": "ord" } }], ["ORDERS"], ["xord"]],
    [[{ suffix: ".png" }], ["a.png"], ["a.PNG", "png"]],
    [[{ suffix: { "equals-ignore-case": ".png" } }], ["a.PNG"], ["aXpng"]],
    [[{ "equals-ignore-case": "maß🚀" }], ["MASS🚀", "Maß🚀"], ["mass🚀"]],
    [[{ wildcard: "in/*/\\*?.csv" }], ["in//*?.csv", "in/a\nb/*?.csv"], ["in/a/b?.csv", "in/a/*x.csv"]],
    [[{ "anything-but": ["a", "b"] }], ["c", 1, null, ["a", "c"]], ["a", undefined, [], {}]],
    [[{ "anything-but": { prefix: ["tmp", "test"] } }], ["prod", 3], ["tmp1", "testing"]],
    [[{ "anything-but": { wildcard: "*-dev" } }], ["api-prod"], ["api-dev"]],
    [[{ numeric: [">", 0, "<=", 5] }], [5, 1e-7], [0, 5.1, "3"]],
    [[{ numeric: ["=", 0] }], [0, -0], ["0", false]],
    [[{ cidr: "10.1.2.3/16" }], ["10.1.255.0", "::ffff:a01:1"], ["10.2.0.0", "a01::1", "10.1.0.256", 5]],
    [[{ cidr: "2001:db8::/32" }], ["2001:DB8:0:0:0:0:0:9"], ["2001:db9::", "2001:db8::1::2"]],
    [["fe80::a"], ["FE80:0:0:0:0:0:0:000A"], ["fe80::b"]],
    [[{ exactly: "fe80::a" }], ["fe80::a"], ["FE80::A"]],
    [[{ exists: true }], [null, "", [0]], [undefined, {}, [], [{ a: 1 }]]],
    [
      [{ exists: false }, "x"],
      [undefined, {}, "x"],
      [null, "y"],
    ],
  ])("%j", (matchers, accepted, refused) => {
    const filter = pattern({ detail: { v: matchers } });
    expect([...accepted, ...refused].filter((v) => filter.matches({ detail: { v } }))).toEqual(accepted);
  });

  it("needs the fields under one array to match in the same element", () => {
    const lines = [
      { sku: "pen", qty: 1 },
      { sku: "ink", qty: 9, gift: true },
    ];
    const matches = (wanted) => pattern({ lines: wanted }).matches({ lines });
    expect(matches({ sku: ["ink"], qty: [9] })).toBe(true);
    expect(matches({ sku: ["pen"], qty: [9] })).toBe(false);
    // Only a field whose name sorts earlier chooses the element in which another must be absent.
    expect(pattern({ l: { a: [1], z: [{ exists: false }] } }).matches({ l: [{ a: 1 }, { z: 1 }] })).toBe(true);
    expect(matches({ sku: ["pen"], gift: [{ exists: false }] })).toBe(false);
  });

  it("treats dots as separators in both the pattern and the event", () => {
    expect(pattern({ "a.b": [1], a: { c: [2] } }).matches({ a: { b: 1 }, "a.c": 2 })).toBe(true);
  });

  it("takes any branch of $or, with the fields beside it", () => {
    const filter = pattern({
      source: ["shop"],
      $or: [{ a: ["q"] }, { a: ["q", "y"] }, { d: { $or: [{ b: [1] }, { c: [1] }] } }],
    });
    const events = [{ source: "shop", a: "y" }, { source: "shop", d: { c: 1 } }, { source: "shop" }, { a: "q" }];
    expect(events.map((event) => filter.matches(event))).toEqual([true, true, false, false]);
  });

  it.each([
    [{}, "the top level"],
    ['{"a":[1]}', "parse it first"],
    [{ detail: { state: "on" } }, "detail.state"],
    [{ detail: { state: [{ startsWith: "o" }] } }, 'detail.state: it has no operator "startsWith"'],
    [{ n: [{ numeric: ["<", 9, ">", 1] }] }, "at n: numeric"],
    [{ k: [{ wildcard: "a**" }] }, "two * in a row"],
    [{ k: [{ constructor: "a" }] }, "no operator"],
    [{ ip: [{ cidr: "10.0.0.0" }] }, "at ip: cidr"],
    [{ d: { $or: [{ a: [1] }] } }, "d.$or"],
    [Object.fromEntries(range(10, (i) => [`f${i}`, { $or: [{ a: [1] }, { b: [1] }] }])), "1000 combinations"],
  ])("refuses %j, with the path at fault", (invalid, message) => {
    expect(() => pattern(invalid)).toThrow(message);
  });

  it("finishes on inputs that make backtracking matchers hang", () => {
    expect(pattern({ k: [{ wildcard: `${"*a".repeat(50)}*b*` }] }).matches({ k: "a".repeat(200_000) })).toBe(false);
    const rows = range(50_000, (i) => (i % 2 ? { a: 1, b: 0 } : { a: 0, b: 1 }));
    expect(
      pattern({ p: { a: [1] }, q: { a: [1] }, r: { a: [1], b: [1] } }).matches({ p: rows, q: rows, r: rows }),
    ).toBe(false);
  });

  it("names the limit on data that is nested too deeply, and lets a router raise it", () => {
    const nested = (depth) => JSON.parse(`{"a":${"[".repeat(depth)}1${"]".repeat(depth)}}`);
    const filter = pattern({ a: [1] });
    expect(filter.matches(nested(127))).toBe(true);
    expect(() => filter.matches(nested(100_000))).toThrow('"filterDepth" is 128');
    const router = new Router({ limits: { filterDepth: 300 } });
    router.on({ filter }, () => {});
    expect(router.match("direct", nested(200))).toHaveLength(1);
  });
});
