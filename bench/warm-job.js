// Prints each app's milliseconds of CPU time for an invocation, round by round: node warm-job.js <bundles by name> <batch size>
import { deepStrictEqual } from "node:assert/strict";
import { range } from "../test/support/helpers.js";
import { batchText, context } from "./batches.js";
import { interleave } from "./measure.js";

const size = Number(process.argv[3]);
const texts = range(Math.ceil(500 / size), (i) => batchText(i * size, size));
const contenders = {};
for (const [name, url] of Object.entries(JSON.parse(process.argv[2]))) {
  const { handler } = await import(url);
  contenders[name] = async () => {
    const [events, replies] = [texts.map((text) => JSON.parse(text)), []];
    const before = process.cpuUsage();
    for (const event of events) replies.push(await handler(event, context));
    const { user, system } = process.cpuUsage(before);
    for (const reply of replies) deepStrictEqual(reply, { batchItemFailures: [] });
    return (user + system) / 1000 / texts.length;
  };
}
process.stdout.write(JSON.stringify((await interleave(contenders, { rounds: 21, warmUp: 10 })).times), () =>
  process.exit(),
);
