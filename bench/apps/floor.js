// The least that any app must do: parse twice, look up, and await.
import { handlerFor } from "./work.js";

export async function handler({ Records }) {
  const batchItemFailures = [];
  for (const { body, messageId } of Records) {
    try {
      const { TopicArn, Message } = JSON.parse(body);
      await handlerFor(TopicArn)(JSON.parse(Message));
    } catch {
      batchItemFailures.push({ itemIdentifier: messageId });
    }
  }
  return { batchItemFailures };
}
