import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { aLogger, type Logger } from "../../core/base/log.js";
import { aBoolean, aFunction, checkOptions } from "../../core/base/options.js";
import { track } from "../../core/base/process.js";
import { fieldsOf } from "../../core/base/values.js";
import { coreOf } from "../../core/dispatch/core.js";
import type { Announcement } from "../../core/event/define-event.js";
import type { Router } from "../../core/router/router.js";
import { currentSink } from "./emit.js";
import { routeAll } from "./route-all.js";

/** Options of {@link nodeEvents} and {@link honoEvents}. */
export interface HttpOptions {
  /** The platform's way to stay awake after the response. Hono's own is found without this. */
  waitUntil?: (work: Promise<unknown>) => void;
  /** Routes events before the response ends. The default is `true` on platforms that freeze, unless there is a `waitUntil`. */
  finishFirst?: boolean;
  /** Replaces the router's logger. */
  logger?: Logger;
}

/** Set by Lambda, Cloud Run and Cloud Functions, Azure Functions and Vercel, which may stop the CPU after a response. */
const FREEZING = ["AWS_LAMBDA_FUNCTION_NAME", "K_SERVICE", "FUNCTION_TARGET", "FUNCTIONS_WORKER_RUNTIME", "VERCEL"];

/** Gives a function that starts collecting one request's events. */
function collector(owner: string, router: Router, options: HttpOptions) {
  const core = coreOf(owner, router);
  checkOptions(owner, options, { waitUntil: aFunction, finishFirst: aBoolean, logger: aLogger });
  const logger = options.logger ?? core.logger;

  return (platformWaitUntil?: HttpOptions["waitUntil"]) => {
    const waitUntil = options.waitUntil ?? platformWaitUntil;
    const events: Announcement[] = [];
    let release = () => {};
    // One chain for the request, so that an event emitted after the response still follows the earlier ones.
    let routed = new Promise<void>((resolve) => {
      release = resolve;
    });
    return {
      finishFirst: options.finishFirst ?? (!waitUntil && FREEZING.some((name) => process.env[name])),
      sink(event: Announcement): void {
        if (events.push(event) > 1) return;
        routed = track(routed.then(() => currentSink.run(undefined, routeAll, core, logger, events.splice(0))));
        waitUntil?.(routed);
      },
      async flush(): Promise<void> {
        release();
        for (let awaited: unknown; awaited !== routed; await awaited) awaited = routed;
      },
    };
  };
}

/**
 * Middleware for Node's http and for Express. It collects what a request emits, and routes it after the response.
 *
 * @example
 * app.use(nodeEvents(router));
 */
export function nodeEvents(
  router: Router,
  options: HttpOptions = {},
): (request: IncomingMessage, response: ServerResponse, next: () => unknown) => void {
  const collect = collector("nodeEvents", router, options);
  return (request, response, next) => {
    const { sink, flush, finishFirst } = collect();
    // Listeners are called from the socket, which outlives the request and would bring another's context or none.
    for (const emitter of [request, response] as EventEmitter[]) {
      const plain = emitter.emit.bind(emitter);
      emitter.emit = (...args) => currentSink.run(sink, plain, ...args);
    }
    if (response.closed) void flush();
    else response.once("close", flush);
    if (finishFirst) holdEnd(response, flush);
    currentSink.run(sink, next);
  };
}

/** To the app the response must look answered at once, or a framework's final handler would answer it again. */
function holdEnd(response: ServerResponse, until: () => Promise<void>): void {
  const end = response.end.bind(response) as (...args: unknown[]) => void;
  response.end = (...args: unknown[]) => {
    response.end = () => response;
    if (!response.headersSent) response.writeHead(response.statusCode);
    until?.()
      .then(() => end(...args))
      .catch((error) => response.destroy(error));
    return response;
  };
}

/**
 * Middleware for Hono. It collects what a request emits, and routes it after the response.
 *
 * @example
 * app.use(honoEvents(router));
 */
export function honoEvents(
  router: Router,
  options: HttpOptions = {},
): (context: object, next: () => Promise<void>) => Promise<void> {
  const collect = collector("honoEvents", router, options);
  return async (context, next) => {
    const { sink, flush, finishFirst } = collect(waitUntilOf(context));
    try {
      await currentSink.run(sink, next);
    } finally {
      const outgoing = fieldsOf(fieldsOf(context).env).outgoing as ServerResponse | undefined;
      if (finishFirst) await flush();
      else if (outgoing?.closed === false) outgoing.once("close", flush);
      else setTimeout(flush);
    }
  };
}

/** Hono throws when asked for an execution context that the platform does not have. */
function waitUntilOf(context: object): HttpOptions["waitUntil"] {
  try {
    const { executionCtx } = context as { executionCtx: Required<Pick<HttpOptions, "waitUntil">> };
    return executionCtx.waitUntil.bind(executionCtx);
  } catch {
    return undefined;
  }
}
