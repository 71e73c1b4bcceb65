import type { IncomingMessage, ServerResponse } from "node:http";
import { invalidOption } from "../../core/base/errors.js";
import { log, logFailure } from "../../core/base/log.js";
import { aCount, aString, matching } from "../../core/base/options.js";
import { type Fields, fieldsOf, isObject, textOf, toBase64 } from "../../core/base/values.js";
import { Entrypoint } from "../../core/delivery/entrypoint.js";
import type { DeliveryOptions } from "../../core/delivery/options.js";
import type { PlatformRecord } from "../../core/delivery/platform-record.js";
import type { Layer } from "../../core/envelope/layer.js";
import { MESSAGE_PUBLISHED } from "../../core/envelope/pubsub.js";
import type { Router } from "../../core/router/router.js";
import { withoutFirebase } from "./firebase.js";
import { throwOnce, tracing } from "./gcp-logs.js";
import { type OidcOptions, tokenChecker } from "./oidc.js";
import { layerOfPush, layerOfStructured } from "./push-request.js";
import { HttpError, readBody } from "./request.js";

export { type StorageObject, storageObject } from "./gcp-storage.js";

/** Options of {@link push}. */
export interface PushOptions extends DeliveryOptions, OidcOptions {
  /** A larger request is answered with 413. Default 16 MiB, which holds the largest Pub/Sub message. */
  maxBodyBytes?: number;
}

const FUNCTION_TRANSPORTS = ["pubsub", "cloudevent"] as const;

/**
 * A 2nd-generation Cloud Function, or the handler of a Firebase function. It throws if the event failed, which brings it back only if retry is switched on.
 *
 * @example
 * functions.cloudEvent("route", cloudEvent(router, { timeout: 60_000 }));
 */
export function cloudEvent(router: Router, options: DeliveryOptions = {}): (event: unknown) => Promise<void> {
  const entrypoint = new Entrypoint({ name: "cloudEvent", transports: FUNCTION_TRANSPORTS }, router, options);
  // One parameter: with two, the framework waits for a callback.
  return async (event) => {
    // The framework puts the request's trace on the event.
    const logger = tracing(entrypoint.logger, fieldsOf(event).traceparent);
    const records = recordsOfEvent(entrypoint, withoutFirebase(event));
    throwOnce(await entrypoint.deliver(records, undefined, { logger }), entrypoint.logger);
  };
}

/** The framework leaves a batch, and data that is not JSON or text, as bytes. */
function recordsOfEvent(entrypoint: Entrypoint, event: unknown): PlatformRecord[] {
  if (event instanceof Uint8Array) return recordsOfLayer(entrypoint, layerOfStructured(event));
  if (Array.isArray(event)) return event.length > 0 ? entrypoint.recordsOf(event) : [];
  const { data, ...context } = fieldsOf(event);
  const body = data instanceof Uint8Array ? { ...context, data_base64: toBase64(data) } : event;
  return [entrypoint.record({ body })];
}

function recordsOfLayer(entrypoint: Entrypoint, layer: Layer | undefined): PlatformRecord[] {
  return layer ? [entrypoint.record(layer)] : [];
}

/**
 * A 1st-generation background function. A Pub/Sub message gets its usual topic; any other event, its `eventType`.
 *
 * @example
 * export const route = background(router);
 */
export function background(
  router: Router,
  options: DeliveryOptions = {},
): (data: unknown, context?: unknown) => Promise<void> {
  const entrypoint = new Entrypoint({ name: "background", transports: FUNCTION_TRANSPORTS }, router, options);
  return async (data, context) => {
    const record = entrypoint.record({ body: asCloudEvent(data, fieldsOf(context)) });
    throwOnce(await entrypoint.deliver([record]), entrypoint.logger);
  };
}

/** Says the same in 2nd-generation form, so that one envelope serves both and a dead letter holds the context too. */
function asCloudEvent(data: unknown, { eventId, timestamp, eventType, resource }: Fields): unknown {
  const source = textOf(resource) ?? textOf(fieldsOf(resource).name) ?? "unknown";
  const event = { specversion: "1.0", id: eventId, time: timestamp, source };
  const type = textOf(eventType);
  const isMessage = isObject(data) && (typeof data.data === "string" || isObject(data.attributes));
  if (type ? type.includes("pubsub") : isMessage) return { ...event, type: MESSAGE_PUBLISHED, data: { message: data } };
  return type ? { ...event, type, data } : data;
}

/**
 * A Node request listener for Pub/Sub pushes, wrapped or not, and for CloudEvents over HTTP. It answers 204 once
 * everything is done, and 500, which brings the message back, if anything failed.
 *
 * @example
 * createServer(push(router, { audience, serviceAccount })).listen(8080);
 */
export function push(
  router: Router,
  options: PushOptions = {},
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const rules = {
    audience: aString,
    serviceAccount: aString,
    jwksUrl: matching("an http or https URL", /^https?:\/\//),
    maxBodyBytes: aCount,
  };
  const entrypoint = new Entrypoint({ name: "push", transports: ["pubsub"], rules }, router, options);
  if (!options.audience && (options.serviceAccount || options.jwksUrl)) {
    throw invalidOption('push: tokens are checked only when "audience" is given too.');
  }
  if (options.audience && !options.serviceAccount) {
    log(entrypoint.logger, "warn", 'push: without "serviceAccount", a token from any Google account is accepted', {});
  }
  const checkToken = tokenChecker(options);

  return async (request, response) => {
    const logger = tracing(entrypoint.logger, request.headers.traceparent ?? request.headers["x-cloud-trace-context"]);
    try {
      if (request.method !== "POST") throw new HttpError(405, "Events are sent with POST.");
      const started = Date.now();
      await checkToken?.(request.headers.authorization);
      const body = await readBody(request, options.maxBodyBytes ?? 16_777_216);
      const timeLeft = options.timeout && options.timeout - (Date.now() - started);
      const verdicts = await entrypoint.deliver(
        recordsOfLayer(entrypoint, layerOfPush(request.headers, body)),
        timeLeft,
        { logger },
      );
      response.writeHead(verdicts.every((verdict) => verdict.acknowledged) ? 204 : 500).end();
    } catch (error) {
      logFailure(logger, "request refused", {}, error);
      const refusal = error instanceof HttpError ? error : new HttpError(500, "The request could not be read.");
      response.writeHead(refusal.status, { "content-type": "text/plain", connection: "close" }).end(refusal.message);
    }
  };
}
