import { BatchProcessor, EventType, processPartialResponse } from "@aws-lambda-powertools/batch";
import { SnsSqsNotificationSchema } from "@aws-lambda-powertools/parser/schemas/sns";
import { handlerFor } from "./work.js";

const processor = new BatchProcessor(EventType.SQS);

function handleRecord({ body }) {
  const { TopicArn, Message } = SnsSqsNotificationSchema.parse(JSON.parse(body));
  return handlerFor(TopicArn)(JSON.parse(Message));
}

export const handler = (event, context) => processPartialResponse(event, handleRecord, processor, { context });
export { tallies } from "./work.js";
