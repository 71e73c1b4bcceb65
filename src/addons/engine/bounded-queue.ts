import { EventyardError } from "../../core/base/errors.js";

/** Whether, and how long, to wait for room or for an item. */
export interface WaitOptions {
  /** `false` fails at once instead of waiting. */
  block?: boolean;
  /** Fails after waiting this many milliseconds. The default is to wait for as long as it takes. */
  timeout?: number;
}

interface Waiter {
  proceed(): void;
  fail(error: Error): void;
}

/** A first-in, first-out queue of bounded size. Those who wait on it are served in order too. */
export class BoundedQueue<T extends { readonly bytes: number }> {
  readonly capacity: number;
  /** It is full, too, once its items have this many bytes. */
  readonly #maxBytes: number;
  #bytes = 0;
  #items: (T | undefined)[] = [];
  #head = 0;
  readonly #putters = new Set<Waiter>();
  readonly #getters = new Set<Waiter>();

  constructor(capacity: number, maxBytes = Number.POSITIVE_INFINITY) {
    this.capacity = capacity;
    this.#maxBytes = maxBytes;
  }

  get size(): number {
    return this.#items.length - this.#head;
  }

  /** `enter` makes the item at the moment that it gets in, and its answer is passed on. */
  put<R>(enter: () => R, options: WaitOptions): Promise<R> {
    if (this.#hasRoom()) return Promise.resolve(enter());
    const extent = this.size < this.capacity ? `${this.#maxBytes} bytes` : `${this.capacity} events`;
    return wait(
      this.#putters,
      enter,
      options,
      () => new EventyardError("QUEUE_FULL", `The queue is full at ${extent}.`),
    );
  }

  /** Only for use inside `enter`. */
  push(item: T): void {
    this.#items.push(item);
    this.#bytes += item.bytes;
    if (this.#getters.size > 0) first(this.#getters).proceed();
  }

  get(options: WaitOptions): Promise<T> {
    const take = () => this.shift() as T;
    if (this.size > 0) return Promise.resolve(take());
    return wait(this.#getters, take, options, () => new EventyardError("QUEUE_EMPTY", "The queue is empty."));
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head] as T;
    this.#bytes -= item.bytes;
    this.#items[this.#head++] = undefined;
    if (this.#head >= 1024 && this.#head >= this.size) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    while (this.#putters.size > 0 && this.#hasRoom()) first(this.#putters).proceed();
    return item;
  }

  failGetters(error: Error): void {
    for (const getter of this.#getters) getter.fail(error);
  }

  #hasRoom(): boolean {
    return this.size < this.capacity && this.#bytes < this.#maxBytes;
  }
}

function first(waiters: Set<Waiter>): Waiter {
  return waiters.values().next().value as Waiter;
}

function wait<R>(
  waiters: Set<Waiter>,
  act: () => R,
  { block = true, timeout }: WaitOptions,
  refusal: () => Error,
): Promise<R> {
  if (!block || timeout === 0) return Promise.reject(refusal());
  return new Promise((resolve, reject) => {
    const timer = timeout === undefined ? undefined : setTimeout(() => waiter.fail(refusal()), timeout);
    const leave = () => {
      clearTimeout(timer);
      waiters.delete(waiter);
    };
    const waiter: Waiter = {
      proceed() {
        leave();
        resolve(act?.());
      },
      fail(error) {
        leave();
        reject(error);
      },
    };
    waiters.add(waiter);
  });
}
