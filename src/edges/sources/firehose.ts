import { type Fields, fieldsOf, isObject, textOf } from "../../core/base/values.js";
import { epochOf, type Layer, unreadable } from "../../core/envelope/layer.js";
import type { Outcome, Source, Split } from "../../core/envelope/source.js";
import { segment } from "../../core/topic/segments.js";
import { remember, transformationsOf } from "./firehose-reply.js";

const EVENT_SOURCE = "aws:firehose";

/**
 * A Firehose transformation. The topic is `aws.firehose.<stream>`. The first route's result replaces the record,
 * `undefined` keeps it, `null` drops it, and a failure sends it to the stream's error prefix.
 *
 * @example
 * router.on("aws.firehose.clicks", ({ data }) => `${JSON.stringify(data)}\n`);
 * export const handler = lambda(router, { sources: [firehose()] });
 */
export function firehose(): Source {
  return {
    kind: "firehose",
    batch: split,
    record: (record) => (record.eventSource === EVENT_SOURCE ? layerOf(record) : undefined),
  };
}

/** Each record is given its stream's name, so that its dead letter is whole. */
function split(payload: unknown): Split | undefined {
  if (!isObject(payload) || !textOf(payload.deliveryStreamArn) || !Array.isArray(payload.records)) return undefined;
  const shared = { eventSource: EVENT_SOURCE, deliveryStreamArn: payload.deliveryStreamArn };
  const records = payload.records.map((record): Fields => ({ ...fieldsOf(record), ...shared }));
  const transformations = transformationsOf(records);
  return {
    // A lane of its own has a record's events, such as log lines, give their results in order.
    layers: records.map((record, i) => ({
      ...layerOf(record),
      lane: String(i),
      remember,
      answer: transformations[i]?.answer,
    })),
    reply: (outcomes: readonly Outcome[]) => ({
      records: transformations.map(({ result }, i) => result(outcomes[i]?.failure !== undefined)),
    }),
  };
}

function layerOf(record: Fields): Layer {
  return {
    kind: "firehose",
    record,
    topic: `aws.firehose.${segment(textOf(record.deliveryStreamArn)?.split("/")[1])}`,
    id: textOf(record.recordId),
    time: epochOf(record.approximateArrivalTimestamp),
    ...(typeof record.data === "string"
      ? { base64: record.data, gzip: "maybe" }
      : unreadable("A member of the Firehose batch has no data.")),
  };
}
