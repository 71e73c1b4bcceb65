/** A value that is there now or later. Paths that are usually synchronous use this to avoid a promise per event. */
export type Maybe<T> = T | PromiseLike<T>;

export function isPromise<T>(value: Maybe<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === "function";
}

/** `then`, without a promise when the value is already there. */
export function after<T, U>(value: Maybe<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return isPromise(value) ? value.then(next) : next(value);
}

/** Visits items one after another, and stops at the first answer that is not `undefined`. */
export function firstAnswer<T, U>(
  items: readonly T[],
  visit: (item: T, index: number) => Maybe<U | undefined>,
  from = 0,
): Maybe<U | undefined> {
  for (let i = from; i < items.length; i++) {
    const answer = visit(items[i] as T, i);
    if (isPromise(answer)) return answer.then((late) => (late === undefined ? firstAnswer(items, visit, i + 1) : late));
    if (answer !== undefined) return answer;
  }
  return undefined;
}

/** Runs `create` at first use and shares its result. A failure is not kept, so the next use tries again. */
export function lazy<T>(create: () => Promise<T>): () => Promise<T> {
  let shared: Promise<T> | undefined;
  return () => {
    shared ??= create?.().catch((error: unknown) => {
      shared = undefined;
      throw error;
    });
    return shared;
  };
}

/**
 * What a user's function gave, once it is there. An array that holds promises, as `items.map(async …)` gives, is
 * awaited too: all of it, and only then is its first failure thrown. `depth` is how many arrays deep to look.
 */
export function awaited(returned: unknown, depth = 1): unknown {
  return after(returned, (value) => (holdsPromise(value, depth) ? awaitElements(value as unknown[], depth) : value));
}

function holdsPromise(value: unknown, depth: number): boolean {
  return depth > 0 && Array.isArray(value) && value.some((each) => isPromise(each) || holdsPromise(each, depth - 1));
}

async function awaitElements(elements: unknown[], depth: number): Promise<unknown[]> {
  const outcomes = await Promise.allSettled(elements.map(async (element) => awaited(element, depth)));
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}
