import { type Fields, fieldsOf, isObject, textOf } from "../../core/base/values.js";
import { countOf, type Layer, stringsOf, typeIn, unreadable } from "../../core/envelope/layer.js";
import type { Source, Split } from "../../core/envelope/source.js";
import { segment } from "../../core/topic/segments.js";
import { headerValue } from "./headers.js";

/**
 * Amazon MQ, with ActiveMQ or RabbitMQ. The topic is `aws.mq.<queue>`. Neither broker takes a partial reply, so one
 * failure brings the whole batch back.
 *
 * @example
 * export const handler = lambda(router, { sources: [mq()] });
 */
export function mq(): Source {
  return { kind: "mq", batch: split, record: (record) => (isMq(record) ? layerOf(record) : undefined) };
}

function isMq({ eventSource }: Fields): boolean {
  return /^aws:[ar]?mq$/.test(textOf(eventSource) ?? "");
}

/** Each message is given the batch's own fields, as a pipe would give them, so that its dead letter is whole. */
function split(payload: unknown): Split | undefined {
  if (!isObject(payload) || !isMq(payload)) return undefined;
  const { eventSource, eventSourceArn, messages, rmqMessagesByQueue } = payload;
  const layersOf = (list: unknown, queue?: Fields) =>
    [list].flat().map((message) => layerOf({ ...fieldsOf(message), eventSource, eventSourceArn, ...queue }));
  if (Array.isArray(messages)) return { layers: layersOf(messages) };
  if (!isObject(rmqMessagesByQueue)) return undefined;
  const queues = Object.entries(rmqMessagesByQueue);
  return { layers: queues.flatMap(([eventSourceKey, list]) => layersOf(list, { eventSourceKey })) };
}

function layerOf(record: Fields): Layer {
  const isMessage = "data" in record || "messageID" in record || "basicProperties" in record;
  return {
    kind: "mq",
    record,
    // A broker says that a message has been delivered before, and mostly not how often.
    attempt: countOf(Number(record.redeliveryCounter) + 1) ?? (record.redelivered ? 2 : 1),
    base64: record.data ?? undefined,
    ...(record.eventSource === "aws:rmq" ? fromRabbitMq(record) : fromActiveMq(record)),
    ...(!isMessage && unreadable("A member of the MQ batch is not a message.")),
  };
}

function fromActiveMq(record: Fields): Layer {
  const { physicalName, physicalname } = fieldsOf(record.destination);
  const { correlationId, correlationID, replyTo, type } = record;
  const properties = fieldsOf(record.properties);
  const queue = segment(physicalName ?? physicalname);
  return {
    topic: `aws.mq.${queue}`,
    id: textOf(record.messageID),
    time: record.timestamp,
    group: textOf(record.groupID ?? properties.JMSXGroupID),
    type: textOf(typeIn(properties)),
    attributes: () => ({
      ...stringsOf({ type, correlationId: correlationId ?? correlationID, replyTo }),
      ...stringsOf(properties),
    }),
  };
}

function fromRabbitMq(record: Fields): Layer {
  const { headers, messageId, timestamp, contentType, contentEncoding, type, correlationId, replyTo, appId } = fieldsOf(
    record.basicProperties,
  );
  const described = { "content-type": contentType, "content-encoding": contentEncoding };
  return {
    // The key is the queue's name, two colons, and its virtual host.
    topic: `aws.mq.${segment(textOf(record.eventSourceKey)?.replace(/::[^:]*$/, ""))}`,
    id: textOf(messageId),
    // "Jan 1, 2026, 12:33:41 AM", where Java may write a narrow space.
    time: textOf(timestamp)?.replace(/\s/g, " "),
    type: textOf(contentType),
    attributes: () => ({
      ...stringsOf({ ...described, type, correlationId, replyTo, appId }),
      ...stringsOf(headers, (value) => (isObject(value) ? headerValue(value.bytes) : value)),
    }),
  };
}
