import { setImmediate as nextTurn } from "node:timers/promises";
import type { Maybe } from "../../core/base/maybe.js";
import { isAtFault } from "../../core/delivery/blame.js";
import type { Entrypoint } from "../../core/delivery/entrypoint.js";
import type { SourceRecord } from "../../core/delivery/record.js";
import type { RecordJob } from "../../core/delivery/record-job.js";
import { Runner } from "../../core/delivery/runner.js";
import type { JobStep } from "../../core/dispatch/observer.js";

export interface Outcome extends Pick<JobStep, "acknowledged" | "failure"> {
  /** Whether the message failed only because it had to wait, as for a duplicate or a deadline. */
  readonly hasOnlyWaited: boolean;
}

/** Tells the source what became of a message. It must not fail. */
export type Settle = (outcome: Outcome) => Maybe<void>;

/** The records of one batch share their outboxes, so a batch is kept large enough to fill a request. */
const BATCH = 10;
const NOT_RUN: Outcome = { acknowledged: false, failure: undefined, hasOnlyWaited: true };

/**
 * The messages that a worker has in hand, from their arrival until their source has been told the verdict. They
 * wait here until the runner has a free slot, because a batch's `timeout` counts from when the runner is given it.
 */
export class Intake {
  /** How many messages a worker should have in hand. Those that wait for their outputs or their group take no slot. */
  readonly limit: number;
  readonly #runner: Runner;
  readonly #timeout: number | undefined;
  readonly #waiting = new Map<SourceRecord, Settle>();
  readonly #onChange: (() => void)[] = [];
  #inHand = 0;
  #isFeeding = false;

  constructor(entrypoint: Entrypoint) {
    this.limit = Math.max(100, entrypoint.concurrency * 2);
    this.#runner = new Runner(entrypoint);
    this.#timeout = entrypoint.options.timeout;
  }

  get isEmpty(): boolean {
    return this.#inHand === 0;
  }

  take(record: SourceRecord, settle: Settle): void {
    this.#inHand++;
    this.#waiting.set(record, settle);
    if (!this.#isFeeding) void this.#feed();
  }

  /** Resolves when more messages are wanted: none is waiting, and more than `spare` slots are free. */
  async demand(spare: number): Promise<void> {
    while ((await this.#runner.vacancy()) <= spare || this.#waiting.size > 0 || this.#inHand >= this.limit) {
      await this.#change();
    }
  }

  /** Settles, without running them, the messages that are still waiting: those of one group, or else all. */
  giveBack(group?: string): void {
    for (const [record, settle] of this.#waiting) {
      if (group !== undefined && record.group !== group) continue;
      this.#waiting.delete(record);
      void this.#settle(settle, NOT_RUN);
    }
  }

  /** Resolves when no message is in hand. */
  async finish(): Promise<void> {
    while (this.#inHand > 0) await this.#change();
  }

  async #feed(): Promise<void> {
    this.#isFeeding = true;
    await nextTurn(); // what arrives together goes into one batch
    while (this.#waiting.size > 0) {
      const free = await this.#runner.vacancy();
      const size = this.#timeout ? free : Math.max(free, BATCH);
      const batch = new Map<SourceRecord, Settle>();
      for (const [record, settle] of this.#waiting) {
        this.#waiting.delete(record);
        if (batch.set(record, settle).size === size) break;
      }
      void this.#runner.run([...batch.keys()], this.#timeout, (verdict) => {
        const { record, acknowledged, failure } = verdict;
        const hasOnlyWaited = !acknowledged && !isAtFault(verdict as RecordJob);
        void this.#settle(batch.get(record) as Settle, { acknowledged, failure, hasOnlyWaited });
        // The runner holds back only the part of a group that it has been given.
        if (!acknowledged && record.group !== undefined) this.giveBack(record.group);
      });
      this.#changed();
    }
    this.#isFeeding = false;
  }

  async #settle(settle: Settle, outcome: Outcome): Promise<void> {
    await settle(outcome);
    this.#inHand--;
    this.#changed();
  }

  #change(): Promise<void> {
    return new Promise((resume) => this.#onChange.push(resume));
  }

  #changed(): void {
    for (const resume of this.#onChange.splice(0)) resume();
  }
}
