// Firehose refuses a whole reply that is too large. So each record starts with the room that it came in, one that
// grows must find the rest, and one that cannot fails alone.

import { PermanentError } from "../../core/base/errors.js";
import { type Fields, isContainer, textOf } from "../../core/base/values.js";
import type { EventFacts, Message } from "../../core/event/event.js";
import { dataJson, toJson } from "../../core/outbox/json.js";

const MAX_REPLY = 6_000_000;
/** What a record's entry takes beside its id and its data. */
const ENTRY = '{"recordId":,"result":"ProcessingFailed","data":""},'.length;
const NEWLINE = 0x0a;

/** What becomes of one record. */
interface Transformation {
  answer(value: unknown, event: Message): void;
  result(hasFailed: boolean): Fields;
}

export function transformationsOf(records: readonly Fields[]): Transformation[] {
  let room = MAX_REPLY - '{"records":[]}'.length;

  return records.map(({ recordId, data }) => {
    const original = textOf(data) ?? "";
    let reserved = original.length;
    room -= ENTRY + Buffer.byteLength(JSON.stringify(recordId ?? "")) + reserved;
    /** The events that were left as they are, until one is not. From then on, the pieces of the new record. */
    const kept: Message[] = [];
    let pieces: Buffer[] | undefined;
    let bytes = 0;
    let isLog = false;

    function reserve(size: number): void {
      const fits = size < reserved || size - reserved <= room;
      room += reserved;
      reserved = fits ? size : 0;
      room -= reserved;
      if (fits) return;
      throw new PermanentError(
        `The record's ${size} bytes of base64 would take the reply past Firehose's 6 MB. Lower the processor's buffer size.`,
        { code: "LIMIT" },
      );
    }

    function answer(value: unknown, event: Message): void {
      if (value === undefined && !pieces) {
        kept.push(event);
        reserve(reserved);
        return;
      }
      const added = kept.splice(0).map((each) => bytesOf(each.data, each));
      if (value !== null) added.push(bytesOf(value === undefined ? event.data : value, event));
      isLog ||= event.envelopes.at(-1)?.kind === "logs";
      pieces ??= [];
      for (const piece of added) {
        pieces.push(piece);
        bytes += piece.length + 1;
      }
      try {
        reserve(Math.ceil(bytes / 3) * 4);
      } catch (error) {
        pieces = undefined;
        throw error;
      }
    }

    function result(hasFailed: boolean): Fields {
      if (hasFailed) return { recordId, result: "ProcessingFailed" };
      if (kept.length > 0) return { recordId, result: "Ok", data: original };
      // A record without events, such as CloudWatch Logs' control message, is dropped too.
      if (!pieces?.length) return { recordId, result: "Dropped" };
      const parts = isLog || pieces.length > 1 ? pieces.flatMap(asLine) : pieces;
      return { recordId, result: "Ok", data: Buffer.concat(parts).toString("base64") };
    }

    return { answer, result };
  });
}

/** A schema, `preprocess` or middleware may change the data of a route that has no handler, even in place. */
export function remember(data: unknown): (result: unknown) => boolean {
  const before = contentOf(data);
  return (result) => before !== undefined && contentOf(result) === before;
}

/** The same for equal values, whatever the order of their keys, which a schema may change. */
function contentOf(value: unknown): string | undefined {
  const sorted = (_: string, each: unknown) =>
    isContainer(each) && !Array.isArray(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each;
  try {
    return JSON.stringify(JSON.parse(toJson(value), sorted));
  } catch {
    return undefined;
  }
}

function bytesOf(data: unknown, event: Message): Buffer {
  if (typeof data === "string" || data instanceof Uint8Array) return Buffer.from(data as string);
  return Buffer.from(data === undefined ? "" : dataJson({ data, event: event as Message & EventFacts }));
}

function asLine(piece: Buffer): Buffer[] {
  return piece.at(-1) === NEWLINE ? [piece] : [piece, Buffer.of(NEWLINE)];
}
