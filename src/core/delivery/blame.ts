// Which records are dead-lettered. A record's age and its count of deliveries also grow while it waits, so they say
// when it may go, and never that it should.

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
export function isAtFault({ failure, batch, ownTime, requestTime }: RecordJob): boolean {
  const error = failure?.error;
  if (error instanceof PostponedError && error.code === "DEADLINE") {
    return Math.max(ownTime, requestTime) >= batch.allowed / 2;
  }
  return failure !== undefined && !(error instanceof PostponedError);
}

/**
 * The backstop, for sources that drop what gets old. An invocation is stuck if it gives up no record, and either
 * acknowledges none or leaves a stream's checkpoint where it was. Its earliest record then goes, if it is past `maxAge`.
 */
export function stuckAt(jobs: readonly RecordJob[], policy: Policy): RecordJob | undefined {
  if (!jobs.some(({ acknowledged, record }) => !acknowledged && record.isOld)) return undefined;
  if (jobs.some((job) => job.failure && (job.acknowledged || isGivenUp(job, policy)))) return undefined;
  const heads = new Map(jobs.toReversed().map((job) => [job.record.shard, job]));
  if (jobs.some(({ acknowledged }) => acknowledged)) heads.delete(undefined);
  return jobs.find((job) => heads.get(job.record.shard) === job && !job.acknowledged && job.record.isOld);
}
