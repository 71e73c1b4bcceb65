import { invalidOption } from "../base/errors.js";
import { awaited } from "../base/maybe.js";
import type { Event } from "../event/event.js";
import type { Middleware } from "../route-table/route.js";

/** A promise that knows whether anyone has asked for its outcome. */
class Watched extends Promise<unknown> {
  seen = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = unknown, B = never>(
    fulfilled?: ((value: unknown) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.seen = true;
    return super.then(fulfilled, rejected);
  }
}

/**
 * Runs `last` inside the middleware. One that forgets to await or to return `next()` must not cost an event,
 * so the handler is awaited here too, its result is kept, and a failure that nobody looked at is thrown.
 */
export async function runMiddleware(
  chain: readonly Middleware[],
  event: Event,
  last: () => unknown,
  at = 0,
): Promise<unknown> {
  const middleware = chain[at];
  if (!middleware) return last();
  const started: { inner: Promise<unknown>; handed: Watched; failed: boolean }[] = [];
  let isOver = false;
  const next = () => {
    // The route has counted as skipped by then, so this must be loud.
    if (isOver)
      throw invalidOption("A middleware called next() after it had returned. Make it async, and await the work.");
    const inner = runMiddleware(chain, event, last, at + 1);
    const run = { inner, handed: new Watched((resolve, reject) => inner.then(resolve, reject)), failed: false };
    run.handed.catch(() => {});
    run.handed.seen = false;
    inner.catch(() => {
      run.failed = true;
    });
    started.push(run);
    return run.handed;
  };
  const answer = await awaited(middleware(event, next));
  isOver = true;
  let result: unknown;
  for (const { inner, handed, failed } of started) if (!(failed && handed.seen)) result = await inner;
  return answer === undefined ? result : answer;
}
