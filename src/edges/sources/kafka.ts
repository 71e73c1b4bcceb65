import { checkOptions, oneOf } from "../../core/base/options.js";
import { type Fields, fieldsOf, isObject, listOf, textOf } from "../../core/base/values.js";
import { binaryModeContext, unwrapCloudEvent } from "../../core/envelope/cloudevent.js";
import { isBase64, parseText, textOrBytes } from "../../core/envelope/decode.js";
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
export function kafka(
  options: {
    /** The mapping's `ConsumptionMode`, which its events do not show. In `"queue"` mode no record waits for another. */
    mode?: "stream" | "queue";
  } = {},
): Source {
  checkOptions("kafka", options, { mode: oneOf("stream", "queue") });
  const open = (record: Fields) => layerOf(record, options.mode !== "queue");
  return {
    kind: "kafka",
    mode: options.mode,
    batch: (payload, recognition) => split(payload, recognition, open),
    record: (record) => (isKafka(record) ? open(record) : undefined),
  };
}

function isKafka({ eventSource }: Fields): boolean {
  return /^(aws:kafka|(aws:)?SelfManagedKafka)$/.test(textOf(eventSource) ?? "");
}

/** Each record is given the batch's own fields, as a pipe would give them, so that its dead letter is whole. */
function split(payload: unknown, { partialBatch }: Recognition, open: (record: Fields) => Layer): Split | undefined {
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
  return { layers: records.map(open), reply };
}

function hasOffset({ offset }: Fields): boolean {
  return typeof offset === "number" || textOf(offset) !== undefined;
}

function layerOf(record: Fields, isOrdered: boolean): Layer {
  const partition = textOf(record.eventSourceKey) ?? `${record.topic}-${record.partition}`;
  const group = isOrdered ? partition : undefined;
  const known = { kind: "kafka", record, topic: `aws.kafka.${segment(record.topic)}`, group } as const;
  if (!hasOffset(record)) return { ...known, ...unreadable("A member of the Kafka batch has no offset.") };

  const cluster = textOf(record.eventSourceArn)?.split("/").at(-1);
  const headers = headersOf(record);
  const { dataFormat } = fieldsOf(record.valueSchemaMetadata);
  const typeOr = (declared: unknown) => (isConverted(record) ? "application/json" : textOf(declared));
  const base64 = record.value ?? undefined; // a tombstone has none
  const riding = headers.ce_specversion ? binaryModeContext(headers, "ce_") : undefined;
  return {
    ...known,
    id: `${cluster ? `${cluster}/` : ""}${partition}:${record.offset}`,
    shard: group,
    time: record.timestamp,
    attributes: () => ({ ...headers, ...keyAndSchemas(record) }),
    base64,
    // These two read the value, which must wait until the record's turn.
    get type() {
      return typeOr(dataFormat ?? typeIn(headers));
    },
    get inner() {
      const datacontenttype = riding && typeOr(riding.datacontenttype);
      return riding && unwrapCloudEvent({ ...riding, datacontenttype, data_base64: base64 });
    },
  };
}

/** Whether Lambda has turned the value into JSON. Its `dataFormat` still names the schema's format, so only the bytes tell. */
function isConverted({ value, valueSchemaMetadata }: Fields): boolean {
  return isBinaryFormat(valueSchemaMetadata) && isPlainlyJson(textIn(value));
}

function isBinaryFormat(metadata: unknown): boolean {
  return /avro|proto/i.test(textOf(fieldsOf(metadata).dataFormat) ?? "");
}

/** A bare number is not, since a few bytes of Avro may well be digits. */
function isPlainlyJson(text: string | undefined): boolean {
  return text !== undefined && /^[{["]/.test(text) && parseText(text) !== text;
}

function textIn(base64: unknown): string | undefined {
  const content = isBase64(base64) ? textOrBytes(Buffer.from(base64, "base64")) : undefined;
  return typeof content === "string" ? content : undefined;
}

/** A key that has become JSON is that JSON, but a string loses its quotes. If the value has become JSON, so has the key. */
function keyOf(record: Fields): string | undefined {
  const text = textIn(record.key);
  if (text === undefined || !isBinaryFormat(record.keySchemaMetadata)) return text;
  return isPlainlyJson(text) || isConverted(record) ? (textOf(parseText(text)) ?? text) : undefined;
}

/** Where a header is repeated, the last counts, as in Kafka's own clients. */
function headersOf({ headers }: Fields): Attributes {
  const entries = listOf(headers).flatMap((header) => Object.entries(fieldsOf(header)));
  return stringsOf(Object.fromEntries(entries), headerValue);
}

function keyAndSchemas(record: Fields): Attributes {
  const [ofKey, ofValue] = [fieldsOf(record.keySchemaMetadata), fieldsOf(record.valueSchemaMetadata)];
  return stringsOf({
    key: keyOf(record),
    keySchemaId: ofKey.schemaId,
    keySchemaFormat: ofKey.dataFormat,
    valueSchemaId: ofValue.schemaId,
    valueSchemaFormat: ofValue.dataFormat,
  });
}
