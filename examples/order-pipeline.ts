// An SQS order pipeline: validate, price with an injected table, and forward. Bad orders go to a dead-letter queue.
import { defineEvent, PermanentError, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { sqs } from "eventyard/sqs";
import { z } from "zod";

const OrderCreated = defineEvent("orders.{region}.created", z.object({ id: z.string(), cents: z.int().positive() }));
const taxRates = singleton(async () => new Map(Object.entries({ eu: 0.2, us: 0.07 })));
const priced = sqs({ queueUrl: process.env.PRICED_QUEUE_URL ?? "", topic: "orders.{region}.priced" });

export const router = new Router();
router.on({ name: "price", topic: OrderCreated, deps: { taxRates }, forward: priced }, ({ data, params }, deps) => {
  const rate = deps.taxRates.get(params.region);
  if (rate === undefined) throw new PermanentError(`There is no tax rate for ${params.region}.`);
  return { ...data, taxCents: Math.round(data.cents * rate) };
});

export const handler = lambda(router, {
  partialBatch: true,
  topic: ({ attributes }) => attributes.type,
  deadLetter: sqs({ queueUrl: process.env.DEAD_LETTER_QUEUE_URL ?? "" }),
});
