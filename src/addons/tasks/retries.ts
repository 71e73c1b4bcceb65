import { EventyardError, PermanentError } from "../../core/base/errors.js";
import { causeOf, type Logger, log, logFailure } from "../../core/base/log.js";
import { track } from "../../core/base/process.js";
import { withTimeLimit } from "../../core/base/time-limit.js";
import { type Fields, fieldsOf } from "../../core/base/values.js";
import { Invocation } from "../../core/dispatch/invocation.js";
import { Refusal } from "../../core/outbox/destination.js";
import { SendQueue } from "../../core/outbox/outbox.js";

/** Something that is safe to do twice, and that must outlast a restart of the database or the queue. */
export interface Chore {
  /** Names it in the log. */
  readonly where: Fields;
  /** What it keeps in memory. */
  readonly bytes: number;
  work(): Promise<unknown>;
  /** Hears that the first try has failed. */
  onSetback?(): void;
}

interface Pending {
  readonly chore: Chore;
  until: number;
  hasFailed: boolean;
}

/** How long a chore is tried in all, and how long one try may take. */
const PATIENCE = 300_000;
const TRY_TIME = 30_000;
/** While the chores hold more than this many bytes, one that fails is given up. */
const MAX_HELD = 16_777_216;
const UNLIMITED = Number.POSITIVE_INFINITY;
const ORIGIN = { order: 0, acknowledged: false };
/** Codes that no wait will change: our own, and PostgreSQL's classes for bad data, logins, names and rights. */
const LASTING = /^(STORE_VERSION|STOPPED|UNKNOWN_TASK|(0A|22|23|28|3D|3F|42|54)\w{3})$/;

/** Has an outbox do chores, each by itself, so that they are retried as outputs are. Failures are logged. */
export class Retries {
  readonly #name: string;
  readonly #logger: Logger;
  readonly #host: Invocation;
  readonly #queue: SendQueue<Pending>;
  readonly #pending = new Map<Pending, Promise<void>>();

  constructor(name: string, logger: Logger) {
    this.#name = name;
    this.#logger = logger;
    this.#host = new Invocation(logger);
    const send = (batch: Pending[]) => Promise.all(batch.map((pending) => this.#try(pending)));
    const policy = { attempts: UNLIMITED, concurrency: UNLIMITED, timeout: undefined, pausedUntil: 0 };
    this.#queue = new SendQueue({ name, maxCount: 1, maxBytes: UNLIMITED, send }, policy, this.#host);
  }

  get size(): number {
    return this.#pending.size;
  }

  /** Resolves when the chore has been done or given up. */
  add(chore: Chore): Promise<void> {
    const pending = { chore, until: Date.now() + PATIENCE, hasFailed: false };
    const ended = new Promise((done) => this.#queue.add({ wire: pending, bytes: chore.bytes }, ORIGIN, done));
    const forgotten = track(ended).then(() => void this.#pending.delete(pending));
    this.#pending.set(pending, forgotten);
    return forgotten;
  }

  /** Resolves when the chores that there are now have ended. After `grace` milliseconds, a try that fails is the last. */
  async finish(grace: number): Promise<void> {
    for (const pending of this.#pending.keys()) pending.until = Math.min(pending.until, Date.now() + grace);
    await Promise.all(this.#pending.values());
  }

  async #try(pending: Pending): Promise<Refusal | undefined> {
    const { where, work, onSetback } = pending.chore;
    const late = () => new EventyardError("TIMEOUT", `The ${this.#name} had no answer in ${TRY_TIME} ms.`);
    try {
      await withTimeLimit(TRY_TIME, late, this.#host.signal, work);
      return undefined;
    } catch (error) {
      const retry = !isLasting(error) && Date.now() < pending.until && this.#host.held <= MAX_HELD;
      const cause = causeOf(error);
      onSetback?.();
      // Someone else being at it is no failure. It is tried again all the same, because they may not finish.
      if (cause.code !== "IN_PROGRESS") {
        if (!retry) logFailure(this.#logger, `${this.#name} failed`, where, error);
        else if (!pending.hasFailed) log(this.#logger, "warn", `${this.#name} will be retried`, { ...where, cause });
        pending.hasFailed = true;
      }
      return new Refusal(cause.message, retry);
    }
  }
}

function isLasting(error: unknown): boolean {
  const { code, cause } = fieldsOf(error);
  if (error instanceof Refusal) return error.retry === false;
  if (code === "STORE_UNAVAILABLE") return isLasting(cause);
  return error instanceof PermanentError || LASTING.test(String(code));
}
