/** Something whose own code can be under way. */
export interface Timed {
  /** The milliseconds that its own code has used. */
  ownTime: number;
  /** How many parts of that code are under way. */
  parts: number;
}

/**
 * Keeps each record's own time: that for which its code ran, or waited for something that it had asked for.
 *
 * A wall clock would not do, because a record that keeps the thread makes all others late. So a timer ticks, and time
 * counts for every record that is under way only until a tick is overdue. From then on the thread has been kept, which
 * counts against a record only if no other can have done it.
 */
export class Timesheet {
  readonly #working = new Set<Timed>();
  /** Who is known to have the thread now. */
  #holder: Pick<Timed, "ownTime"> | undefined;
  #freeTime = 0;
  #bookedAt = 0;
  #tickAt = 0;

  /** A clock, in milliseconds, that stands still while the thread is kept. */
  get freeTime(): number {
    this.book();
    return this.#freeTime;
  }

  expectTick(milliseconds: number): void {
    this.book();
    this.#tickAt = Math.max(this.#tickAt, this.#bookedAt + milliseconds);
  }

  /** Notes that more or fewer parts of a record's code are under way. */
  count(record: Timed, change: number): void {
    this.book();
    record.parts += change;
    if (record.parts > 0) this.#working.add(record);
    else this.#working.delete(record);
  }

  /** All time is `holder`'s, until the one that this returns is given the thread back. */
  giveThread(holder: Pick<Timed, "ownTime"> | undefined): Pick<Timed, "ownTime"> | undefined {
    const previous = this.#holder;
    this.book();
    this.#holder = holder;
    return previous;
  }

  /** Books the time since the last booking. */
  book(): void {
    const [from, now] = [this.#bookedAt, Date.now()];
    this.#bookedAt = now;
    if (now <= from) return;
    if (this.#holder) {
      this.#holder.ownTime += now - from;
      return;
    }
    const free = Math.max(0, Math.min(now, this.#tickAt) - from);
    this.#freeTime += free;
    for (const record of this.#working) record.ownTime += this.#working.size > 1 ? free : now - from;
  }
}
