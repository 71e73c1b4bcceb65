import type { Message } from "@aws-sdk/client-sqs";
import { type Logger, logFailure } from "../../core/base/log.js";
import type { Schedule } from "../../core/delivery/redelivery.js";
import { Invocation } from "../../core/dispatch/invocation.js";
import type { Destination } from "../../core/outbox/destination.js";
import { SendQueue } from "../../core/outbox/outbox.js";
import type { Hiding } from "../../edges/forwarders/aws/backoff.js";
import { sendBatch } from "../../edges/forwarders/aws/client.js";
import { hideMessages, type Sqs } from "../../edges/forwarders/aws/sqs-client.js";
import { waitsOf } from "../../edges/forwarders/aws/sqs-waits.js";
import type { Outcome } from "./intake.js";

/** @internal The queue that a worker reads. */
export interface SourceQueue extends Sqs {
  readonly url: string;
  readonly arn: string | undefined;
  /** In seconds. */
  readonly visibilityTimeout: number;
  readonly redeliver: Schedule | undefined;
  readonly logger: Logger;
}

/** A delete is tried for about seven seconds. A renewal is soon followed by the next anyway. */
const DELETE_ATTEMPTS = 10;
const HIDE_ATTEMPTS = 3;
const REQUEST_TIME = 5000;
/** No message gets past a failed delete of its group, so SQS delivers the rest of that group again, and in order. */
const ORIGIN = { order: 0, acknowledged: false };

/** @internal The messages of one receive. Each is kept hidden until it has been deleted or has failed. */
export class Receipts {
  readonly #queue: SourceQueue;
  readonly #hidden: Set<Message>;
  readonly #deletes: SendQueue<Pick<Hiding, "ReceiptHandle">>;
  readonly #hidings: SendQueue<Hiding>;
  readonly #secondsFor: ReturnType<typeof waitsOf>;
  readonly #heartbeat: NodeJS.Timeout;
  #renewing: Promise<unknown> | undefined;
  #unjudged: number;

  constructor(queue: SourceQueue, messages: readonly Message[]) {
    const { sdk, client, url } = queue;
    this.#queue = queue;
    this.#hidden = new Set(messages);
    this.#unjudged = messages.length;
    this.#secondsFor = waitsOf(queue.redeliver, Date.now());
    this.#deletes = this.#open(DELETE_ATTEMPTS, (batch, abortSignal) =>
      sendBatch(url, batch, (Entries) =>
        client.send(new sdk.DeleteMessageBatchCommand({ QueueUrl: url, Entries }), { abortSignal }),
      ),
    );
    this.#hidings = this.#open(HIDE_ATTEMPTS, (batch, signal) => hideMessages(queue, url, url, batch, signal));
    this.#heartbeat = setInterval(() => this.#renew(), (queue.visibilityTimeout * 1000) / 3);
  }

  /** A message that is not deleted comes again after its wait, or else when its visibility timeout ends. */
  async settle(message: Message, group: string | undefined, { acknowledged, failure }: Outcome): Promise<void> {
    const attempt = Number(message.Attributes?.ApproximateReceiveCount) || 1;
    const ending = acknowledged
      ? this.#delete(message, group)
      : this.#giveBack(message, this.#secondsFor({ attempt, group, error: failure?.error }));
    if (--this.#unjudged === 0) this.#deletes.flush();
    await ending;
  }

  /** Shows all the messages again at once, without their having run. */
  async release(): Promise<void> {
    await Promise.all([...this.#hidden].map((message) => this.#giveBack(message, 0)));
  }

  async #delete(message: Message, group: string | undefined): Promise<void> {
    const wire = { ReceiptHandle: message.ReceiptHandle };
    const error = await new Promise((done) => this.#deletes.add({ wire, bytes: 0, group }, ORIGIN, done));
    this.#report("delete failed, so the message will come again", message, error);
    this.#forget(message);
  }

  async #giveBack(message: Message, seconds: number | undefined): Promise<void> {
    this.#forget(message);
    if (seconds === undefined) return;
    await this.#renewing; // it would undo the wait if it arrived later
    const error = await this.#hide(message, seconds);
    this.#report("wait not set, so the message comes again after its visibility timeout", message, error);
  }

  #renew(): void {
    const renewals = [...this.#hidden].map(async (message) => {
      const error = await this.#hide(message, this.#queue.visibilityTimeout);
      if (this.#hidden.has(message))
        this.#report("visibility not renewed, so the message may run twice", message, error);
    });
    this.#hidings.flush();
    this.#renewing = Promise.all([this.#renewing, ...renewals]).then(() => {});
  }

  #hide({ ReceiptHandle }: Message, VisibilityTimeout: number): Promise<unknown> {
    return new Promise((done) =>
      this.#hidings.add({ wire: { ReceiptHandle, VisibilityTimeout }, bytes: 0 }, ORIGIN, done),
    );
  }

  #forget(message: Message): void {
    this.#hidden.delete(message);
    if (this.#hidden.size === 0) clearInterval(this.#heartbeat);
  }

  #open<Wire>(attempts: number, send: Destination<Wire>["send"]): SendQueue<Wire> {
    const { url, logger } = this.#queue;
    const policy = { attempts, concurrency: 10, timeout: REQUEST_TIME, pausedUntil: 0 };
    return new SendQueue({ name: url, maxCount: 10, maxBytes: 0, send }, policy, new Invocation(logger));
  }

  #report(text: string, message: Message, error: unknown): void {
    const { logger, url } = this.#queue;
    if (error) logFailure(logger, text, { queue: url, id: message.MessageId }, error);
  }
}
