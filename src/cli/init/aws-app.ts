// The app of the three AWS starters, which differ only in how they describe its stack.

const CONTRACTS = `import { defineEvent } from "eventyard";
import * as z from "zod";

export const Priced = defineEvent("orders.priced", z.object({ id: z.string(), cents: z.int() }));
`;

const APP = `import { Router } from "eventyard";
import { lambda, warmUp } from "eventyard/aws";
import { backoff, sqs } from "eventyard/lean";
import * as z from "zod";
import { Priced } from "./contracts.js";

const Order = z.object({ id: z.string(), total: z.number().positive() });

export const priced = sqs({ queueUrl: process.env.PRICED_QUEUE_URL as string, topic: Priced });
export const deadLetter = sqs({ queueUrl: process.env.DEAD_LETTER_QUEUE_URL as string });

export const router = new Router();
router.on({ name: "price", topic: "aws.sqs.*", schema: Order, forward: priced }, ({ data }) => ({
  id: data.id,
  cents: Math.round(data.total * 1.2 * 100), // with 20% tax
}));

// partialBatch needs ReportBatchItemFailures in the stack, and \`npm run package\` checks that.
export const handler = lambda(router, { partialBatch: true, deadLetter, redeliver: backoff() });
await warmUp(handler);
`;

const TEST = `import assert from "node:assert/strict";
import { test } from "node:test";
import type { DeadLetter } from "eventyard";
import { batch, lambdaContext, recorder, sqsEvent } from "eventyard/testing";
import { deadLetter, handler, priced, router } from "../src/app.js";

// backoff() asks SQS to hide each message that fails. This keeps that request on your machine.
process.env.AWS_ENDPOINT_URL_SQS = "http://localhost";

test("prices a good order, and dead-letters a bad one", async (t) => {
  const [results, letters] = [recorder(), recorder()];
  t.after(router.override(priced, results));
  t.after(router.override(deadLetter, letters));

  const event = batch(sqsEvent({ id: "o-1", total: 100 }), sqsEvent({ id: "o-2", total: -5 }));
  assert.deepEqual(await handler(event, lambdaContext()), { batchItemFailures: [] });

  assert.deepEqual(results.sent.map(({ data }) => data), [{ id: "o-1", cents: 12000 }]);
  assert.deepEqual(letters.sent.map(({ data }) => (data as DeadLetter).cause.code), ["SCHEMA"]);
});
`;

const ENVIRONMENT = `# Placeholders, so that the app loads where no stack sets these. \`npm test\` reads .env.example,
# and commands such as \`eventyard invoke\` read .env, which git ignores.
PRICED_QUEUE_URL=http://localhost/000000000000/priced
DEAD_LETTER_QUEUE_URL=http://localhost/000000000000/dead-letters
`;

export const APP_FILES = {
  "src/contracts.ts": CONTRACTS,
  "src/app.ts": APP,
  "test/app.test.ts": TEST,
  ".env.example": ENVIRONMENT,
  ".env": ENVIRONMENT,
};
