// Firebase's wrappers hand over Google's CloudEvent with live objects in it, which no message or dead letter can hold.
import { type Fields, fieldsOf, isObject, listOf, textOf } from "../../core/base/values.js";
import { toJson } from "../../core/outbox/json.js";
import { integerOf, timeText } from "../sources/firestore-values.js";

/** The event as plain data. A Firestore change gets the shape that `firestore()` gives it. */
export function withoutFirebase(event: unknown): unknown {
  if (!isObject(event)) return event;
  // For the sake of 1st-generation code, Firebase adds getters that repeat the data.
  const stored = Object.entries(Object.getOwnPropertyDescriptors(event)).filter(
    ([, field]) => field.enumerable && !field.get,
  );
  const { data, type } = event;
  const change = textOf(type)?.startsWith("google.cloud.firestore.") && changeOf(data, String(type));
  if (!change && !Object.getOwnPropertyDescriptor(event, "context")?.get) return event;
  return { ...Object.fromEntries(stored.map(([name, { value }]) => [name, value])), data: change || data };
}

const isSnapshot = (value: unknown) => typeof fieldsOf(value).data === "function";

function changeOf(data: unknown, type: string): Fields | undefined {
  if (isSnapshot(data)) return { [type.includes(".deleted") ? "oldValue" : "value"]: documentOf(data) };
  const { before, after } = fieldsOf(data);
  if (!isSnapshot(before) || !isSnapshot(after)) return undefined;
  const [value, oldValue] = [documentOf(after), documentOf(before)];
  if (!value || !oldValue) return value ? { value } : { oldValue };
  // Firebase drops Firestore's own mask.
  return { value, oldValue, updateMask: { fieldPaths: changedPaths(oldValue.fields, value.fields) } };
}

function documentOf(snapshot: unknown) {
  // `data()` would round large integers, so the values are read as Firestore sent them.
  const { exists, ref, createTime, updateTime, _fieldsProto } = fieldsOf(snapshot);
  if (!exists) return undefined;
  const name = fieldsOf(ref).formattedName;
  return { name, createTime: timeOf(createTime), updateTime: timeOf(updateTime), fields: plainFields(_fieldsProto) };
}

function plainFields(fields: unknown): Fields {
  return Object.fromEntries(Object.entries(fieldsOf(fields)).map(([name, value]) => [name, plain(value)]));
}

const KINDS: Readonly<Record<string, (content: unknown) => unknown>> = {
  booleanValue: Boolean,
  integerValue: integerOf,
  doubleValue: Number,
  stringValue: String,
  referenceValue: String,
  timestampValue: timeOf,
  bytesValue: (bytes) =>
    new Uint8Array(typeof bytes === "string" ? Buffer.from(bytes, "base64") : (bytes as Uint8Array)),
  geoPointValue: (point) => ({ latitude: fieldsOf(point).latitude ?? 0, longitude: fieldsOf(point).longitude ?? 0 }),
  arrayValue: (array) => listOf(fieldsOf(array).values).map(plain),
  mapValue: (map) => plainFields(fieldsOf(map).fields),
};

function plain(value: unknown): unknown {
  const [kind = "", content] = Object.entries(fieldsOf(value)).find(([name]) => Object.hasOwn(KINDS, name)) ?? [];
  return KINDS[kind]?.(content) ?? null;
}

function timeOf(time: unknown): string | undefined {
  const { seconds = 0, nanos = 0, nanoseconds = nanos } = fieldsOf(time);
  return time ? timeText(Number(String(seconds)), Number(nanoseconds)) : undefined;
}

/** As Firestore writes them: down through maps, with a name that is not a plain word in backticks. */
function changedPaths(before: Fields, after: Fields): string[] {
  const isMap = (value: unknown): value is Fields => isObject(value) && !ArrayBuffer.isView(value);
  return Object.keys({ ...before, ...after }).flatMap((name) => {
    const [old, value] = [before, after].map((fields) => (Object.hasOwn(fields, name) ? fields[name] : undefined));
    const step = /^[a-z_]\w*$/i.test(name) ? name : `\`${name.replace(/[`\\]/g, "\\$&")}\``;
    if (isMap(old) && isMap(value)) return changedPaths(old, value).map((rest) => `${step}.${rest}`);
    return toJson({ value: old }) === toJson({ value }) ? [] : step;
  });
}
