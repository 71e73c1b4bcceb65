import { appendFileSync, closeSync, openSync, readSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Queue } from "./queue.js";

/** Pub/Sub hides a message for no longer than this many seconds at a time. */
const LONGEST = 600;
/** How many handles are written, renewed and released together. */
const PAGE = 100;

/**
 * Keeps the messages that have been read hidden, since that is the only way to get a queue to hand out the rest.
 *
 * They are hidden briefly at first and then for twice as long as the command has run: so a command that is killed
 * hides little for long, and a long one does not spend its time renewing. A receipt handle can take a kilobyte, so
 * they wait in a file, which has no name and goes with the process.
 */
export class Holding {
  /** How long a message is hidden for from now. */
  seconds: number;
  /** The handles of the messages that are being worked on. */
  inHand: readonly string[] = [];
  readonly #queue: Queue;
  readonly #file: number;
  readonly #pageSizes: number[] = [];
  readonly #page: string[] = [];
  readonly #ending = new AbortController();
  readonly #renewing: Promise<void>;

  constructor(queue: Queue) {
    const path = join(tmpdir(), `eventyard-${crypto.randomUUID()}`);
    this.#file = openSync(path, "ax+", 0o600);
    unlinkSync(path);
    this.#queue = queue;
    this.seconds = Math.min(30, Math.max(5, queue.visibility));
    this.#renewing = this.#renew();
  }

  /** Sets aside those that are in hand. */
  keep(): void {
    this.#page.push(...this.inHand);
    this.inHand = [];
    if (this.#page.length < PAGE) return;
    const page = JSON.stringify(this.#page);
    appendFileSync(this.#file, page);
    this.#pageSizes.push(Buffer.byteLength(page));
    this.#page.length = 0;
  }

  /** Makes them all visible again. */
  async release(): Promise<void> {
    this.#ending.abort();
    await this.#renewing;
    await this.#hideAll(0).finally(() => closeSync(this.#file));
  }

  async #renew(): Promise<void> {
    const started = Date.now();
    const { signal } = this.#ending;
    while (await sleep((this.seconds * 1000) / 3, true, { signal }).catch(() => false)) {
      this.seconds = Math.min(LONGEST, Math.max(this.seconds, Math.ceil((Date.now() - started) / 500)));
      // A message that comes into view again is known by its id, so a renewal that fails costs only time.
      await this.#hideAll(this.seconds, signal).catch(() => {});
    }
  }

  async #hideAll(seconds: number, signal?: AbortSignal): Promise<void> {
    await this.#queue.hide([...this.inHand, ...this.#page], seconds);
    let position = 0;
    for (const size of this.#pageSizes) {
      if (signal?.aborted) return;
      const page = Buffer.allocUnsafe(size);
      position += readSync(this.#file, page, 0, size, position);
      await this.#queue.hide(JSON.parse(page.toString()), seconds);
    }
  }
}
