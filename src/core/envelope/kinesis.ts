import { type Fields, isObject, textOf } from "../base/values.js";
import { segment } from "../topic/segments.js";
import { epochOf, type Layer } from "./layer.js";

/** Pipes put the fields at the top of the record, where Lambda has them under `kinesis`. */
export function unwrapKinesis(record: Fields): Layer | undefined {
  const fields = isObject(record.kinesis) ? record.kinesis : record;
  if (record.eventSource !== "aws:kinesis" && !(fields !== record && fields.sequenceNumber)) return undefined;
  const sequence = textOf(fields.sequenceNumber);
  return {
    kind: "kinesis",
    record,
    topic: `aws.kinesis.${segment(textOf(record.eventSourceARN)?.split("/")[1])}`,
    id: textOf(record.eventID) ?? sequence,
    receipt: sequence,
    time: epochOf(fields.approximateArrivalTimestamp),
    group: textOf(fields.partitionKey) ?? "unknown",
    shard: "kinesis",
    base64: fields.data ?? "",
    gzip: "maybe",
  };
}
