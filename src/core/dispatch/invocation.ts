import { builtin } from "../base/builtin.js";
import { PostponedError } from "../base/errors.js";
import type { Logger } from "../base/log.js";
import type { Forwarder, Outbox, OutboxHost } from "../outbox/contract.js";
import type { Timesheet } from "./timesheet.js";

/** While the outboxes hold this many bytes, no new event starts. So memory follows this, and not the batch. */
const MAX_HELD = 8_388_608;

/** What the records of one batch share: a deadline, a logger, and an outbox for each forwarder. */
export class Invocation implements OutboxHost {
  readonly logger: Logger;
  /** Measures each record's own time. There is none unless a record could be blamed for running out of time. */
  readonly timesheet: Timesheet | undefined;
  /** The bytes that wait in its outboxes, or that records keep while they wait for those. */
  held = 0;
  #endsAt: number;
  #controller: AbortController | undefined;
  #outboxes: Map<Forwarder, Outbox> | undefined;
  #lateness: PostponedError | undefined;
  #onRoom: (() => void)[] | undefined;

  constructor(logger: Logger, endsAt = Number.POSITIVE_INFINITY, timesheet?: Timesheet) {
    this.logger = logger;
    this.timesheet = timesheet;
    this.#endsAt = endsAt;
  }

  get remaining(): number {
    return this.#endsAt === Number.POSITIVE_INFINITY ? this.#endsAt : this.#endsAt - Date.now();
  }

  get freeTime(): number {
    return this.timesheet?.freeTime ?? 0;
  }

  apart<T>(work: () => T): T {
    const holder = this.timesheet?.giveThread({ ownTime: 0 });
    try {
      return work();
    } finally {
      this.timesheet?.giveThread(holder);
    }
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      // A whole batch shares it, and Node would warn past ten listeners.
      builtin("node:events").setMaxListeners(0, this.#controller.signal);
    }
    if (this.remaining <= 0) this.#controller.abort(this.lateness);
    return this.#controller.signal;
  }

  /** The error of whatever is under way when time runs out. */
  get lateness(): PostponedError {
    this.#lateness ??= new PostponedError("DEADLINE", "It had not finished when the deadline came near.");
    return this.#lateness;
  }

  /** Timers may fire a moment before the clock agrees, so this ends the invocation whatever the clock says. */
  expire(): void {
    this.#endsAt = 0;
    for (const outbox of this.#outboxes?.values() ?? []) outbox.close();
    this.#controller?.abort(this.lateness);
  }

  hold(bytes: number): void {
    this.held += bytes;
    if (this.#onRoom?.length && this.held < MAX_HELD) for (const resume of this.#onRoom.splice(0)) resume();
  }

  /** Gives a promise only while the outboxes are full. */
  whenRoom(): Promise<void> | undefined {
    if (this.held < MAX_HELD) return undefined;
    this.flush();
    return new Promise((resume) => {
      this.#onRoom ??= [];
      this.#onRoom.push(resume);
    });
  }

  outbox(forwarder: Forwarder): Outbox {
    this.#outboxes ??= new Map();
    const outbox = this.#outboxes.get(forwarder) ?? forwarder.open(this);
    this.#outboxes.set(forwarder, outbox);
    return outbox;
  }

  flush(): void {
    if (this.#outboxes) for (const outbox of this.#outboxes.values()) outbox.flush();
  }
}
