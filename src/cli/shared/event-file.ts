import { lambdaContext } from "../../addons/testing/index.js";
import { type Fields, fieldsOf, isObject, listOf, textOf } from "../../core/base/values.js";
import type { Entrypoint } from "../../core/delivery/entrypoint.js";
import type { PlatformRecord } from "../../core/delivery/platform-record.js";
import { toLambdaRecord } from "../../core/envelope/sqs-message.js";
import { type Document, nameOf, readDocuments } from "./json-file.js";
import type { ReportOptions } from "./terminal.js";

export interface FileOptions extends ReportOptions {
  source?: string;
}

/** What one invocation would get. */
export interface Payload {
  /** Its file and line. */
  readonly place: string;
  readonly records: PlatformRecord[];
}

export async function readPayloads(entrypoint: Entrypoint, file: string, { source }: FileOptions): Promise<Payload[]> {
  const context = lambdaContext({ timeout: 900_000 }); // for routes that depend on it
  const documents = (await readDocuments(file)).flatMap((document) => unlist(document, entrypoint));
  const payloads = documents.flatMap(({ value, line }) => {
    const pulled = fromSqsCli(value, source) ?? fromGcloud(value, source);
    return pulled?.length === 0
      ? []
      : { place: `${nameOf(file)}:${line}`, records: entrypoint.receive(pulled ?? value, undefined, context).records };
  });
  if (payloads.length === 0) throw new Error(`${nameOf(file)}: it holds no events.`);
  return payloads;
}

/** No platform puts whole batches in an array, so one that holds any is somebody's list of payloads. */
function unlist({ value, line }: Document, entrypoint: Entrypoint): Document[] {
  const isBatch = (member: unknown) =>
    Array.isArray(fieldsOf(member).Records ?? fieldsOf(member).Messages) ||
    entrypoint.sources.some((source) => source.batch?.(fieldsOf(member), entrypoint));
  return (listOf(value).some(isBatch) ? listOf(value) : [value]).map((each) => ({ value: each, line }));
}

/** The output of `aws sqs receive-message`. */
function fromSqsCli(value: unknown, queue: string | undefined): Fields[] | undefined {
  const { Messages } = fieldsOf(value);
  if (
    !Array.isArray(Messages) ||
    !Messages.every((message) => isObject(message) && message.MessageId && "Body" in message)
  ) {
    return undefined;
  }
  return Messages.map((message) => sqsRecordOf(message, queue));
}

/** A received message as Lambda's record. A dead-letter queue's messages say which queue they came from. */
export function sqsRecordOf(message: object, queue: string | undefined): Fields {
  const { DeadLetterQueueSourceArn, SequenceNumber } = fieldsOf(fieldsOf(message).Attributes);
  const unnamed = SequenceNumber ? "unknown.fifo" : undefined; // only a FIFO queue numbers its messages
  return toLambdaRecord(message, queue ?? textOf(DeadLetterQueueSourceArn) ?? unnamed);
}

/** The output of `gcloud pubsub subscriptions pull --format=json`. */
function fromGcloud(value: unknown, name: string | undefined): Fields[] | undefined {
  const pulled = listOf(value).map(fieldsOf);
  if (
    !Array.isArray(value) ||
    !pulled.every(({ message, subscription }) => fieldsOf(message).messageId && !subscription)
  ) {
    return undefined;
  }
  return pulled.map((each) => pushOf(each, name));
}

/** A pulled message as the body of a push. */
export function pushOf({ message, deliveryAttempt }: Fields, name: string | undefined): Fields {
  const origin = fieldsOf(fieldsOf(message).attributes).CloudPubSubDeadLetterSourceSubscription;
  const subscription = `projects/-/subscriptions/${name ?? textOf(origin) ?? "unknown"}`;
  return { message, deliveryAttempt, subscription };
}
