import { setTimeout as sleep } from "node:timers/promises";
import type { AwsClient } from "../../edges/forwarders/aws/client.js";
import { connectSns } from "../../edges/forwarders/aws/sns-client.js";
import type { Sqs } from "../../edges/forwarders/aws/sqs-client.js";
import type { Defer } from "./lifecycle.js";

/** SQS asks that a new queue be left alone for this many milliseconds. */
const SETTLING_TIME = 1000;

/** @internal Makes this instance's own queue, has the topic deliver to it, and gives its URL. */
export async function subscribe(
  { sdk, client }: Sqs,
  broadcast: { topicArn: string; client?: AwsClient },
  defer: Defer,
): Promise<string> {
  const TopicArn = broadcast.topicArn;
  const sns = await connectSns(TopicArn, broadcast.client);
  if (!broadcast.client) defer(() => sns.client.destroy());
  const isFifo = TopicArn.endsWith(".fifo");
  const QueueName = `eventyard-broadcast-${crypto.randomUUID()}${isFifo ? ".fifo" : ""}`;
  // A policy that is set afterwards can take a minute to apply, and SNS drops what the queue refuses meanwhile.
  const Attributes = { Policy: policyFor(QueueName, TopicArn), ...(isFifo && { FifoQueue: "true" }) };
  const QueueUrl = (await client.send(new sdk.CreateQueueCommand({ QueueName, Attributes }))).QueueUrl as string;
  defer(() => client.send(new sdk.DeleteQueueCommand({ QueueUrl })));
  await sleep(SETTLING_TIME);

  const described = await client.send(new sdk.GetQueueAttributesCommand({ QueueUrl, AttributeNames: ["QueueArn"] }));
  const Endpoint = described.Attributes?.QueueArn;
  const { SubscriptionArn } = await sns.client.send(
    new sns.sdk.SubscribeCommand({ TopicArn, Protocol: "sqs", Endpoint, ReturnSubscriptionArn: true }),
  );
  defer(() => sns.client.send(new sns.sdk.UnsubscribeCommand({ SubscriptionArn })));
  return QueueUrl;
}

/** The queue's account is not known until it exists. A queue's policy reaches no other queue, whatever it names. */
function policyFor(queueName: string, topicArn: string): string {
  const statement = {
    Effect: "Allow",
    Principal: { Service: "sns.amazonaws.com" },
    Action: "sqs:SendMessage",
    Resource: `arn:${topicArn.split(":")[1]}:sqs:*:*:${queueName}`,
    Condition: { ArnEquals: { "aws:SourceArn": topicArn } },
  };
  return JSON.stringify({ Version: "2012-10-17", Statement: [statement] });
}
