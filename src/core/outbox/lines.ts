import { OrderedQueue } from "../base/ordered-queue.js";
import type { Origin } from "./contract.js";

/** An entry of a group, as its outbox puts it in line. */
export interface Waiting {
  readonly origin: Origin;
  readonly order: number;
  /** Its turn has come. `hasWaited` is false if that is at once. */
  go(hasWaited: boolean): void;
  /** It must not be sent. */
  holdBack(): void;
}

interface Line {
  readonly waiting: OrderedQueue<Waiting>;
  /** The records whose entries failed or were held back. No later one may pass until they have been dead-lettered. */
  readonly blockers: Set<Origin>;
  isBusy: boolean;
}

const known = /* @__PURE__ */ new WeakMap<object, Map<unknown, Lines>>();

/** The lines of one invocation to one resource, however many forwarders lead there. */
export function linesOf(invocation: object, resource: unknown): Lines {
  const byResource = known.get(invocation) ?? new Map<unknown, Lines>();
  const lines = byResource.get(resource) ?? new Lines();
  known.set(invocation, byResource.set(resource, lines));
  return lines;
}

/** Lets the entries of each group go one at a time: a second could be accepted while the first waits for its retry. */
export class Lines {
  readonly #lines = new Map<string, Line>();
  readonly #spoilt = new WeakSet<Origin>();

  /** One of a record's entries could not even be made, and its later ones must not overtake that. */
  spoil(origin: Origin): void {
    this.#spoilt.add(origin);
  }

  join(group: string, entry: Waiting): void {
    if (this.#spoilt.has(entry.origin)) {
      entry.holdBack();
      return;
    }
    const line = this.#lines.get(group) ?? { waiting: new OrderedQueue(), blockers: new Set(), isBusy: false };
    this.#lines.set(group, line);
    line.waiting.add(entry);
    advance(line, false);
  }

  /** The entry that was on its way has been accepted, or else its record is `failed`. */
  leave(group: string, failed: Origin | undefined): void {
    const line = this.#lines.get(group) as Line;
    line.isBusy = false;
    if (failed) line.blockers.add(failed);
    advance(line, true);
  }
}

function advance(line: Line, hasWaited: boolean): void {
  while (!line.isBusy && line.waiting.size > 0) {
    const entry = line.waiting.shift() as Waiting;
    line.isBusy = !isBlocked(line, entry);
    if (line.isBusy) entry.go(hasWaited);
    else {
      line.blockers.add(entry.origin);
      entry.holdBack();
    }
  }
}

function isBlocked({ blockers }: Line, { order }: Waiting): boolean {
  for (const blocker of blockers) {
    if (blocker.acknowledged) blockers.delete(blocker);
    else if (blocker.order <= order) return true;
  }
  return false;
}
