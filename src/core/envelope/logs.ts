import { type Fields, fieldsOf, isObject, textOf } from "../base/values.js";
import { segment } from "../topic/segments.js";
import { type Layer, stringsOf } from "./layer.js";

export function isLogBatch(value: unknown): value is Fields & { logEvents: unknown[] } {
  return (
    isObject(value) &&
    Array.isArray(value.logEvents) &&
    /^(DATA|CONTROL)_MESSAGE$/.test(textOf(value.messageType) ?? "")
  );
}

/** Lambda gets the compressed batch in a wrapper; Kinesis carries it bare. A control message only probes. */
export function unwrapLogs(batch: Fields): Layer | Layer[] | undefined {
  if (isObject(batch.awslogs) && typeof batch.awslogs.data === "string")
    return { base64: batch.awslogs.data, gzip: "always" };
  if (!isLogBatch(batch)) return undefined;
  if (batch.messageType === "CONTROL_MESSAGE") return [];
  const { logGroup, logStream, owner } = batch;
  const topic = `aws.logs.${segment(logGroup)}`;
  const attributes = () => stringsOf({ logOwner: owner });
  return batch.logEvents.map((line) => {
    const { id, timestamp, message } = fieldsOf(line);
    const data = () => ({ logGroup, logStream, id, timestamp, message });
    return { kind: "logs", record: batch, topic, id: textOf(id), time: timestamp, attributes, data, final: true };
  });
}
