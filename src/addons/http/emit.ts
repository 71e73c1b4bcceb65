import { AsyncLocalStorage } from "node:async_hooks";
import { EventyardError } from "../../core/base/errors.js";
import { anObject, checkOptions } from "../../core/base/options.js";
import { track } from "../../core/base/process.js";
import { shared } from "../../core/base/shared.js";
import { coreOf } from "../../core/dispatch/core.js";
import { callOf } from "../../core/dispatch/observer.js";
import { type Announcement, announce, type EventName } from "../../core/event/define-event.js";
import type { EventDefinition } from "../../core/event/event.js";
import type { Middleware } from "../../core/route-table/route.js";
import type { Router } from "../../core/router/router.js";
import type { Topic } from "../../core/topic/topic.js";
import { routeAll } from "./route-all.js";

/** Options of {@link emit}. */
export interface EmitOptions {
  /** Routes the event through this router, straight away. This is how to emit outside a request. */
  router?: Router;
  /** Values for the captures in the topic of a `defineEvent`. */
  params?: Record<string, string>;
}

/** Where `emit` puts events, for the request or handler that is running. */
export const currentSink = shared("sink", () => new AsyncLocalStorage<((event: Announcement) => void) | undefined>());

/**
 * Emits an event from anywhere in a request's call stack. It is routed after the response.
 *
 * @example
 * emit("users.signed-up", { id: user.id });
 */
export function emit(topic: string | Topic, data?: unknown, options?: EmitOptions): void;
/** Emits a defined event. Data that does not fit its schema throws here. */
export function emit<Input>(event: EventDefinition<string, Input>, data: NoInfer<Input>, options?: EmitOptions): void;
export function emit(name: EventName, data?: unknown, options: EmitOptions = {}): void {
  if (!/^(|0|false|no|off)$/i.test(process.env.EVENTYARD_DISABLE_EMIT?.trim() ?? "")) return;
  checkOptions("emit", options, { router: anObject, params: anObject });
  const event = announce(name, data, options.params);
  if (options.router) {
    const core = coreOf("emit", options.router);
    void track(currentSink.run(undefined, routeAll, core, core.logger, [event]));
    return;
  }
  const sink = currentSink.getStore();
  if (!sink) {
    throw new EventyardError(
      "EMIT_UNAVAILABLE",
      "emit() was called outside a request. Add nodeEvents(router) or honoEvents(router) to the server; " +
        "in a route's handler, use event.emit or router.use(allowEmit); anywhere else, pass { router }.",
    );
  }
  sink(event);
}

/** Router middleware that makes the imported `emit` act as `event.emit` inside handlers: `router.use(allowEmit)`. */
export const allowEmit: Middleware = (event, next) => currentSink.run((emitted) => callOf(event).emit(emitted), next);
