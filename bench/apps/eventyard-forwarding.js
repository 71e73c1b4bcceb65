// The same app, with a route that forwards the orders of one topic to SQS.
import { Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { sqs } from "eventyard/sqs";
import { handlers } from "./work.js";

const router = new Router();
for (const [topic, handle] of handlers) router.on(`aws.sns.${topic}`, ({ data }) => handle(data));
router.on({ topic: `aws.sns.${process.env.FORWARDED}`, forward: sqs({ queueUrl: process.env.QUEUE_URL }) });

export const handler = lambda(router, { partialBatch: true });
export { tallies } from "./work.js";
