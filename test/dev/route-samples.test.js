import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { appOf, startDev } from "./rig.js";

describe("a route's sample", () => {
  const fitting = {
    plain:
      "z.object({ id: z.string(), total: z.number().positive(), lines: z.array(z.object({ count: z.int().max(9) })) })",
    formats:
      "z.object({ id: z.uuid(), to: z.email(), link: z.url(), at: z.iso.datetime(), day: z.iso.date(), ip: z.ipv4() })",
    patterns: String.raw`z.strictObject({ sku: z.string().regex(/^[A-Z]{3}-\d{4}$/), id: z.string().startsWith("o-"), code: z.string().length(3) })`,
    unions:
      'z.discriminatedUnion("kind", [z.object({ kind: z.literal("a"), size: z.enum(["s", "m"]) }), z.object({ kind: z.literal("b") })])',
    transforms:
      'z.object({ unit: z.string().default("EUR"), when: z.coerce.date(), n: z.string().transform((text) => text.length), tags: z.record(z.string(), z.boolean()) })',
    refined: "z.object({ n: z.int().min(0).max(9).refine(async (n) => n > 4) })",
    recursive:
      "(() => { const Tree = z.object({ name: z.string(), get children() { return z.array(Tree); } }); return Tree; })()",
    arkPlain:
      'type({ id: "string.uuid", to: "string.email", size: "\'s\' | \'m\'", n: "number.integer > 0", "note?": "string", unit: "string = \'EUR\'" })',
    arkMorphs:
      'type({ n: "string.numeric.parse", at: "string.date.iso", sku: /^[a-z]{3}$/, m: type("number").narrow((n) => n > 0) })',
    arkRecursive: 'scope({ tree: { name: "string", "children?": "tree[]" } }).export().tree',
  };
  const unfit = {
    valibot: "v.object({ id: v.string() })",
    never: "z.string().refine(() => false)",
    throws: "z.string().transform(() => { throw new Error(); })",
  };

  it("passes the route's schema and equality filter, is the same each time, and is left out if nothing fits", async () => {
    const routes = Object.entries({ ...fitting, ...unfit }).map(
      ([topic, schema]) => `router.on({ topic: "${topic}", schema: ${schema} }, () => {});`,
    );
    const app = appOf(`
      import { scope, type } from "arktype";
      import * as v from "valibot";
      import { z } from "zod";
      ${routes.join("\n")}
      const schema = z.object({ by: z.object({ tier: z.string(), age: z.number() }) });
      router.on({ topic: "filtered", filter: { "by.tier": "gold" }, schema }, () => {});`);
    const dev = await startDev({ "app.js": app });
    const samples = async () => {
      const { routes } = await dev.get("samples");
      return new Map(
        routes.filter(({ target }) => target === "Inbox").map(({ route, body }) => [route, JSON.parse(body)]),
      );
    };
    const data = async () => Object.fromEntries([...(await samples())].map(([route, event]) => [route, event.data]));
    const first = await data();
    expect(first.plain).toEqual({ id: "id-1", total: 100, lines: [{ count: 1 }] });
    for (const route of Object.keys(unfit)) expect(first[route]).toEqual({ id: "o-1001", total: 120 });

    const wanted = [...Object.keys(fitting), "filtered"];
    const events = await samples();
    for (const route of wanted) await dev.send("Inbox", [events.get(route)]);
    const trips = await dev.trips(wanted.length);
    expect(trips.map(({ topic, status }) => [topic, status])).toEqual(wanted.map((route) => [route, "done"]));

    writeFileSync(join(dev.cwd, "app.js"), app);
    await dev.prints(/is ready[\s\S]*is ready/);
    expect(await data()).toEqual(first);
  });
});
