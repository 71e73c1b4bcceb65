import type { Message } from "../event/event.js";

/** Where a record's work has got to. */
export interface Place {
  readonly event?: Pick<Message, "topic" | "id"> | undefined;
  readonly route?: string | undefined;
}

export interface Failure extends Place {
  readonly error: unknown;
}

export type Hook = (failure: Failure | undefined) => unknown;

/**
 * Counts the unfinished parts of some work, and keeps its first failure. Its owner is the first part. A job has one,
 * and so has each step of it that an add-on waits for. Such a tally counts as one part of the next one out.
 */
export class Tally {
  failure: Failure | undefined;
  /** For the owner, who unlike a hook is not waited for. */
  protected onDone: (() => void) | undefined;
  readonly #outer: Tally | undefined;
  #inner: Set<Tally> | undefined;
  #hooks: Hook[] | undefined;
  #unfinished = 1;

  constructor(outer?: Tally) {
    this.#outer = outer;
    if (!outer) return;
    outer.begin();
    outer.#inner = (outer.#inner ?? new Set()).add(this);
  }

  get isDone(): boolean {
    return this.#unfinished === 0;
  }

  begin(): void {
    this.#unfinished++;
  }

  end(): void {
    if (--this.#unfinished > 0) return;
    this.onDone?.();
    if (this.#hooks || this.#outer) void this.#conclude();
  }

  /** A part has failed, and with it everything that contains it. */
  fail(failure: Failure): void {
    this.failure ??= failure;
    this.#outer?.fail(failure);
  }

  /** The owner is done. Its own failure stays here, because an error that was captured fails nothing further out. */
  close(failure?: Failure): void {
    this.failure ??= failure;
    this.end();
  }

  whenDone(hook: Hook): void {
    this.#hooks ??= [];
    this.#hooks.push(hook);
  }

  /** Tells the hooks of all unfinished steps inside that these will not be waited for. */
  cutOff(failure: Failure): void {
    for (const inner of this.#inner ?? []) {
      inner.failure ??= failure;
      inner.cutOff(failure);
      void inner.#callHooks();
    }
  }

  async #conclude(): Promise<void> {
    await this.#callHooks();
    if (!this.#outer) return;
    this.#outer.#inner?.delete(this);
    this.#outer.end();
  }

  async #callHooks(): Promise<void> {
    const hooks = this.#hooks?.splice(0) ?? [];
    for (const outcome of await Promise.allSettled(hooks.map(async (hook) => hook(this.failure)))) {
      if (outcome.status === "rejected") this.fail({ error: outcome.reason });
    }
  }
}
