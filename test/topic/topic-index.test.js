import { execFileSync } from "node:child_process";
import { TopicIndex } from "eventyard";
import { describe, expect, it } from "vitest";
import { range, seeded } from "../support/helpers.js";

const WORDS = ["a", "b", "ab", "é", "注文", "🚀", "x.y", "w\\", "exactly8", "a-word-that-is-longer-than-two-blocks"];
const spell = (word) => word.replace(/[.\\]/g, "\\$&");

/** A pattern segment as its text, and as a test that shares no code with the product. */
function randomPart(random, i) {
  const word = random.chance(0.3) ? `n${random.below(400)}` : random.pick(WORDS);
  const other = random.pick(WORDS);
  return random.pick([
    ...range(6, () => ({ text: spell(word), one: (segment) => segment === word })),
    { text: "*", one: () => true },
    { text: `{p${i}}`, one: () => true },
    { text: "**", least: 0 },
    { text: `{p${i}...}`, least: 1 },
    { text: `(${spell(word)}|${spell(other)})`, one: (segment) => segment === word || segment === other },
    { text: `${spell(word)}*`, one: (segment) => segment.startsWith(word) },
    { text: "/^n\\d$/", one: (segment) => /^n\d$/.test(segment) },
  ]);
}

function naive([part, ...rest], segments) {
  if (!part) return segments.length === 0;
  if (part.one) return segments.length > 0 && part.one(segments[0]) && naive(rest, segments.slice(1));
  return range(segments.length + 1).some((taken) => taken >= part.least && naive(rest, segments.slice(taken)));
}

describe.each(["wasm", "js"])("the %s index", (backend) => {
  it.each([1, 2, 3])("agrees with a naive matcher through adds, removes and growth (seed %i)", (seed) => {
    const random = seeded(seed);
    const index = new TopicIndex({ backend });
    const live = [];
    let hits = 0;
    for (let step = 0; step < 6000; step++) {
      // It grows past several doublings of the WASM memory, then shrinks past several rebuilds.
      if (live.length === 0 || random.chance(step < 3000 ? 0.9 : 0.15)) {
        const parts = range(1 + random.below(5), (i) => randomPart(random, i));
        live.push({ parts, pattern: parts.map(({ text }) => text).join("."), value: step });
        index.add(live.at(-1).pattern, step);
      } else {
        const [{ pattern, value }] = live.splice(random.below(live.length), 1);
        expect(index.remove(pattern, value)).toBe(true);
      }
      if (step % 20) continue;
      const segments = range(1 + random.below(6), () => random.pick([...WORDS, "", `n${random.below(400)}`]));
      const expected = live.filter(({ parts }) => naive(parts, segments)).map(({ value }) => value);
      expect(index.match(segments.map(spell).join("."))).toEqual(expected);
      hits += expected.length;
    }
    expect(hits).toBeGreaterThan(1000);
  });

  it("reports its back end, and whether a removal found its pair", () => {
    const index = new TopicIndex({ backend });
    index.add("a.*", 1);
    expect(index.backend).toBe(backend);
    expect([index.remove("a.*", 2), index.remove("a.{x}", 1), index.remove("a.*", 1)]).toEqual([false, false, true]);
    expect(index.match("a.b")).toEqual([]);
  });

  it("finishes on many ** that cannot match, where backtracking never would", () => {
    const index = new TopicIndex({ backend });
    index.add(`${"**.a.".repeat(40)}b`, "plain");
    index.add(`${"**.a*.".repeat(40)}b*`, "confirmed");
    expect(index.match(range(128, () => "a").join("."))).toEqual([]);
    expect(index.match(`${"a.".repeat(127)}b`)).toEqual(["plain", "confirmed"]);
  });

  it("matches a pattern whose choices multiply out to millions", () => {
    const index = new TopicIndex({ backend });
    index.add(range(24, () => "(a|b)").join("."), 1);
    expect(index.match(`${"a.b.".repeat(11)}b.b`)).toEqual([1]);
    expect(index.match(`${"a.b.".repeat(11)}b.c`)).toEqual([]);
  });

  it("takes a topic at its limits, and names the limit one past them", () => {
    const index = new TopicIndex({ backend });
    index.add("**", 1);
    index.add("x".repeat(4096), 2);
    expect(index.match("x".repeat(4096))).toEqual([1, 2]);
    expect(index.match(".".repeat(127))).toEqual([1]);
    expect(() => index.match("é".repeat(2049))).toThrow('"topicBytes" is 4096');
    expect(() => index.match(".".repeat(128))).toThrow('"topicSegments" is 128');
    const roomy = new TopicIndex({ backend, limits: { topicBytes: 200_000 } });
    roomy.add("*.end", 1);
    expect(roomy.match(`${"x".repeat(150_000)}.end`)).toEqual([1]);
  });
});

it("uses WASM by default, and routes and forwards without it", () => {
  expect(new TopicIndex().backend).toBe("wasm");
  const program = `
    delete globalThis.WebAssembly;
    const { Router, TopicIndex, forwarder } = await import("eventyard");
    const router = new Router();
    router.on({ topic: "a.*", forward: forwarder({ handle: ({ id }) => console.log(new TopicIndex().backend, id.length) }) });
    await router.invoke("a.b");`;
  expect(String(execFileSync(process.execPath, ["--input-type=module", "-e", program]))).toBe("js 32\n");
});
