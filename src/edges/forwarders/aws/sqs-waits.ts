import { PostponedError, RetryLater } from "../../../core/base/errors.js";
import { type Schedule, waitAfter } from "../../../core/delivery/redelivery.js";

/** SQS hides a message until 12 hours after it was received, and refuses more. */
export const LONGEST_WAIT = 43_200_000;
/** A message may have waited for a batching window, of five minutes at most, before it got here. */
const UNSEEN = 360_000;

export interface Failed {
  readonly attempt: number;
  readonly group: string | undefined;
  readonly error: unknown;
}

/**
 * Gives the seconds for which to hide each failed message of one batch, in their order, or `undefined` to leave it to the
 * queue. A FIFO group is blocked until its last message shows, so all wait as long as the first.
 */
export function waitsOf(schedule: Schedule | undefined, receivedAt: number): (failed: Failed) => number | undefined {
  const ofGroup = new Map<string | undefined, number | undefined>();
  return (failed) => {
    if (failed.group !== undefined && ofGroup.has(failed.group)) return ofGroup.get(failed.group);
    const wanted = wantedFor(failed, schedule);
    const room = Math.max(0, LONGEST_WAIT - UNSEEN - (Date.now() - receivedAt));
    const seconds = wanted && Math.min(withJitter(wanted / 1000), Math.floor(room / 1000));
    ofGroup.set(failed.group, seconds);
    return seconds;
  };
}

/** A handler knows how long its record must wait. A destination only says how long at least. */
function wantedFor({ attempt, error }: Failed, schedule: Schedule | undefined): number | undefined {
  if (error instanceof RetryLater && error.after !== undefined) return error.after;
  if (!schedule) return undefined;
  const atLeast = error instanceof PostponedError ? error.after : undefined;
  return Math.max(waitAfter(schedule, attempt), atLeast ?? 0);
}

/** Whole seconds, so that what failed together does not all come back together. */
function withJitter(seconds: number): number {
  return Math.max(Math.ceil(seconds), Math.floor(seconds * (1 + Math.random() / 4)));
}
