import type { Context } from "aws-lambda";
import { invalidOption, undecodable } from "../../core/base/errors.js";
import type { PlatformRecord } from "../../core/delivery/platform-record.js";
import type { Verdict } from "../../core/delivery/record.js";
import { callOf } from "../../core/dispatch/observer.js";
import { type Alarm, readAlarm } from "../../core/envelope/alarm-view.js";
import { type Dependency, perEvent } from "../../core/inject/dependency.js";
import { type DynamodbChange, readDynamodbChange, readS3Object, type S3Object } from "./aws-views.js";

export type { Alarm, AlarmMetric } from "../../core/envelope/alarm-view.js";
export { type LambdaContext, type LambdaHandler, type LambdaOptions, lambda } from "./aws-lambda.js";
export type { DynamodbChange, S3Object } from "./aws-views.js";
export { type WarmUpOptions, warmUp } from "./aws-warm-up.js";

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
