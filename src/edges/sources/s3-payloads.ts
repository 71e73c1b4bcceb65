import type { Readable } from "node:stream";
import { EventyardError, PermanentError, PostponedError, toError, undecodable } from "../../core/base/errors.js";
import { pastLimit } from "../../core/base/limits.js";
import { lazy } from "../../core/base/maybe.js";
import { anObject, checkOptions, required } from "../../core/base/options.js";
import { type Fields, fieldsOf, isObject, quote, textOf } from "../../core/base/values.js";
import { parseText } from "../../core/envelope/decode.js";
import type { Allowance } from "../../core/envelope/layer.js";
import type { ReceivedMessage } from "../../core/envelope/received-message.js";
import type { Source } from "../../core/envelope/source.js";
import { withWarmth } from "../../core/outbox/warming.js";
import { type AwsClient, retryOf } from "../forwarders/aws/client.js";
import { connectS3 } from "../forwarders/aws/s3-client.js";

/** Options of {@link s3Payloads}. */
export interface S3PayloadsOptions {
  /** The names of the only buckets to read from. Whoever can write to the queue chooses what a pointer names. */
  buckets: readonly string[];
  /** Your own `S3Client`, say with other credentials. By default one is made at first use. */
  client?: AwsClient;
}

const POINTER_CLASSES: readonly unknown[] = [
  "software.amazon.payloadoffloading.PayloadS3Pointer",
  "com.amazon.sqs.javamessaging.MessageS3Pointer",
];

const someBuckets = required([
  'a list of one or more bucket names, such as ["orders-payloads"]',
  (value) => Array.isArray(value) && value.length > 0 && value.every((name) => /^[\w.-]+$/.test(textOf(name) ?? "")),
]);

/**
 * Messages whose body an extended client, or the `offload` option, has put in S3. The object is read and takes the
 * pointer's place. It is not deleted, because other subscribers and dead letters may need it.
 *
 * @example
 * export const handler = lambda(router, { sources: [s3Payloads({ buckets: ["orders-payloads"] })] });
 */
export function s3Payloads(options: S3PayloadsOptions): Source {
  checkOptions("s3Payloads", options, { buckets: someBuckets, client: anObject });
  const buckets = [...options.buckets];
  const connect = lazy(() => connectS3("", options.client, { maxAttempts: 3 }));

  async function read({ s3BucketName, s3Key }: Fields, allowance: Allowance): Promise<Uint8Array> {
    const [Bucket, Key] = [textOf(s3BucketName), textOf(s3Key)];
    if (!Bucket || !Key) throw undecodable("The S3 pointer names no bucket or no key.");
    if (!buckets.includes(Bucket))
      throw new PermanentError(
        `The S3 pointer names the bucket ${quote(Bucket)}, which is not in s3Payloads' "buckets".`,
      );
    const place = quote(`s3://${Bucket}/${Key}`);
    // A proxy, or the URL of a path-style request, would take these as steps out of the bucket.
    if (/(^|\/)\.\.(\/|$)/.test(Key)) throw undecodable(`The S3 pointer ${place} has ".." in its key.`);
    const { sdk, client } = await connect();
    try {
      const abortSignal = allowance.job?.signal;
      const { Body, ContentLength } = await client.send(new sdk.GetObjectCommand({ Bucket, Key }), { abortSignal });
      return await within(allowance, Body as Readable, ContentLength ?? 0, place);
    } catch (thrown) {
      if (thrown instanceof EventyardError) throw thrown;
      const { name, message } = toError(thrown);
      if (name === "NoSuchKey") throw undecodable(`The object ${place} does not exist. It may have expired.`, thrown);
      const text = `The object ${place} could not be read: ${name}: ${message}`;
      const isOutage = retryOf(toError(thrown)) !== false;
      throw isOutage
        ? new PostponedError("STORE_UNAVAILABLE", text, { cause: thrown })
        : new Error(text, { cause: thrown });
    }
  }

  const source: Source = {
    kind: "s3Payloads",
    resources: buckets.map((id) => ({ kind: "s3", id })),
    content(outer) {
      const pointer = pointerIn(outer);
      return pointer && { fetch: (allowance) => read(pointer, allowance), type: outer.layer.type };
    },
  };
  return withWarmth(source, { warmUp: connect });
}

function pointerIn(outer: ReceivedMessage): Fields | undefined {
  const { kind, type } = outer.layer;
  if (kind !== "sqs" && kind !== "sns") return undefined;
  // A declared type is that of the object, and not of the pointer.
  const body = type && typeof outer.data === "string" ? parseText(outer.data) : outer.data;
  if (Array.isArray(body)) return POINTER_CLASSES.includes(body[0]) ? fieldsOf(body[1]) : undefined;
  // Some clients leave the class out, and only an attribute tells their pointer from data.
  if (!isObject(body) || !body.s3BucketName) return undefined;
  return (outer.attributes.ExtendedPayloadSize ?? outer.attributes.SQSLargePayloadSize) ? body : undefined;
}

/** Reads a body, and stops as soon as it is known to be more than the record may grow by. */
async function within(allowance: Allowance, body: Readable, declared: number, place: string): Promise<Buffer> {
  const { limits, inflated } = allowance;
  const chunks: Buffer[] = [];
  for await (const chunk of body) {
    allowance.inflated += chunk.length;
    if (Math.max(allowance.inflated, inflated + declared) > limits.inflatedBytes)
      throw pastLimit(limits, "inflatedBytes", `The object ${place} is too large`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
