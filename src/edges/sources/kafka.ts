import { type Fields, fieldsOf, isObject, listOf, textOf } from "../../core/base/values.js";
import { binaryModeContext, unwrapCloudEvent } from "../../core/envelope/cloudevent.js";
import { isBase64, textOrBytes } from "../../core/envelope/decode.js";
import { type Layer, stringsOf, typeIn, unreadable } from "../../core/envelope/layer.js";
import type { Outcome, Recognition, Source, Split } from "../../core/envelope/source.js";
import type { Attributes } from "../../core/event/event.js";
import { segment } from "../../core/topic/segments.js";
import { headerValue } from "./headers.js";

/**
 * Kafka, on MSK or self-managed. The topic is `aws.kafka.<topic>`, the key and headers are attributes, and the
 * records of a partition run in order. `partialBatch` needs a mapping in provisioned mode.
 *
 * @example
 * export const handler = lambda(router, { sources: [kafka()] });
 */
export function kafka(): Source {
  return { kind: "kafka", batch: split, record: (record) => (isKafka(record) ? layerOf(record) : undefined) };
}

function isKafka({ eventSource }: Fields): boolean {
  return /^(aws:kafka|(aws:)?SelfManagedKafka)$/.test(textOf(eventSource) ?? "");
}

/** Each record is given the batch's own fields, as a pipe would give them, so that its dead letter is whole. */
function split(payload: unknown, { partialBatch }: Recognition): Split | undefined {
  if (!isObject(payload) || !isKafka(payload) || !isObject(payload.records)) return undefined;
  const { eventSource, eventSourceArn } = payload;
  const records = Object.entries(payload.records).flatMap(([eventSourceKey, list]) =>
    [list].flat().map((record): Fields => ({ ...fieldsOf(record), eventSource, eventSourceArn, eventSourceKey })),
  );
  const reply = (outcomes: readonly Outcome[]) => {
    const failed = records.filter((_, i) => !outcomes[i]?.acknowledged);
    if (!partialBatch || !failed.every(hasOffset)) return undefined;
    const identify = ({ eventSourceKey, offset }: Fields) => ({
      itemIdentifier: { partition: eventSourceKey, offset },
    });
    return { batchItemFailures: failed.map(identify) };
  };
  return { layers: records.map(layerOf), reply };
}

function hasOffset({ offset }: Fields): boolean {
  return typeof offset === "number" || textOf(offset) !== undefined;
}

function layerOf(record: Fields): Layer {
  const partition = textOf(record.eventSourceKey) ?? `${record.topic}-${record.partition}`;
  const known = { kind: "kafka", record, topic: `aws.kafka.${segment(record.topic)}`, group: partition } as const;
  if (!hasOffset(record)) return { ...known, ...unreadable("A member of the Kafka batch has no offset.") };

  const cluster = textOf(record.eventSourceArn)?.split("/").at(-1);
  const headers = headersOf(record);
  const { dataFormat } = fieldsOf(record.valueSchemaMetadata);
  const base64 = record.value ?? undefined; // a tombstone has none
  const riding = headers.ce_specversion ? binaryModeContext(headers, "ce_") : undefined;
  return {
    ...known,
    id: `${cluster ? `${cluster}/` : ""}${partition}:${record.offset}`,
    shard: partition,
    time: record.timestamp,
    attributes: () => ({ ...headers, ...keyAndSchemas(record) }),
    type: textOf(dataFormat ?? typeIn(headers)),
    base64,
    inner: riding && unwrapCloudEvent({ ...riding, data_base64: base64 }),
  };
}

/** Where a header is repeated, the last counts, as in Kafka's own clients. */
function headersOf({ headers }: Fields): Attributes {
  const entries = listOf(headers).flatMap((header) => Object.entries(fieldsOf(header)));
  return stringsOf(Object.fromEntries(entries), headerValue);
}

function keyAndSchemas({ key, keySchemaMetadata, valueSchemaMetadata }: Fields): Attributes {
  const [ofKey, ofValue] = [fieldsOf(keySchemaMetadata), fieldsOf(valueSchemaMetadata)];
  return stringsOf({
    key: isBase64(key) ? textOrBytes(Buffer.from(key, "base64"), textOf(ofKey.dataFormat)) : undefined,
    keySchemaId: ofKey.schemaId,
    keySchemaFormat: ofKey.dataFormat,
    valueSchemaId: ofValue.schemaId,
    valueSchemaFormat: ofValue.dataFormat,
  });
}
