import type { Context } from "aws-lambda";
import { invalidOption, undecodable } from "../../core/base/errors.js";
import { aBoolean } from "../../core/base/options.js";
import { ENTRYPOINT, Entrypoint, throwIfFailed } from "../../core/delivery/entrypoint.js";
import type { DeliveryOptions } from "../../core/delivery/options.js";
import type { PlatformRecord } from "../../core/delivery/platform-record.js";
import type { Verdict } from "../../core/delivery/record.js";
import { aRedelivery, type Redelivery } from "../../core/delivery/redelivery.js";
import { type Alarm, readAlarm } from "../../core/envelope/alarm-view.js";
import { POLLED } from "../../core/envelope/records.js";
import { type Dependency, perEvent } from "../../core/inject/dependency.js";
import type { Router } from "../../core/router/router.js";
import { callOf } from "../../core/run/observer.js";
import type { KnownEvent, LambdaReply } from "./aws-reply.js";
import { type DynamodbChange, readDynamodbChange, readS3Object, type S3Object } from "./aws-views.js";

export type { Alarm, AlarmMetric } from "../../core/envelope/alarm-view.js";
export type { DynamodbChange, S3Object } from "./aws-views.js";

/** Options of {@link lambda}. */
export interface LambdaOptions<PartialBatch extends boolean = boolean> extends DeliveryOptions {
  /**
   * Your word that the event source mapping has `ReportBatchItemFailures` on. Without that setting Lambda ignores
   * the reply and deletes the failed messages, and nothing in the event reveals it.
   */
  partialBatch?: PartialBatch;
  /** `backoff()`, which has a failed SQS message wait longer after each delivery. */
  redeliver?: Redelivery;
}

/** The part of Lambda's context that eventyard reads. */
export interface LambdaContext {
  /** Becomes the id of an event that has none of its own. */
  awsRequestId?: string;
  /** Sets the deadline. */
  getRemainingTimeInMillis?(): number;
}

// The compiler compares overloaded functions with `any` for their type parameters. So any function that takes an event
// may stand for a handler, as a wrapper does, and by the second signature a handler may stand for one of Lambda's.
/** What {@link lambda} makes. It fits `SQSHandler` and the other handler types of @types/aws-lambda. */
export interface LambdaHandler<PartialBatch extends boolean = boolean> {
  <Event>(event: Event, context?: LambdaContext): Promise<LambdaReply<Event, PartialBatch>>;
  <Event>(event: KnownEvent, context?: LambdaContext): Promise<Event>;
  <Event>(event: Event, context?: LambdaContext): Promise<LambdaReply<Event, PartialBatch>>;
}

/**
 * A Lambda handler for a router. It throws if any record failed; with `partialBatch` it lists the failed records
 * of a queue or stream instead. For a `direct` payload it returns the first route's result.
 *
 * @example
 * export const handler = lambda(router, { partialBatch: true });
 */
export function lambda<PartialBatch extends boolean = boolean>(
  router: Router,
  options: LambdaOptions<PartialBatch> = {},
): LambdaHandler<NoInfer<PartialBatch>> {
  const entrypoint = new Entrypoint(
    { name: "lambda", transports: [...POLLED, "sns", "s3"], rules: { partialBatch: aBoolean, redeliver: aRedelivery } },
    router,
    options,
  );

  const handler = async (event: unknown, context?: LambdaContext): Promise<unknown> => {
    const { records, reply } = entrypoint.receive(event, context?.awsRequestId, context);
    const timeLeft = Math.min(context?.getRemainingTimeInMillis?.() ?? Infinity, options.timeout ?? Infinity);
    const deadline = Date.now() + timeLeft;
    const verdicts = await entrypoint.deliver(records, timeLeft, !(reply && options.partialBatch));
    // The other half of what is left is for the reply.
    if (options.redeliver) await options.redeliver.hide(verdicts, (deadline - Date.now()) / 2, entrypoint.logger);
    const answer = reply?.(verdicts);
    if (answer) return answer;
    throwIfFailed(verdicts);
    return verdicts[0]?.record.isDirect ? verdicts[0].record.value : undefined;
  };
  return Object.assign(handler as LambdaHandler<PartialBatch>, { [ENTRYPOINT]: entrypoint });
}

/**
 * The CloudWatch alarm in an event, as one typed view of its three shapes.
 *
 * @example
 * router.on({ topic: "aws.cloudwatch.alarm.**", deps: { alarm } }, (event, { alarm }) => page(alarm.name));
 */
export const alarm: Dependency<Alarm, "event"> = /* @__PURE__ */ perEvent(({ data, envelopes }) => {
  // The envelope comes first, because a route's schema may have stripped the data.
  const view = readAlarm(envelopes.at(-1)?.record) ?? readAlarm(data);
  if (!view) throw undecodable("The route depends on an alarm, but its event is not a CloudWatch alarm.");
  return view;
});

/**
 * The S3 object that an event is about, from a notification, EventBridge or S3 Batch.
 *
 * @example
 * router.on({ topic: "aws.s3.**", deps: { s3Object } }, (event, { s3Object }) => scan(s3Object.bucket, s3Object.key));
 */
export const s3Object: Dependency<S3Object, "event"> = /* @__PURE__ */ perEvent((event) => {
  const view = readS3Object(event);
  if (!view) throw undecodable("The route depends on an S3 object, but its event names none.");
  return view;
});

/**
 * The change to a DynamoDB item in an event, with plain values.
 *
 * @example
 * router.on({ topic: "aws.dynamodb.**", deps: { change: dynamodbChange } }, (event, { change }) => index(change.newImage));
 */
export const dynamodbChange: Dependency<DynamodbChange, "event"> = /* @__PURE__ */ perEvent((event) => {
  const view = readDynamodbChange(event);
  if (!view) throw undecodable("The route depends on a DynamoDB change, but its event is not one.");
  return view;
});

/**
 * Lambda's own context, of the invocation that delivered the event.
 *
 * @example
 * router.on({ deps: { context } }, (event, { context }) => audit(context.awsRequestId, event.id));
 */
export const context: Dependency<Context, "event"> = /* @__PURE__ */ perEvent((event) => {
  const given = (callOf(event).job as Partial<Verdict<PlatformRecord>>).record?.context;
  if (given) return given as Context;
  throw invalidOption(
    "The route depends on Lambda's context, but its event came without one. In a test, pass lambdaContext() to the " +
      "handler, or call router.override(context, lambdaContext()).",
  );
});
