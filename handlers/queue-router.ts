// Unwraps a queue's messages, and forwards those that are selected to another queue.
//
//   TARGET_QUEUE_URL       where they go
//   DEAD_LETTER_QUEUE_URL  where the others go, and those that keep failing
//   TOPIC_PATTERN, FILTER_PATTERN  optional: see selection.ts
import { Router } from "eventyard";
import { lambda, warmUp } from "eventyard/aws";
import { backoff, sqs } from "eventyard/sqs";
import { selection } from "./selection.ts";
import { setting } from "./settings.ts";

const queue = (queueUrl: string) => sqs({ queueUrl });

export const router = new Router();
router.on({ ...selection, name: "to target", forward: setting("TARGET_QUEUE_URL", queue) });

const deadLetter = setting("DEAD_LETTER_QUEUE_URL", queue);
export const handler = lambda(router, { partialBatch: true, deadLetter, redeliver: backoff() });
await warmUp(handler);
