import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { Attributes } from "../../core/event/event.js";
import { toJson } from "../../core/outbox/json.js";

export const ACCOUNT = "123456789012";
export const REGION = "eu-west-1";

/** What most envelopes can be given. */
export interface MessageOptions {
  /** The default is a random one. */
  id?: string;
  /** The default is now. */
  time?: Date;
  /** The message's attributes. */
  attributes?: Attributes;
}

export function withDefaults({ id = crypto.randomUUID(), time = new Date(), attributes = {} }: MessageOptions) {
  return { id, time, attributes };
}

export function arn(service: string, resource: string): string {
  return `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
}

let sequence = 0;

/** A number of so many digits, which rises from call to call. */
export function nextSequence(digits: number): string {
  return `49${String(++sequence).padStart(digits - 2, "0")}`;
}

export function mapValues<T, U>(object: Readonly<Record<string, T>>, change: (value: T) => U): Record<string, U> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change?.(value)]));
}

/** A service hands its event to a queue or stream in another form than to Lambda. Builders note that form here. */
const nestedForms = new WeakMap<object, unknown>();

export function nestsAs<T extends object>(event: T, form: unknown): T {
  nestedForms.set(event, form);
  return event;
}

/** A body as it travels inside another envelope: text and bytes as they are, anything else as JSON. */
export function bytesOf(body: unknown): Buffer {
  const form = nestedForms.get(body as object) ?? body ?? (body === null ? null : "");
  return form instanceof Uint8Array ? Buffer.from(form) : Buffer.from(typeof form === "string" ? form : toJson(form));
}

export function base64Of(body: unknown): string {
  return bytesOf(body).toString("base64");
}

/** A protobuf field that holds text, bytes, or the fields of another message. */
export function delimited(field: number, ...parts: (string | Uint8Array)[]): Uint8Array {
  return new BinaryWriter()
    .tag(field, WireType.LengthDelimited)
    .bytes(Buffer.concat(parts.map(bytesOf)))
    .finish();
}
