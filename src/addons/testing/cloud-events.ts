import { type Fields, toBase64 } from "../../core/base/values.js";
import { MESSAGE_PUBLISHED } from "../../core/envelope/pubsub.js";
import { base64Of, type MessageOptions, withDefaults } from "./body.js";

interface PubsubMessageOptions extends MessageOptions {
  subscription?: string;
  orderingKey?: string;
  attempt?: number;
}

/** The body of a wrapped Pub/Sub push. It names its subscription, and not its topic. */
export function pubsubPush(data: unknown, options: PubsubMessageOptions = {}): Fields {
  const { id, time, attributes } = withDefaults(options);
  const { subscription = "orders", orderingKey, attempt } = options;
  return {
    message: {
      data: base64Of(data),
      attributes,
      messageId: id,
      publishTime: time.toISOString(),
      orderingKey,
    },
    subscription: `projects/my-project/subscriptions/${subscription}`,
    deliveryAttempt: attempt,
  };
}

/** The CloudEvent with which Pub/Sub triggers a 2nd-generation function. */
export function pubsubEvent(data: unknown, options: PubsubMessageOptions & { topic?: string } = {}): Fields {
  const { id, time } = withDefaults(options);
  const source = `//pubsub.googleapis.com/projects/my-project/topics/${options.topic ?? "orders"}`;
  return cloudEventOf(MESSAGE_PUBLISHED, pubsubPush(data, { ...options, id, time }), { id, time, source });
}

/** A structured CloudEvent, whose `type` becomes the topic. Its attributes are its extensions. */
export function cloudEventOf(type: string, data: unknown, options: MessageOptions & { source?: string } = {}): Fields {
  const { id, time, attributes } = withDefaults(options);
  const content = data instanceof Uint8Array ? { data_base64: toBase64(data) } : { data };
  return {
    specversion: "1.0",
    id,
    source: options.source ?? "/shop",
    type,
    time: time.toISOString(),
    ...attributes,
    ...content,
  };
}

interface StorageOptions extends Omit<MessageOptions, "attributes"> {
  bucket?: string;
  name?: string;
  generation?: string;
  size?: number;
  contentType?: string;
  change?: "finalized" | "deleted" | "archived" | "metadataUpdated";
}

/** The CloudEvent with which Cloud Storage triggers a 2nd-generation function. */
export function storageEvent(options: StorageOptions = {}): Fields {
  const { id, time } = withDefaults(options);
  const { bucket = "uploads", name = "orders/o-1001.json", size = 1024, contentType = "application/json" } = options;
  const { generation = `${time.getTime()}000`, change = "finalized" } = options;
  const data = {
    kind: "storage#object",
    id: `${bucket}/${name}/${generation}`,
    bucket,
    name,
    generation,
    metageneration: "1",
    contentType,
    size: String(size),
    storageClass: "STANDARD",
    timeCreated: time.toISOString(),
    updated: time.toISOString(),
  };
  return cloudEventOf(`google.cloud.storage.object.v1.${change}`, data, {
    id,
    time,
    source: `//storage.googleapis.com/projects/_/buckets/${bucket}`,
    attributes: { subject: `objects/${name}`, bucket },
  });
}

/** An Azure Event Grid event, whose `eventType` becomes the topic. */
export function eventGridEvent(
  eventType: string,
  data: unknown,
  options: Omit<MessageOptions, "attributes"> & { subject?: string } = {},
): Fields {
  const { id, time } = withDefaults(options);
  return {
    id,
    subject: options.subject ?? "/orders",
    eventType,
    eventTime: time.toISOString(),
    data,
    dataVersion: "1",
    metadataVersion: "1",
  };
}
