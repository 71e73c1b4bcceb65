// One cold start: node first-batch.js <bundle> <event file>
import { readFileSync, writeSync } from "node:fs";

/** The milliseconds of CPU time that all this process's threads have used. */
const cpu = ({ user, system } = process.cpuUsage()) => (user + system) / 1000;

const event = JSON.parse(readFileSync(process.argv[3], "utf8"));
const [started, before] = [process.hrtime.bigint(), cpu()];
const { handler, tallies } = await import(process.argv[2]);
const loaded = cpu();
const { batchItemFailures } = await handler(event, { awsRequestId: "cold", getRemainingTimeInMillis: () => 30_000 });
const [init, first, time] = [loaded - before, cpu() - loaded, Number(process.hrtime.bigint() - started) / 1e6];
writeSync(1, JSON.stringify({ time, init, first, answer: [batchItemFailures, tallies] }));
process.exit();
