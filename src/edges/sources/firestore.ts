import { undecodable } from "../../core/base/errors.js";
import type { Fields } from "../../core/base/values.js";
import { fromBase64 } from "../../core/envelope/decode.js";
import type { Source } from "../../core/envelope/source.js";
import { integerOf, timeText } from "./firestore-values.js";
import { readMessage } from "./protobuf.js";

/** Firestore itself allows 20 levels. */
const MAX_NESTING = 64;

/**
 * Firestore's 2nd-generation events, which are protobuf. The data is `{ value, oldValue, updateMask }`, and each
 * document has a `name`, its `fields` as plain values, a `createTime` and an `updateTime`.
 *
 * @example
 * functions.cloudEvent("route", cloudEvent(router, { sources: [firestore()] }));
 */
export function firestore(): Source {
  return {
    kind: "firestore",
    content({ layer: { kind, base64, type = "protobuf" }, topic }) {
      const isChange = kind === "cloudevent" && topic.startsWith("google.cloud.firestore.document.");
      if (!isChange || base64 === undefined || /json/i.test(type)) return undefined;
      const body = fromBase64(base64);
      return { body, type: "protobuf", data: () => changeOf(body), final: true };
    },
  };
}

/** The field numbers are those of `google.events.cloud.firestore.v1.DocumentEventData`. */
function changeOf(bytes: Uint8Array): Fields {
  const change: Fields = {};
  try {
    readMessage(bytes, {
      1: (field) => (change.value = documentOf(field.bytes())),
      2: (field) => (change.oldValue = documentOf(field.bytes())),
      3: (field) =>
        (change.updateMask = { fieldPaths: repeated(field.bytes(), (path) => Buffer.from(path).toString()) }),
    });
  } catch (error) {
    throw undecodable("The Firestore event's data is damaged: it is not a document change in protobuf.", error);
  }
  if (!change.value && !change.oldValue) throw undecodable("The Firestore event's data holds no document.");
  return change;
}

function documentOf(bytes: Uint8Array): Fields {
  const document: Fields = {};
  const entries: [string, unknown][] = [];
  readMessage(bytes, {
    1: (field) => (document.name = field.string()),
    2: (field) => entries.push(entryOf(field.bytes(), 0)),
    3: (field) => (document.createTime = timeOf(field.bytes())),
    4: (field) => (document.updateTime = timeOf(field.bytes())),
  });
  return { ...document, fields: Object.fromEntries(entries) };
}

/** The elements of a message whose only field is a list. */
function repeated<T>(bytes: Uint8Array, read: (element: Uint8Array) => T): T[] {
  const elements: T[] = [];
  readMessage(bytes, { 1: (field) => elements.push(read?.(field.bytes())) });
  return elements;
}

function entryOf(bytes: Uint8Array, depth: number): [string, unknown] {
  const entry: [string, unknown] = ["", null];
  readMessage(bytes, {
    1: (field) => (entry[0] = field.string()),
    2: (field) => (entry[1] = plain(field.bytes(), depth)),
  });
  return entry;
}

function plain(bytes: Uint8Array, depth: number): unknown {
  if (depth > MAX_NESTING) throw new Error("A value is nested too deeply.");
  let value: unknown = null;
  readMessage(bytes, {
    1: (field) => (value = field.bool()),
    2: (field) => (value = integerOf(field.int64())),
    3: (field) => (value = field.double()),
    5: (field) => (value = field.string()),
    6: (field) => (value = Object.fromEntries(repeated(field.bytes(), (entry) => entryOf(entry, depth + 1)))),
    8: (field) => (value = pointOf(field.bytes())),
    9: (field) => (value = repeated(field.bytes(), (element) => plain(element, depth + 1))),
    10: (field) => (value = timeOf(field.bytes())),
    17: (field) => (value = field.string()),
    18: (field) => (value = new Uint8Array(field.bytes())),
  });
  return value;
}

function pointOf(bytes: Uint8Array): Fields {
  const point = { latitude: 0, longitude: 0 };
  readMessage(bytes, {
    1: (field) => (point.latitude = field.double()),
    2: (field) => (point.longitude = field.double()),
  });
  return point;
}

function timeOf(bytes: Uint8Array): string {
  let [seconds, nanos] = [0, 0];
  readMessage(bytes, { 1: (field) => (seconds = Number(field.int64())), 2: (field) => (nanos = field.int32()) });
  return timeText(seconds, nanos);
}
