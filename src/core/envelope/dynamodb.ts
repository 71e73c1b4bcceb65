import { undecodable } from "../base/errors.js";
import { type Fields, fieldsOf, isObject, listOf, textOf } from "../base/values.js";
import { segment } from "../topic/segments.js";
import { fromBase64, isBase64 } from "./decode.js";
import { epochOf, type Layer } from "./layer.js";
import type { ReceivedMessage } from "./received-message.js";

/** DynamoDB writes each change to Kinesis as a record of its own, and Firehose may take it on from there. */
export function unwrapStreamedChange(change: Fields, outer: ReceivedMessage | undefined): Layer | undefined {
  const kind = outer?.layer.kind;
  return kind === "kinesis" || kind === "firehose" ? unwrapDynamodb(change) : undefined;
}

/** Through Kinesis a change names its table itself, has no sequence number, and has its bytes in base64 twice. */
export function unwrapDynamodb(record: Fields): Layer | undefined {
  const change = fieldsOf(record.dynamodb);
  if (record.eventSource !== "aws:dynamodb" && !(change.Keys && record.eventName)) return undefined;
  const keys = fieldsOf(change.Keys);
  return {
    kind: "dynamodb",
    record,
    topic: `aws.dynamodb.${segment(tableOf(record))}.${segment(record.eventName)}`,
    id: textOf(record.eventID),
    shard: "dynamodb",
    receipt: textOf(change.SequenceNumber),
    time: epochOf(change.ApproximateCreationDateTime),
    // A stream orders the changes to each item. The key's attributes may come in any order.
    group: JSON.stringify(keys, [...Object.keys(keys).sort(), "S", "N", "B"]),
    data: () => {
      const dynamodb = { ...change };
      for (const name of ["Keys", "NewImage", "OldImage"])
        if (change[name]) dynamodb[name] = plain({ M: change[name] }, 0, "tableName" in record);
      return { ...record, dynamodb };
    },
    final: true,
  };
}

export function tableOf(record: Fields): string | undefined {
  return textOf(record.tableName) ?? textOf(record.eventSourceARN)?.split("/")[1];
}

/** DynamoDB itself allows 32 levels. */
const MAX_NESTING = 64;

function plain(typed: unknown, depth: number, isTwice: boolean): unknown {
  const [type, value] = (isObject(typed) && depth < MAX_NESTING && Object.entries(typed)[0]) || [];
  const inner = (member: unknown) => plain(member, depth + 1, isTwice);
  switch (type) {
    case "S":
    case "BOOL":
      return value;
    case "NULL":
      return null;
    case "N":
      return numberOf(String(value));
    case "B": {
      const once = fromBase64(value);
      return new Uint8Array(isTwice && isBase64(`${once}`) ? fromBase64(`${once}`) : once);
    }
    case "M":
      return Object.fromEntries(Object.entries(fieldsOf(value)).map(([name, member]) => [name, inner(member)]));
    case "L":
      return listOf(value).map(inner);
    case "SS":
    case "NS":
    case "BS":
      return listOf(value).map((element) => inner({ [type[0] as string]: element }));
    default:
      throw undecodable("A DynamoDB record holds an attribute of no known type, or is nested too deeply.");
  }
}

/** A number where that loses no digit, or else the decimal text, which the comparing filters accept. */
function numberOf(text: string): number | string {
  const digits = (decimal: string) => decimal.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");
  const value = Number(text);
  return text.length < 200 && Math.abs(value) <= Number.MAX_SAFE_INTEGER && digits(String(value)) === digits(text)
    ? value
    : text;
}
