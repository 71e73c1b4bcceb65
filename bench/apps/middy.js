import middy from "@middy/core";
import eventNormalizer from "@middy/event-normalizer";
import partialBatchFailure from "@middy/sqs-partial-batch-failure";
import { handlerFor } from "./work.js";

export const handler = middy()
  .use(eventNormalizer())
  .use(partialBatchFailure({ logger: false }))
  .handler(({ Records }) => Promise.allSettled(Records.map(({ body }) => handlerFor(body.TopicArn)(body.Message))));
export { tallies } from "./work.js";
