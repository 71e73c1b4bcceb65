import { context, propagation, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { lambda } from "eventyard/aws";
import { cloudEvent } from "eventyard/gcp";
import { instrument } from "eventyard/otel";
import { pubsub } from "eventyard/pubsub";
import { sns } from "eventyard/sns";
import { sqs } from "eventyard/sqs";
import { batch, lambdaContext, pubsubEvent, recorder, sqsEvent } from "eventyard/testing";
import { beforeEach, expect, it, onTestFinished } from "vitest";
import { startAws } from "../support/aws.js";
import { fail, forever, quietRouter, sleep } from "../support/helpers.js";
import { startPubsub } from "../support/pubsub.js";

propagation.setGlobalPropagator(new W3CTraceContextPropagator());
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const exporter = new InMemorySpanExporter();
const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
beforeEach(() => exporter.reset());

function traced(options, handler, more) {
  const router = instrument(quietRouter(), { tracerProvider, ...more });
  router.on(options, handler);
  return router;
}

/** The names of a span's ancestors, from the root, and its own. */
function ancestry(name) {
  const spans = exporter.getFinishedSpans();
  const climb = (span) =>
    span
      ? [...climb(spans.find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId)), span.name]
      : [];
  return climb(spans.find((span) => span.name === name));
}

it("gives one trace for routers that are joined by SQS, SNS and Pub/Sub", async () => {
  const [aws, google] = [await startAws(), await startPubsub()];
  onTestFinished(() => Promise.all([aws.close(), google.close()]));
  const [second, third] = [await aws.queue("second"), await aws.queue("third")];
  const news = await aws.topic("news", third);
  const partial = { partialBatch: true };

  const first = traced({ name: "a", topic: "aws.**" }, ({ emit }) => emit("next", 1));
  first.on({ name: "b", topic: "next", forward: sqs({ queueUrl: second.url, client: aws.sqs }) });
  await lambda(first)(sqsEvent({}, { queue: "first" }));
  await second.feed(
    lambda(traced({ name: "c", forward: sns({ topicArn: news.arn, client: aws.sns, format: "raw" }) }), partial),
  );
  await third.feed(
    lambda(traced({ name: "d", forward: pubsub({ topicName: "last", client: google.client }) }), partial),
  );
  const [{ data, attributes }] = google.messages;
  const ownSpan = () => sleep(1).then(() => tracerProvider.getTracer("app").startSpan("query").end());
  await cloudEvent(traced({ name: "e" }, ownSpan))(pubsubEvent(data, { topic: "last", attributes }));

  expect(ancestry("query").join(" > ")).toBe(
    "process first > handle a > emit > handle b > send second > process second > handle c > send news > " +
      "process third > handle d > send last > process last > handle e > query",
  );
  const spans = exporter.getFinishedSpans();
  expect(new Set(spans.map((span) => span.spanContext().traceId)).size).toBe(1);
  expect(spans.find(({ name }) => name === "send news")).toMatchObject({
    kind: SpanKind.PRODUCER,
    attributes: {
      "messaging.system": "aws.sns",
      "messaging.operation.type": "send",
      "messaging.destination.name": "news",
    },
  });
  expect(spans.find(({ name }) => name === "process second")).toMatchObject({
    kind: SpanKind.CONSUMER,
    attributes: { "messaging.system": "aws_sqs" },
  });
});

it("ends spans as errors for a failed forward, and at the deadline", async () => {
  const forward = recorder();
  forward.fail();
  const router = traced({ name: "work", forward }, ({ data }) => (data === "hang" ? forever() : data));
  await lambda(router, { partialBatch: true })(batch(sqsEvent("x"), sqsEvent("hang")), lambdaContext({ timeout: 400 }));
  const failed = exporter.getFinishedSpans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
  expect(failed.map(({ name, attributes }) => `${name} ${attributes["error.type"]}`).sort()).toEqual([
    "handle work DEADLINE",
    "process orders DEADLINE",
    "process orders FORWARD_FAILED",
    "send recorder FORWARD_FAILED",
  ]);
});

it("counts and times what is received, handled and sent", async () => {
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  const meterProvider = new MeterProvider({ readers: [reader] });
  const router = traced({ forward: recorder() }, ({ data }) => (data === "bad" ? fail() : data), { meterProvider });
  await lambda(instrument(router), { partialBatch: true })(batch(sqsEvent("a"), sqsEvent("b"), sqsEvent("bad")));
  const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const counts = metrics.map(({ descriptor, dataPoints }) => [
    descriptor.name,
    dataPoints.map(({ value }) => value.count ?? value).sort(),
  ]);
  expect(Object.fromEntries(counts)).toEqual({
    "messaging.client.consumed.messages": [1, 2],
    "messaging.process.duration": [1, 2],
    "eventyard.route.calls": [1, 2],
    "eventyard.route.duration": [1, 2],
    "messaging.client.sent.messages": [2],
    "messaging.client.operation.duration": [2],
  });
});
