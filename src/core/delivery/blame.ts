// Which records are dead-lettered. A record's age and its count of deliveries also grow while it waits, so reaching
// `maxAge` or `maxAttempts` is not enough: the record must also be at fault, or be what its batch is stuck at.

import { PermanentError, PostponedError } from "../base/errors.js";
import type { Policy } from "./record.js";
import type { RecordJob } from "./record-job.js";

/** A record is given up only on evidence against it. */
export function isGivenUp(job: RecordJob, { retriesWhole }: Policy): boolean {
  const { failure, record } = job;
  if (!failure || job.isHeldBack) return false;
  if (failure.error instanceof PermanentError) return true;
  // Its earlier deliveries may have been spent on the record before it. It is judged when it leads its group.
  if (job.cameBehind && !retriesWhole) return false;
  return Boolean(record.isLastAttempt || record.isOld) && isAtFault(job);
}

/** Its code threw, or its output failed; or time ran out, and its code or a request of its own had used half of it. */
export function isAtFault(job: RecordJob): boolean {
  const { failure, batch, ownTime, requestTime } = job;
  if (isCutOff(job)) return Math.max(ownTime, requestTime) >= batch.allowed / 2;
  return failure !== undefined && !(failure.error instanceof PostponedError);
}

/**
 * The backstop, for sources that drop what gets old. It gives the records, all past `maxAge`, that must go because the
 * invocation is stuck. A stream is stuck if a checkpoint stays where it was, and any other source if no record has gone.
 */
export function stuckAt(jobs: readonly RecordJob[], policy: Policy): readonly RecordJob[] {
  const failed = jobs.filter(({ acknowledged }) => !acknowledged);
  const mayGo = (job: RecordJob) => job.record.isOld && !isGivenUp(job, policy);
  if (!failed.some(mayGo)) return [];
  // A stream without partial replies moves only when nothing fails.
  // A batch that is merely too large for its time is not given up whole.
  const isWholeStream = policy.retriesWhole && jobs[0]?.record.shard !== undefined;
  if (isWholeStream && failed.every((job) => mayGo(job) && !isCutOff(job))) return failed;
  const hasGivenUp = jobs.some((job) => job.failure && (job.acknowledged || isGivenUp(job, policy)));
  const heads = new Map(jobs.toReversed().map((job) => [job.record.shard, job]));
  if (hasGivenUp || failed.length < jobs.length) heads.delete(undefined);
  // A record that was given up does not free an earlier one, but it may have used that one's time.
  const isStuck = (job: RecordJob) => heads.get(job.record.shard) === job && !(hasGivenUp && isCutOff(job));
  return failed.filter((job) => isStuck(job) && mayGo(job)).slice(0, 1);
}

function isCutOff({ failure }: RecordJob): boolean {
  return failure?.error instanceof PostponedError && failure.error.code === "DEADLINE";
}
