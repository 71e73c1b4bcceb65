// The rules on sources that look connected, but from which nothing would come.
import type { Delivery, Stack, StackFunction, Target } from "../../shared/stack/model.js";
import { known } from "../../shared/stack/unresolved.js";
import type { Result } from "./findings.js";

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

export function checkIdleQueue({ id, retention }: Target, stack: Stack): Result[] {
  const delay = known(stack.queues.find((queue) => queue.id === id)?.delay) ?? 0;
  if (!id || delay === 0 || delay < (known(retention) ?? Number.POSITIVE_INFINITY)) return [];
  const message = `It delays a message for ${delay} s and keeps it for ${retention} s, so each would expire unread. Set MessageRetentionPeriod: 345600.`;
  return [{ code: "CANNOT_DELIVER", severity: "error", resource: id, message }];
}
