// A worker that forwards each message, slowly: node worker-process.js <queue> <target> <milliseconds>
import { setTimeout as sleep } from "node:timers/promises";
import { Router } from "eventyard";
import { sqs } from "eventyard/sqs";
import { sqsWorker } from "eventyard/worker";

const [queueUrl, target, delay] = process.argv.slice(2);
const router = new Router();
router.on({ forward: sqs({ queueUrl: target }) }, ({ data }) => {
  console.log(`started ${data}`);
  return sleep(Number(delay), data);
});
await sqsWorker(router, { queueUrl, concurrency: 2 });
