import { batch, snsEvent, sqsEvent } from "eventyard/testing";
import { range } from "../test/support/helpers.js";

/** An order of about 1 KB in its SNS envelope. Each record of a batch has another of the 100 topics. */
function record(n, total) {
  const lines = range(7, (i) => ({
    sku: `SKU-${n}-${i}`,
    name: "Wireless keyboard, grey",
    quantity: i + 1,
    cents: 4999 + i,
  }));
  const order = {
    id: `order-${n}`,
    total,
    customer: { id: `c-${n}`, email: `customer${n}@example.com`, tier: "gold" },
    lines,
  };
  return sqsEvent(snsEvent(order, { topic: `topic-${(n * 37) % 100}` }), { id: `m${n}` });
}

/** As text, because Middy changes the event that it is given, so each invocation needs its own. */
export function batchText(first, size = 10, totalOf = (n) => n + 1) {
  return JSON.stringify(batch(...range(size, (i) => record(first + i, totalOf(first + i)))));
}

export const context = { awsRequestId: "bench", getRemainingTimeInMillis: () => 30_000 };
