// The rules on sources that look connected, but from which nothing would come.
import type { Delivery, Stack, StackFunction, Target } from "../../shared/stack/model.js";
import { known } from "../../shared/stack/unresolved.js";
import { judge, type Result } from "./findings.js";
import { when } from "./iam.js";

export function checkIdleFunction(fn: StackFunction, stack: Stack): Result[] {
  const unsubscribed = fn.asyncSources.filter(
    ({ id, service, origin }) => service === "sns" && origin?.id && !stack.deliveries.some((each) => each.id === id),
  );
  const stopped = "Its ReservedConcurrentExecutions is 0, so it never runs. Check again when you raise that.";
  return [
    ...(fn.isStopped ? [{ resource: fn.id, message: stopped }] : []),
    ...unsubscribed.map(({ id, origin }) => ({
      resource: id,
      message: `It lets ${origin?.id} invoke ${fn.id}, but the template has no subscription between them.`,
    })),
  ];
}

export function checkIdleRule({ id }: Delivery, stack: Stack): Result[] {
  const buckets = stack.rules.find((rule) => rule.id === id)?.silentBuckets ?? [];
  return buckets.map((bucket) => ({
    code: "CANNOT_DELIVER",
    severity: "error",
    resource: id,
    message: `It takes the events of ${bucket}, which sends none to EventBridge. Add NotificationConfiguration: { EventBridgeConfiguration: { EventBridgeEnabled: true } } to ${bucket}.`,
  }));
}

/** SQS delays a message for 900 s at most, and keeps it for 60 s at least. */
export function checkIdleQueue({ id, retention }: Target, stack: Stack): Result[] {
  const delay = stack.queues.find((queue) => queue.id === id)?.delay;
  if (!id || delay === undefined || (known(delay) ?? 900) < (known(retention) ?? 60)) return [];
  const expires = when(delay, () => when(retention, () => true));
  return judge(expires, "its delay outlasts its retention", {
    code: "CANNOT_DELIVER",
    severity: "error",
    resource: id,
    message: `It delays a message for ${known(delay)} s and keeps it for ${known(retention)} s, so each would expire unread. Set MessageRetentionPeriod: 345600.`,
  });
}
