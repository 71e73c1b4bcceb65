import type { Message, PubSub } from "@google-cloud/pubsub";
import { RetryLater } from "../../core/base/errors.js";
import { logFailure } from "../../core/base/log.js";
import { aBoolean, anObject, aString, checkOptions, required } from "../../core/base/options.js";
import { fieldsOf } from "../../core/base/values.js";
import { Entrypoint } from "../../core/delivery/entrypoint.js";
import { MESSAGE_PUBLISHED } from "../../core/envelope/pubsub.js";
import type { Router } from "../../core/router/router.js";
import { connectPubsub, type PubsubClient } from "../../edges/forwarders/google/pubsub-client.js";
import { Intake } from "./intake.js";
import { type Defer, launch, requireOneSource, type Worker, type WorkerOptions } from "./lifecycle.js";

/** Options of {@link pubsubWorker}. Give `subscription` or `broadcast`. */
export interface PubsubWorkerOptions extends WorkerOptions {
  /** A subscription that a pool of workers shares: each message goes to one of them. */
  subscription?: string;
  /** A topic that every worker hears, each through a subscription of its own that is removed when it stops. */
  broadcast?: { topicName: string };
  /** Your own `PubSub` client. */
  client?: PubsubClient;
}

/** A message counts against the limit until its acknowledgement has been sent, so that must not wait long for others. */
const ACK_LINGER = 10;
/**
 * For this many milliseconds after a failure, later messages of its key are taken to have been on their way already.
 * It cannot be for ever, because the one that failed may go to another worker.
 */
const IN_TRANSIT = 1000;
const REOPEN_AFTER = 2000;
/** The client renews a message's lease for an hour at most. */
const LONGEST_WAIT = 3_000_000;

/**
 * Runs a router against a Pub/Sub subscription, and acknowledges only the messages that succeeded. Needs
 * `@google-cloud/pubsub`. Resolves once it has asked for messages.
 *
 * @example
 * const worker = await pubsubWorker(router, { subscription: "orders" });
 */
export async function pubsubWorker(router: Router, options: PubsubWorkerOptions): Promise<Worker> {
  const rules = { subscription: aString, broadcast: anObject, client: anObject, signals: aBoolean };
  const entrypoint = new Entrypoint({ name: "pubsubWorker", transports: ["pubsub"], rules }, router, options);
  const { broadcast } = options;
  requireOneSource("pubsubWorker", "subscription", options.subscription, broadcast);
  if (broadcast) checkOptions("broadcast", broadcast, { topicName: required(aString) });

  return launch(entrypoint.logger, options.signals, async (defer) => {
    const resource = options.subscription ?? broadcast?.topicName ?? "";
    const client = await connectPubsub(resource, options.client);
    if (!options.client) defer(() => client.close());
    const name = broadcast ? await subscribe(client, resource, defer) : resource;
    // A broadcast subscription's name is random, so its events are named for the topic.
    defer(consume(client, name, `topics/${resource.split("/").at(-1)}`, entrypoint));
  });
}

/** Takes messages until the returned function is called. That waits for those that have begun, and returns the rest. */
function consume(client: PubSub, name: string, source: string, entrypoint: Entrypoint): () => Promise<void> {
  const intake = new Intake(entrypoint);
  const subscription = client.subscription(name, {
    // The server keeps each stream within the limit. The client hands over all it has, so that none of a key is unseen.
    flowControl: { maxMessages: intake.limit, allowExcessMessages: true },
    streamingOptions: { maxStreams: 1 },
    batching: { maxMilliseconds: ACK_LINGER },
  });
  const report = (text: string, error: unknown) => logFailure(entrypoint.logger, text, { subscription: name }, error);
  /** For each ordering key that has just failed, the message that must come again before any other. */
  const awaited = new Map<string, Message>();
  const untaken: Message[] = [];
  /**
   * Each message that a `RetryLater` has waiting, and those of its key behind it. They stay in hand, because Pub/Sub
   * takes no delay with a refusal.
   */
  const resting = new Map<Message | undefined, { messages: Message[]; timer: NodeJS.Timeout }>();
  let stopped = false;

  function refuse(message: Message, error?: unknown): void {
    const key = message.orderingKey;
    if (key && !awaited.has(key)) awaited.set(key, message);
    const messages = [message];
    const nack = () => {
      resting.delete(message);
      for (const each of messages) each.nack();
      if (key) setTimeout(() => awaited.get(key) === message && awaited.delete(key), IN_TRANSIT).unref();
    };
    const ahead = resting.get(awaited.get(key ?? ""));
    if (ahead) ahead.messages.push(message);
    else if (error instanceof RetryLater && error.after) {
      resting.set(message, { messages, timer: setTimeout(nack, Math.min(error.after, LONGEST_WAIT)) });
    } else nack();
  }

  subscription.on("message", (message) => {
    const { id, orderingKey = "" } = message;
    if (awaited.get(orderingKey)?.id === id) awaited.delete(orderingKey);
    if (stopped) untaken.push(message);
    else if (awaited.has(orderingKey)) refuse(message);
    else {
      for (const record of entrypoint.recordsOf([asEvent(message, source)])) {
        intake.take(record, ({ acknowledged, failure }) => {
          if (acknowledged) message.ack();
          else if (stopped) untaken.push(message);
          else refuse(message, failure?.error);
        });
      }
    }
  });
  // The client retries what is transient, and closes on anything else. A worker must not then idle in silence.
  let reopening: NodeJS.Timeout | undefined;
  subscription.on("error", (error) => {
    report("subscription failed", error);
    clearTimeout(reopening);
    if (!stopped) reopening = setTimeout(() => subscription.open(), REOPEN_AFTER);
  });
  // This is all that the client says of an acknowledgement or a renewal that it has given up on.
  subscription.on("debug", ({ error }) => {
    if (fieldsOf(error).ackIds) report("acknowledgement failed, so messages may come again", error);
  });

  return async () => {
    stopped = true;
    clearTimeout(reopening);
    for (const { messages, timer } of resting.values()) {
      clearTimeout(timer);
      untaken.push(...messages);
    }
    intake.giveBack();
    await intake.finish();
    // Only now, or the server would send them straight back to this stream.
    for (const message of untaken) message.nack();
    await subscription.close();
  };
}

function asEvent({ id, data, attributes, orderingKey, publishTime, deliveryAttempt }: Message, source: string): object {
  const message = {
    messageId: id,
    data: data.toString("base64"),
    attributes,
    orderingKey,
    publishTime: publishTime.getTime(),
  };
  return { specversion: "1.0", type: MESSAGE_PUBLISHED, id, source, data: { message, deliveryAttempt } };
}

/** If the process is killed before it can remove its subscription, Pub/Sub does so after a day, the least it allows. */
async function subscribe(client: PubSub, topicName: string, defer: Defer): Promise<string> {
  const [created] = await client.createSubscription(topicName, `eventyard-broadcast-${crypto.randomUUID()}`, {
    enableMessageOrdering: true,
    expirationPolicy: { ttl: { seconds: 86_400 } },
    messageRetentionDuration: { seconds: 3600 },
    retryPolicy: { minimumBackoff: { seconds: 10 } },
  });
  defer?.(() => created.delete());
  return created.name;
}
