// The rules on sources that look connected, but from which nothing would come.
import type { Delivery, Stack, StackFunction } from "../../shared/stack/model.js";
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
