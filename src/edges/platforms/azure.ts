import { fieldsOf, listOf } from "../../core/base/values.js";
import { Entrypoint, throwIfFailed } from "../../core/delivery/entrypoint.js";
import type { DeliveryOptions } from "../../core/delivery/options.js";
import type { Router } from "../../core/router/router.js";
import { layerOfMessage, type Read, readerOf } from "./azure-message.js";

/** The part of Azure's invocation context that eventyard reads. */
export interface AzureContext {
  /** What the trigger says of the message: its id, delivery count, time and properties. */
  triggerMetadata?: Record<string, unknown> | undefined;
}

/**
 * An Azure Functions v4 handler for Event Grid, Service Bus and Storage queue triggers. It throws if any message
 * failed. A queue's message has no envelope, so its topic is `direct` unless its body or the `topic` option names one.
 *
 * @example
 * app.storageQueue("orders", { queueName: "orders", connection: "STORAGE", handler: azureFunction(router) });
 */
export function azureFunction(
  router: Router,
  options: DeliveryOptions = {},
): (payload: unknown, context?: AzureContext) => Promise<void> {
  const entrypoint = new Entrypoint({ name: "azureFunction", transports: [] }, router, options);

  const message = (body: unknown, read: Read) =>
    entrypoint.record(layerOfMessage(body, read, (options.decode ?? "auto") !== "auto"));

  function recordsOf(payload: unknown, metadata: Record<string, unknown>) {
    // With cardinality "many", each field comes as an array beside the bodies.
    if (Array.isArray(payload) && metadata.messageIdArray) {
      return payload.map((body, i) => message(body, (name) => listOf(metadata[`${name}Array`])[i] ?? metadata[name]));
    }
    const isQueued = metadata.messageId ?? metadata.dequeueCount ?? metadata.deliveryCount;
    const isBatch = Array.isArray(payload) && isQueued === undefined;
    if (isBatch && metadata.partitionContext && metadata.offsetArray) entrypoint.noticeUnsupported("Event Hubs");
    return isBatch ? entrypoint.recordsOf(payload) : [message(payload, readerOf(metadata, payload))];
  }

  return async (payload, context) => {
    throwIfFailed(await entrypoint.deliver(recordsOf(payload, fieldsOf(context?.triggerMetadata))));
  };
}
