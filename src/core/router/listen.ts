import { PostponedError } from "../base/errors.js";
import { aCount, checkOptions, type Rule } from "../base/options.js";
import type { Core } from "../dispatch/core.js";
import type { Event } from "../event/event.js";
import type { TopicLike } from "../route-table/route.js";
import { RouteSpec } from "../route-table/route-spec.js";

/** Options of `router.waitFor`. */
export interface WaitOptions {
  /** Ends the wait, with the signal's reason. */
  signal?: AbortSignal;
}

/** Options of `router.events`. */
export interface EventsOptions extends WaitOptions {
  /** How many events may wait to be read. A further one fails, so that its source sends it again. Default 1,000. */
  capacity?: number;
}

const aSignal: Rule = ["an AbortSignal", (value) => value instanceof AbortSignal];

export async function waitFor(core: Core, topic: TopicLike, options: WaitOptions): Promise<Event> {
  checkOptions("waitFor", options, { signal: aSignal });
  const { value } = await listen(core, topic, options, true).next();
  return value as Event;
}

export function events(core: Core, topic: TopicLike, options: EventsOptions): AsyncIterableIterator<Event> {
  checkOptions("events", options, { signal: aSignal, capacity: aCount });
  return listen(core, topic, options, false);
}

/** Not a generator, because that would add its route only at the first read and miss the events before it. */
function listen(core: Core, topic: TopicLike, options: EventsOptions, once: boolean): AsyncIterableIterator<Event> {
  const { signal, capacity = 1000 } = options;
  const unread: Event[] = [];
  const readers: (() => void)[] = [];
  let open = true;

  const take = (event: Event) => {
    if (unread.length - readers.length >= capacity) {
      throw new PostponedError("QUEUE_FULL", `${capacity} events are waiting to be read from router.events().`);
    }
    unread.push(event);
    readers.shift()?.();
    if (once) close();
  };
  const route = core.routes.register(new RouteSpec({ topic, name: once ? "waitFor" : "events" }, take), false);
  const close = () => {
    open = false;
    route.remove();
    signal?.removeEventListener("abort", close);
    for (const wake of readers.splice(0)) wake();
  };
  signal?.addEventListener("abort", close);
  if (signal?.aborted) close();

  return {
    async next() {
      while (open && unread.length === 0) await new Promise<void>((wake) => readers.push(wake));
      const value = unread.shift();
      if (value) return { value, done: false };
      signal?.throwIfAborted();
      return { value, done: true };
    },
    async return() {
      close();
      return { value: undefined, done: true };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
