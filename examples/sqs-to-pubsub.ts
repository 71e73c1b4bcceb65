// A bridge from SQS to Pub/Sub. FIFO groups become ordering keys, and attributes and trace context travel along.
import { Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { pubsub } from "eventyard/pubsub";

export const router = new Router();
router.on({ forward: pubsub({ topicName: process.env.BRIDGE_TOPIC ?? "" }) });

export const handler = lambda(router, { partialBatch: true });
