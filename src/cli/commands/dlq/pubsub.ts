import { type Fields, fieldsOf, listOf } from "../../../core/base/values.js";
import { connectPubsub } from "../../../edges/forwarders/google/pubsub-client.js";
import { fromPubsub } from "./pulled.js";
import { plainly, type Queue, troubleOf } from "./queue.js";

/** A pull that finds nothing may be left unanswered for much longer than this many milliseconds. */
const PULL_TIMEOUT = 3000;
const TIMEOUT = 15_000;
const INVALID_ARGUMENT = 3;
const DEADLINE_EXCEEDED = 4;
const UNIMPLEMENTED = 12;

/** Uses single pulls, because the client's stream takes and renews messages on a schedule of its own. */
export async function openPubsub(name: string): Promise<Queue> {
  const client = await connectPubsub(name, undefined);
  const subscription = client.subscription(name).name;
  const consuming = (error: unknown) => {
    throw plainly(error, `the subscription ${name}`, "pubsub.subscriptions.consume");
  };
  const call = (method: string, request: Fields, timeout = TIMEOUT) =>
    new Promise<Fields>((resolve, reject) =>
      client.request(
        { client: "SubscriberClient", method, reqOpts: { subscription, ...request }, gaxOpts: { timeout } },
        (error, reply) => (error ? reject(error) : resolve(fieldsOf(reply))),
      ),
    );
  // A subscriber's role may not read the settings. Order is then assumed, which is the safe side.
  const settings: Fields = await call("getSubscription", {}).catch((error: unknown) =>
    troubleOf(error) === "denied" || fieldsOf(error).code === UNIMPLEMENTED ? {} : consuming(error),
  );

  async function hide(ackIds: readonly string[], ackDeadlineSeconds: number): Promise<void> {
    if (ackIds.length === 0) return;
    // With exactly-once delivery, a handle that has lapsed is called invalid.
    await call("modifyAckDeadline", { ackIds, ackDeadlineSeconds }).catch(
      (error: unknown) => fieldsOf(error).code === INVALID_ARGUMENT || consuming(error),
    );
  }

  return {
    name: subscription.split("/").at(-1) as string,
    depth: undefined,
    isOrdered: settings.enableMessageOrdering !== false,
    movesOn: Boolean(settings.deadLetterPolicy),
    visibility: Number(settings.ackDeadlineSeconds) || 10,
    async pull(maxMessages, seconds) {
      const reply: Fields = await call("pull", { maxMessages }, PULL_TIMEOUT).catch((error: unknown) => {
        // The client gives the same code when it has retried in vain, but without the details of a call.
        const { code, details } = fieldsOf(error);
        return code === DEADLINE_EXCEEDED && details !== undefined ? {} : consuming(error);
      });
      const pulled = listOf(reply.receivedMessages).map(fieldsOf).map(fromPubsub);
      const handles = pulled.map(({ handle }) => handle);
      await hide(handles, seconds);
      return pulled;
    },
    hide,
    async remove(ackIds) {
      if (ackIds.length > 0) await call("acknowledge", { ackIds }).catch(consuming);
    },
  };
}
