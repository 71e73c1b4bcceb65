import { Topic, TopicIndex } from "eventyard";
import { describe, expect, it } from "vitest";

const CASES = [
  ["orders", "orders", {}],
  ["orders", "Orders", null],
  ["orders", "orders.eu", null],
  ["commandes.été.注文.🚀", "commandes.été.注文.🚀", {}],
  ["orders.{region}.created", "orders.eu.created", { region: "eu" }],
  ["orders.*", "orders", null],
  ["orders.*", "orders.", {}],
  ["orders.**", "orders", {}],
  ["**.created", "a.b.c.created", {}],
  ["a.**.**.b", "a.b", {}],
  ["a.{rest...}", "a", null],
  ["a.{rest...}", "a.b.c", { rest: "b.c" }],
  ["{head...}.x.{tail...}", "a.x.b.x.c", { head: "a", tail: "b.x.c" }],
  ["(eu|us).orders", "us.orders", {}],
  ["(eu|us).orders", "eus.orders", null],
  ["(a\\|b|c\\.d)", "c\\.d", {}],
  ["cat*", "cat", {}],
  ["cat*", "cats.purr", null],
  ["*-prod", "api-prod", {}],
  ["a*a", "a", null],
  ["a*b*c", "aXbXbXc", {}],
  ["quotes./^[A-Z]{4}$/", "quotes.AAPL", {}],
  ["quotes./^[A-Z]{4}$/", "quotes.AAPLE", null],
  ["/^v.+[/]$/.x", "v1/.x", {}],
  ["/^\\p{Lu}$/", "É", {}],
  ["aws.logs./aws/lambda/orders", "aws.logs./aws/lambda/orders", {}],
  ["aws.logs./aws/lambda/*", "aws.logs./aws/lambda/orders", {}],
  ["aws.sqs.orders\\.fifo", "aws.sqs.orders\\.fifo", {}],
  ["aws.sqs.orders\\.fifo", "aws.sqs.orders.fifo", null],
  ["aws.sqs.{queue}", "aws.sqs.orders\\.fifo", { queue: "orders.fifo" }],
  ["orders.eu", "orders.*", null],
  ["orders.\\*", "orders.*", {}],
  ["a\\\\", "a\\", {}],
  ["\ud800", "\ud801", null],
  ["{__proto__}", "x", JSON.parse('{"__proto__":"x"}')],
];

describe.each(CASES)("%s against %s", (pattern, topic, params) => {
  it("gives the captures, or null", () => {
    expect(Topic.parse(pattern).match(topic)).toEqual(params);
  });

  it.each(["wasm", "js"])("gets the same answer from the %s index", (backend) => {
    const index = new TopicIndex({ backend });
    index.add(pattern, "hit");
    expect(index.match(topic)).toEqual(params ? ["hit"] : []);
  });
});

describe("Topic", () => {
  it.each([
    ["", 0, "empty"],
    ["a..b", 2, "empty"],
    ["a.", 2, "empty"],
    ["a.{b", 2, "{name}"],
    ["a.x{b}", 3, "whole segment"],
    ["a.{}", 2, "{name}"],
    ["{a}.{a}", 4, "used twice"],
    ["a.(b|c", 2, "(a|b)"],
    ["a.(b|)", 2, "empty option"],
    ["a.b**", 3, "whole segment"],
    ["a.b\\", 3, "backslash"],
    ["a./^[A-Z", 2, "must end with /"],
    ["a./(/", 2, "regular expression"],
  ])("refuses %j at position %i", (pattern, position, hint) => {
    expect(() => Topic.parse(pattern)).toThrow(`position ${position}:`);
    expect(() => Topic.parse(pattern)).toThrow(hint);
    expect(() => Topic.parse(pattern)).toThrow(expect.objectContaining({ code: "INVALID_TOPIC" }));
  });

  it("is an immutable list of parts", () => {
    const topic = Topic.parse("a.{b}.(c|d).e*./f/.**");
    expect(topic.parts.map((part) => part.kind)).toEqual(["literal", "one", "choice", "glob", "regex", "many"]);
    expect([topic.isExact, Topic.parse("a.b").isExact]).toEqual([false, true]);
    expect(() => topic.parts.push({})).toThrow(TypeError);
  });

  it("joins any names into a topic that parses back to the same names", () => {
    const names = ["orders.fifo", "*", "{a}", "(b|c)", "back\\slash", "/re", "gex/"];
    const joined = Topic.parse(String(Topic.join(names)));
    expect(joined.parts.map((part) => part.value)).toEqual(names);
    expect(joined.match(Topic.join(names))).toEqual({});
  });

  it("formats values as text, never as wildcards or separators", () => {
    expect(String(Topic.parse("a.{b}.{c...}").format({ b: "x.*", c: "y.z" }))).toBe("a.x\\.\\*.y.z");
    expect(() => Topic.parse("a.{b}").format({})).toThrow("needs a value for {b}");
  });

  it("appends and compares by value", () => {
    const base = Topic.parse("a.b");
    expect(base.append("{c}").equals("a.\\b.{c}")).toBe(true);
    expect(base.equals("a.b.{c}")).toBe(false);
    expect(Topic.parse("*").equals("\\*")).toBe(false);
  });
});
