// What `threads` remembers of one alarm, build or incident in one channel, and how a change moves that on.
import type { Item } from "./item.js";
import type { Severity } from "./notice.js";
import { oldestFirst } from "./order.js";
import type { Posted } from "./web-api.js";

/** It is stored as JSON, so a change that an older release would misread needs a new version. */
export interface Thread {
  readonly version: 1;
  /** The latest change by its own time, with its message as JSON. It is noted before Slack is asked to show it. */
  readonly latest: { readonly id: string; readonly time: number; readonly severity: Severity; readonly card: string };
  /** Where its card is. A change that a digest listed has none. */
  readonly posted?: Posted | undefined;
  /** Whether the card is known to show `latest`. */
  readonly isShown: boolean;
  /** The ids of the last outputs that were begun, and of those that Slack accepted. */
  readonly begun: readonly string[];
  readonly done: readonly string[];
}

const REMEMBERED = 100;

export function withId(ids: readonly string[], id: string): string[] {
  return [...ids.filter((each) => each !== id), id].slice(-REMEMBERED);
}

/** The thread once it has heard of a change. */
export function begin(thread: Thread | undefined, { id, time, severity, card }: Item): Thread {
  const change = { id, time: +time, severity, card };
  if (!thread) return { version: 1, latest: change, isShown: false, begun: [id], done: [] };
  const { latest, isShown, posted } = thread;
  if (latest.id === id) return thread;
  // An update that got no answer may have landed after a later one, so the card is written again.
  if (thread.begun.includes(id)) return { ...thread, isShown: false };
  const begun = withId(thread.begun, id);
  if (oldestFirst(change, latest) < 0) return { ...thread, begun };
  const firesAgain = isShown && latest.severity === "ok" && severity !== "ok";
  return { ...thread, latest: change, posted: firesAgain ? undefined : posted, isShown: false, begun };
}
