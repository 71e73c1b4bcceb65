import {
  type Context,
  context,
  type MeterProvider,
  metrics,
  propagation,
  type Span,
  type Attributes as SpanAttributes,
  SpanKind,
  SpanStatusCode,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import { causeOf } from "../../core/base/log.js";
import { anObject, checkOptions } from "../../core/base/options.js";
import { shared } from "../../core/base/shared.js";
import { coreOf, observe } from "../../core/dispatch/core.js";
import type { Attributes, Message } from "../../core/event/event.js";
import type { Router } from "../../core/router/router.js";
import { destinationAttributes, sourceAttributes } from "./conventions.js";

/** Options of {@link instrument}. */
export interface InstrumentOptions {
  /** The default is the global one. */
  tracerProvider?: TracerProvider;
  /** The default is the global one, which must be set by then. */
  meterProvider?: MeterProvider;
}

/**
 * Traces and measures a router: a span for each event received or emitted, each route's call and each forward.
 * Trace context is read from an event's attributes and written to its outputs', with the global propagator.
 *
 * @example
 * export const handler = lambda(instrument(router));
 */
export function instrument(router: Router, options: InstrumentOptions = {}): Router {
  const core = coreOf("instrument", router);
  checkOptions("instrument", options, { tracerProvider: anObject, meterProvider: anObject });
  const instrumented = shared("instrumented", () => new WeakSet());
  if (instrumented.has(core)) return router;
  instrumented.add(core);

  const tracer = (options.tracerProvider ?? trace).getTracer("eventyard");
  const meter = (options.meterProvider ?? metrics).getMeter("eventyard");
  const seconds = (name: string) =>
    meter.createHistogram(name, {
      unit: "s",
      advice: { explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10] },
    });
  const count = (name: string) => meter.createCounter(name, { unit: "{message}" });
  const receiving = {
    duration: seconds("messaging.process.duration"),
    total: count("messaging.client.consumed.messages"),
  };
  const sending = {
    duration: seconds("messaging.client.operation.duration"),
    total: count("messaging.client.sent.messages"),
  };
  const handling = { duration: seconds("eventyard.route.duration"), total: count("eventyard.route.calls") };

  /** Starts a span. `labels` go on its metrics too, so they must have few values; `details` may have many. */
  function begin(
    name: string,
    kind: SpanKind,
    parent: Context,
    labels: SpanAttributes,
    details: SpanAttributes,
    instruments?: typeof receiving,
  ) {
    const started = performance.now();
    const span = tracer.startSpan(name, { kind, attributes: { ...labels, ...details } }, parent);
    let ended = false;
    const end = (failure?: { error: unknown }) => {
      if (ended) return;
      ended = true;
      const all = failure ? { ...labels, ...markFailed(span, failure.error) } : labels;
      instruments?.total.add(1, all);
      instruments?.duration.record((performance.now() - started) / 1000, all);
      span.end();
    };
    return { context: trace.setSpan(parent, span), end };
  }

  async function within<T>({ context: inner, end }: ReturnType<typeof begin>, work: () => T): Promise<Awaited<T>> {
    try {
      const result = await context.with(inner, work);
      end();
      return result;
    } catch (error) {
      end({ error });
      throw error;
    }
  }

  // Kept by hand, so that spans nest without a context manager too.
  const contexts = new WeakMap<object, Context>();
  const contextOf = (step: object | undefined) => (step && contexts.get(step)) ?? context.active();
  const detailsOf = ({ topic, id }: Message) => ({ "eventyard.topic": topic, "messaging.message.id": id });

  observe(core, {
    event(step, run) {
      const { message, emitter } = step;
      const { name, labels } = sourceAttributes(message);
      const span = emitter
        ? begin("emit", SpanKind.INTERNAL, contextOf(emitter), {}, detailsOf(message))
        : begin(name, SpanKind.CONSUMER, extract(message.attributes), labels, detailsOf(message), receiving);
      contexts.set(step, span.context);
      // A received event's span lasts until its forwards are sent. This also ends any span that the deadline cuts off.
      step.whenDone(span.end);
      return emitter ? within(span, run) : context.with(span.context, run);
    },

    call(step, run) {
      const { name } = step.row.route;
      const labels = { "eventyard.route": name };
      const details = detailsOf(step.message);
      const span = begin(`handle ${name}`, SpanKind.INTERNAL, contextOf(step.parent), labels, details, handling);
      contexts.set(step, span.context);
      step.whenDone(span.end);
      return within(span, run);
    },

    output({ call, forwarder, output }, send) {
      const { name, labels } = destinationAttributes(forwarder);
      const details = { "eventyard.topic": output.topic };
      const span = begin(name, SpanKind.PRODUCER, contextOf(call), labels, details, sending);
      const attributes = { ...output.attributes };
      propagation.inject(span.context, attributes);
      return within(span, () => send({ ...output, attributes }));
    },
  });
  return router;
}

/** Google's own tracing clients put a prefix on the context's attributes. */
function extract(attributes: Attributes): Context {
  return propagation.extract(context.active(), attributes, {
    keys: Object.keys,
    get: (_, key) => attributes[key] ?? attributes[`googclient_${key}`],
  });
}

function markFailed(span: Span, error: unknown): SpanAttributes {
  const { name, code, message } = causeOf(error);
  const labels = { "error.type": code ?? name };
  span.setAttributes(labels).setStatus({ code: SpanStatusCode.ERROR, message }).recordException({ name, message });
  return labels;
}
