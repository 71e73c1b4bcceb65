/** How many requests may be under way at once. The outboxes that share one take turns. */
export class Turns {
  readonly #waiting = new Set<() => void>();
  #free: number;

  constructor(concurrency: number) {
    this.#free = concurrency;
  }

  /** Whether a request may start. If not, `wake` is called when one may. */
  isFree(wake: () => void): boolean {
    if (this.#free === 0) this.#waiting.add(wake);
    return this.#free > 0;
  }

  take(): void {
    this.#free--;
  }

  giveBack(): void {
    this.#free++;
    for (const wake of this.#waiting) {
      if (this.#free === 0) return;
      this.#waiting.delete(wake);
      wake();
    }
  }
}
