// One cold start: node first-batch.js <bundle> <event file>
import { readFileSync, writeSync } from "node:fs";

const event = JSON.parse(readFileSync(process.argv[3], "utf8"));
const started = process.hrtime.bigint();
const { handler, tallies } = await import(process.argv[2]);
const { batchItemFailures } = await handler(event, { awsRequestId: "cold", getRemainingTimeInMillis: () => 30_000 });
writeSync(
  1,
  JSON.stringify({ time: Number(process.hrtime.bigint() - started) / 1e6, answer: [batchItemFailures, tallies] }),
);
process.exit();
