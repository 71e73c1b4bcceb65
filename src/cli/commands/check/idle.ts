// The rules on sources that look connected, but from which nothing would come.
import type { Delivery, Stack, StackFunction, Target } from "../../shared/stack/model.js";
import { isSame } from "../../shared/stack/targets.js";
import { known } from "../../shared/stack/unresolved.js";
import { yaml } from "./cures.js";
import { cannotDeliver, judge, nameOf, type Result } from "./findings.js";
import { when } from "./iam.js";

export function checkIdleFunction(fn: StackFunction, stack: Stack): Result[] {
  const unsubscribed = fn.asyncSources.filter(
    ({ id, service, origin }) => service === "sns" && origin?.id && !stack.deliveries.some((each) => each.id === id),
  );
  const stopped = "Its ReservedConcurrentExecutions is 0, so it never runs. Check again when you raise that.";
  return [
    ...(hasSource(fn) ? [] : [{ resource: fn.id, message: "The template connects no source of events to it." }]),
    ...(fn.isStopped ? [{ resource: fn.id, message: stopped }] : []),
    ...unsubscribed.map(({ id, origin }) => ({
      resource: id,
      message: `It lets ${origin?.id} invoke ${fn.id}, but the template has no subscription between them.`,
    })),
  ];
}

function hasSource({ mappings, asyncSources, pipes, firehoses, callers }: StackFunction): boolean {
  return [mappings, asyncSources, pipes, firehoses, callers].flat().length > 0;
}

export function checkIdleRule({ id }: Delivery, stack: Stack): Result[] {
  const buckets = stack.rules.find((rule) => rule.id === id)?.silentBuckets ?? [];
  const setting = yaml("NotificationConfiguration: { EventBridgeConfiguration: { EventBridgeEnabled: true } }");
  return buckets.map((bucket) =>
    cannotDeliver(
      id,
      `It takes the events of ${bucket}, which sends none to EventBridge. Add ${setting} to ${bucket}.`,
    ),
  );
}

/** A rule that is written as disabled is meant to send nothing. That matters only where nothing else sends. */
export function checkDisabledRule({ id, to, isEnabled, isForDeadLetters }: Delivery, stack: Stack): Result[] {
  if (isEnabled || isForDeadLetters) return [];
  const isFed =
    stack.deliveries.some((each) => each.isEnabled && isSame(each.to, to)) ||
    stack.functions.some((fn) => fn.id === to.id && hasSource(fn));
  const message = `It is disabled, and nothing else in the template sends to ${nameOf(to)}. Check again when you enable it.`;
  return isFed ? [] : [{ resource: id, message }];
}

/** SQS delays a message for 900 s at most, and keeps it for 60 s at least. */
export function checkIdleQueue({ id, retention }: Target, stack: Stack): Result[] {
  const delay = stack.queues.find((queue) => queue.id === id)?.delay;
  if (!id || delay === undefined || (known(delay) ?? 900) < (known(retention) ?? 60)) return [];
  const expires = when(delay, () => when(retention, () => true));
  return judge(
    expires,
    "its delay outlasts its retention",
    cannotDeliver(
      id,
      `It delays a message for ${known(delay)} s and keeps it for ${known(retention)} s, so each would expire unread. Set ${yaml("MessageRetentionPeriod: 345600")}.`,
    ),
  );
}
