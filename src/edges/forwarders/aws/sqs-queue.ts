// An SQS queue as a destination, whoever makes the request: the SDK, or the lean sender.

import { invalidOption } from "../../../core/base/errors.js";
import { matching, type Rule, required, wholeNumber } from "../../../core/base/options.js";
import type { EventDefinition } from "../../../core/event/event.js";
import type { Destination, FullOutput } from "../../../core/outbox/destination.js";
import { QUEUE_RULES, type QueueOptions } from "../wire.js";
import { AWS_DEFAULTS, aMessageSize } from "./client.js";
import { batchEntry, type MessageFields } from "./entry.js";
import { xrayHeader } from "./trace.js";

/** Options that both SQS forwarders take. */
export interface SqsQueueOptions<Contract extends EventDefinition = never> extends QueueOptions<Contract> {
  /** The queue. One whose name ends in `.fifo` gets group and deduplication ids. */
  queueUrl: string;
  /** Hides each message for 0 to 900 seconds. Not for FIFO queues. */
  delaySeconds?: number;
  /** The queue's maximum message size, if it is set below the default of 1,048,576 bytes. */
  maxBytes?: number;
}

export const aQueueUrl = matching(
  "a queue's URL, such as https://sqs.eu-west-1.amazonaws.com/123456789012/orders",
  /^https?:\/\/\S+[^\s/]$/,
);

export const SQS_RULES: Record<keyof SqsQueueOptions, Rule> = {
  queueUrl: required(aQueueUrl),
  delaySeconds: wholeNumber(0, 900),
  maxBytes: aMessageSize,
  ...QUEUE_RULES,
};

export interface SqsEntry extends MessageFields {
  MessageBody: string;
  DelaySeconds: number | undefined;
  MessageSystemAttributes: { AWSTraceHeader: { StringValue: string; DataType: string } } | undefined;
}

/** All of the destination but its request. */
export function sqsQueue(options: SqsQueueOptions<EventDefinition>): Omit<Destination<SqsEntry>, "send"> {
  const { queueUrl, delaySeconds, format, maxBytes = 1_048_576 } = options;
  const isFifo = queueUrl.endsWith(".fifo");
  if (isFifo && delaySeconds !== undefined)
    throw invalidOption('sqs: a FIFO queue takes no "delaySeconds". Set the delay on the queue.');

  return {
    ...AWS_DEFAULTS,
    name: `sqs:${queueUrl.split("/").at(-1)}`,
    resources: [{ kind: "sqs", id: queueUrl, format }],
    maxBytes,
    encode(output) {
      const { body, attributes, groupId, deduplicationId, bytes, group } = batchEntry(output, format, isFifo);
      const trace = xrayHeader(output.event);
      const wire = {
        MessageBody: body,
        DelaySeconds: delaySeconds,
        MessageAttributes: attributes,
        MessageSystemAttributes: trace ? { AWSTraceHeader: { DataType: "String", StringValue: trace } } : undefined,
        MessageDeduplicationId: deduplicationId,
        MessageGroupId: groupId,
      };
      return { wire, bytes, group };
    },
  };
}

/** An entry made with none of the user's options, since those may be functions. */
export function sampleEntry(sample: FullOutput): SqsEntry {
  return sqsQueue({ queueUrl: "" }).encode(sample).wire;
}
