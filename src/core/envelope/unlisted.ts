import { fieldsOf, textOf } from "../base/values.js";
import type { EnvelopeKind } from "./layer.js";
import type { ReceivedMessage } from "./received-message.js";

/**
 * The opt-in source that would probably have opened an event further. Every app carries this, and every event
 * passes through it, so it looks at one mark for each.
 */
export function likelySource({ data, layer: { kind, base64 }, topic }: ReceivedMessage): EnvelopeKind | undefined {
  if (textOf(base64)?.startsWith("84maw")) return "kpl";
  if (base64 && topic.startsWith("google.cloud.firestore.")) return "firestore";
  const first = Array.isArray(data) ? data[0] : data;
  // With `pairs`, a pointer's class has become the topic.
  if ((textOf(first) ?? topic).endsWith("S3Pointer")) return "s3Payloads";
  const { eventSource, deliveryStreamArn, invocationSchemaVersion, requestContext } = fieldsOf(first);
  if (deliveryStreamArn) return "firehose";
  if (invocationSchemaVersion) return "s3Batch";
  if ((fieldsOf(requestContext).condition ?? "Success") !== "Success") return "failures";
  const from = textOf(eventSource);
  if (!from) return undefined;
  if (/kafka$/i.test(from)) return "kafka";
  if (/^aws:.?mq$/.test(from)) return "mq";
  return /^s[qn]s aws:(kin|dyn)/.test(`${kind} ${from}`) ? "pipes" : undefined;
}

/** A batch from EventBridge's Custom Event Bus can be told from a user's array only if it comes with its metadata. */
export function isBusBatch(data: unknown): boolean {
  return Array.isArray(data) && "aws:DeliveryType" in fieldsOf(fieldsOf(data[0]).SystemMetadata);
}
