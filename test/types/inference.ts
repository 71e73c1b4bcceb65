// Compiled by types.test.js against the built declarations. Nothing here runs.
import {
  and,
  defineEvent,
  factory,
  field,
  gt,
  type Params,
  perEvent,
  Router,
  singleton,
  Topic,
  where,
} from "eventyard";
import { type Alarm, alarm } from "eventyard/aws";
import * as v from "valibot";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const router = new Router();
const Order = z.object({ total: z.string().transform(Number) });
const tables = factory(async (name: string) => ({ name }));
const port = singleton(() => 8080);
const url = singleton({ deps: { port }, dispose: (value: string) => value }, async (deps) => `:${deps.port.toFixed()}`);
const user = perEvent({ deps: { url } }, (event, deps) => ({ id: event.id, from: deps.url }));

expectTypeOf<Params<"a.{b}.*.{c...}">>().toEqualTypeOf<{ b: string; c: string }>();
expectTypeOf<keyof Params<"a./^[A-Z]{4}$/./^.{2,3}$/.\\{x}.{y}">>().toEqualTypeOf<"y">();
expectTypeOf(Topic.parse("a.{b}").match("a.x")).toEqualTypeOf<{ b: string } | null>();

router.on("orders.{region}", ({ params, data }) => {
  expectTypeOf(params).toEqualTypeOf<{ region: string }>();
  expectTypeOf(data).toBeUnknown();
  // @ts-expect-error: the pattern has no such capture
  params.country;
});

router.on(
  {
    topic: "orders.{region}.created",
    filter: gt("total", 100),
    schema: Order,
    deps: { orders: tables("orders"), url, user, alarm, note: field("note", v.string()) },
  },
  ({ data, params }, deps) => {
    expectTypeOf(data).toEqualTypeOf<{ total: number }>();
    expectTypeOf(params).toEqualTypeOf<{ region: string }>();
    expectTypeOf(deps.orders).toEqualTypeOf<{ name: string }>();
    expectTypeOf(deps.url).toEqualTypeOf<string>();
    expectTypeOf(deps.user).toEqualTypeOf<{ id: string; from: string }>();
    expectTypeOf(deps.alarm).toEqualTypeOf<Alarm>();
    expectTypeOf(deps.note).toEqualTypeOf<string>();
    // @ts-expect-error: the route did not ask for it
    deps.port;
  },
);

router.on(
  { schema: v.object({ n: v.number() }), deps: { port }, preprocess: async ({ data }, deps) => [data.n + deps.port] },
  ({ data }) => {
    expectTypeOf(data).toEqualTypeOf<number[]>();
  },
);

const found = where((_data, deps) => (deps.port > 0 ? { name: "x" } : undefined), { as: "customer", deps: { port } });
router.on({ filter: and({ kind: "order" }, found) }, (_event, { customer }) => {
  expectTypeOf(customer).toEqualTypeOf<{ name: string }>();
});

const Paid = defineEvent("orders.paid", Order);
const Shipped = defineEvent("orders.{region}.shipped", Order);
router.on(Paid, ({ data, emit }) => {
  expectTypeOf(data).toEqualTypeOf<{ total: number }>();
  emit(Paid, { total: "1" });
  emit(Shipped, { total: "1" }, { region: "eu" });
  // @ts-expect-error: emit takes the schema's input
  emit(Paid, { total: 1 });
  // @ts-expect-error: the topic's captures must be filled in
  emit(Shipped, { total: "1" });
});
router.on({ topic: Shipped, rank: 1 }, ({ data, params }) => {
  expectTypeOf([data.total, params.region] as const).toEqualTypeOf<readonly [number, string]>();
});

// @ts-expect-error: a singleton cannot see an event
singleton({ deps: { user } }, () => 1);
// @ts-expect-error: an override has its dependency's type
router.override(port, "80");
// @ts-expect-error: an array belongs in pattern()
router.on({ filter: { state: ["on"] } }, () => {});
