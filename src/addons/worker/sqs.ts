import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Message } from "@aws-sdk/client-sqs";
import { EventyardError } from "../../core/base/errors.js";
import { logFailure } from "../../core/base/log.js";
import { aBoolean, aCount, anObject, checkOptions } from "../../core/base/options.js";
import { withTimeLimit } from "../../core/base/time-limit.js";
import { Entrypoint } from "../../core/delivery/entrypoint.js";
import { aRedelivery, type Redelivery } from "../../core/delivery/redelivery.js";
import { toLambdaRecord } from "../../core/envelope/sqs-message.js";
import type { Router } from "../../core/router/router.js";
import type { AwsClient } from "../../edges/forwarders/aws/client.js";
import { aTopicArn } from "../../edges/forwarders/aws/sns-client.js";
import { connectSqs } from "../../edges/forwarders/aws/sqs-client.js";
import { aQueueUrl } from "../../edges/forwarders/aws/sqs-queue.js";
import { Intake } from "./intake.js";
import { launch, requireOneSource, type Worker, type WorkerOptions } from "./lifecycle.js";
import { subscribe } from "./sqs-broadcast.js";
import { Receipts, type SourceQueue } from "./sqs-receipts.js";

/** Options of {@link sqsWorker}. Give `queueUrl` or `broadcast`. */
export interface SqsWorkerOptions extends WorkerOptions {
  /** A queue that a pool of workers shares: each message goes to one of them. */
  queueUrl?: string;
  /** A topic that every worker hears, each through a queue of its own that is removed when it stops. */
  broadcast?: { topicArn: string; client?: AwsClient };
  /** Seconds for which a message is hidden, renewed while it is being worked on. The default is the queue's. */
  visibilityTimeout?: number;
  /** `backoff()`, which has a failed message wait longer after each delivery. */
  redeliver?: Redelivery;
  /** Your own `SQSClient`. */
  client?: AwsClient;
}

/** The most that SQS gives at once. */
const RECEIVE_SIZE = 10;
/** How long a receive waits for a message. A stop waits for the last one, and containers may get only ten seconds. */
const WAIT_SECONDS = 5;
/** A receive that takes this many milliseconds has lost its connection without a word. */
const RECEIVE_TIME = 15_000;
const MAX_POLLERS = 10;
const PAUSE_AFTER_FAILURE = 1000;

/**
 * Runs a router against an SQS queue, and deletes only the messages that succeeded. Needs `@aws-sdk/client-sqs`.
 * Resolves once it is polling.
 *
 * @example
 * const worker = await sqsWorker(router, { queueUrl });
 */
export async function sqsWorker(router: Router, options: SqsWorkerOptions): Promise<Worker> {
  const rules = {
    queueUrl: aQueueUrl,
    broadcast: anObject,
    visibilityTimeout: aCount,
    redeliver: aRedelivery,
    client: anObject,
    signals: aBoolean,
  };
  const entrypoint = new Entrypoint({ name: "sqsWorker", transports: ["sqs"], rules }, router, options);
  const { broadcast, redeliver } = options;
  requireOneSource("sqsWorker", "queueUrl", options.queueUrl, broadcast);
  if (broadcast) checkOptions("broadcast", broadcast, { topicArn: aTopicArn, client: anObject });

  const { logger } = entrypoint;
  return launch(logger, options.signals, async (defer) => {
    const sqs = await connectSqs(options.queueUrl ?? broadcast?.topicArn ?? "", options.client);
    if (!options.client) defer(() => sqs.client.destroy());
    const url = broadcast ? await subscribe(sqs, broadcast, defer) : (options.queueUrl as string);
    const { Attributes = {} } = await sqs.client.send(
      new sqs.sdk.GetQueueAttributesCommand({ QueueUrl: url, AttributeNames: ["QueueArn", "VisibilityTimeout"] }),
    );
    const visibilityTimeout = options.visibilityTimeout ?? (Number(Attributes.VisibilityTimeout) || 30);
    defer(
      consume({ ...sqs, url, arn: Attributes.QueueArn, visibilityTimeout, redeliver, logger }, entrypoint, !!broadcast),
    );
  });
}

/**
 * Receives whenever slots are free, until the returned function is called. That waits for the messages in hand. It
 * waits for the receives under way too, because SQS may still give a message to one that has been aborted, and then hide
 * it. That does not matter where the queue `isTemporary`.
 */
function consume(queue: SourceQueue, entrypoint: Entrypoint, isTemporary: boolean): () => Promise<void> {
  const intake = new Intake(entrypoint);
  const stopping = new AbortController();
  const { signal } = stopping;
  const abandon = isTemporary ? signal : new AbortController().signal;
  setMaxListeners(0, signal, abandon);
  const untaken: Receipts[] = [];

  function take(messages: readonly Message[]): void {
    if (messages.length === 0) return;
    const records = entrypoint.recordsOf({ Records: messages.map((message) => toLambdaRecord(message, queue.arn)) });
    const receipts = new Receipts(queue, messages);
    for (const [i, record] of records.entries()) {
      intake.take(record, (outcome) => receipts.settle(messages[i] as Message, record.group, outcome));
    }
  }

  async function poll(spare: number): Promise<void> {
    while (!signal.aborted) {
      try {
        await intake.demand(spare);
        const messages = signal.aborted ? [] : await receive(queue, abandon);
        if (!signal.aborted) take(messages);
        else if (messages.length > 0) untaken.push(new Receipts(queue, messages));
      } catch (error) {
        if (!signal.aborted) logFailure(queue.logger, "queue request failed", { queue: queue.url }, error);
        await sleep(PAUSE_AFTER_FAILURE, undefined, { signal }).catch(() => {});
      }
    }
  }

  // Each further poller joins in when more slots are free than those before it can fill.
  const length = Math.min(MAX_POLLERS, Math.ceil(entrypoint.concurrency / RECEIVE_SIZE));
  const pollers = Array.from({ length }, (_, i) => poll(i * RECEIVE_SIZE));
  return async () => {
    stopping.abort();
    await Promise.all(pollers);
    // Only now, or the other receives would get them in turn, and each would count as a delivery.
    await Promise.all([intake.finish(), ...untaken.map((receipts) => receipts.release())]);
  };
}

async function receive({ sdk, client, url, visibilityTimeout }: SourceQueue, stop: AbortSignal): Promise<Message[]> {
  const command = new sdk.ReceiveMessageCommand({
    QueueUrl: url,
    MaxNumberOfMessages: RECEIVE_SIZE,
    WaitTimeSeconds: WAIT_SECONDS,
    VisibilityTimeout: visibilityTimeout,
    MessageAttributeNames: ["All"],
    MessageSystemAttributeNames: ["All"],
  });
  const late = () => new EventyardError("TIMEOUT", `SQS did not answer a receive in ${RECEIVE_TIME} ms.`);
  const reply = await withTimeLimit(RECEIVE_TIME, late, stop, (abortSignal) => client.send(command, { abortSignal }));
  return reply.Messages ?? [];
}
