import type { Logger } from "../base/log.js";
import { isPromise, type Maybe } from "../base/maybe.js";
import type { Invocation } from "./invocation.js";
import type { JobStep } from "./observer.js";
import { type Failure, Tally } from "./tally.js";
import type { Timed } from "./timesheet.js";

/** The unit of acknowledgement: everything that follows from one record, or from one `invoke`. */
export class Job extends Tally implements JobStep, Timed {
  readonly invocation: Invocation;
  /** Its record's place among those that have arrived. Earlier ones go first. */
  readonly order: number;
  acknowledged = false;
  /** How many events have been emitted for it. */
  emitted = 0;
  ownTime = 0;
  parts = 0;
  requestTime = 0;

  constructor(invocation: Invocation, order = 0) {
    super();
    this.invocation = invocation;
    this.order = order;
  }

  get logger(): Logger {
    return this.invocation.logger;
  }

  get remaining(): number {
    return this.invocation.remaining;
  }

  get signal(): AbortSignal {
    return this.invocation.signal;
  }

  waitFor<T>(work: Maybe<T>): Maybe<T> {
    const { timesheet } = this.invocation;
    if (!timesheet || !isPromise(work)) return work;
    timesheet.count(this, -1);
    return Promise.resolve(work).finally(() => timesheet.count(this, 1));
  }

  checkTime(): void {
    if (this.remaining <= 0) throw this.invocation.lateness;
  }

  /** Call when the handlers are done. Gives a promise, which never rejects, if outputs or hooks are still under way. */
  finish(): Promise<unknown> | undefined {
    this.end();
    if (this.isDone) return undefined;
    return new Promise<void>((resolve) => {
      this.onDone = resolve;
    });
  }

  /** Ends a job that no runner looks after: sends what is queued, waits for it, and gives the first failure. */
  async conclude(): Promise<Failure | undefined> {
    this.invocation.flush();
    await this.finish();
    return this.failure;
  }
}
