import { AsyncResource } from "node:async_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import { EventyardError } from "../../core/base/errors.js";
import { aLogger, type Logger, logFailure } from "../../core/base/log.js";
import { aBoolean, aCount, aDate, aString, check, checkOptions, type Rule } from "../../core/base/options.js";
import { track } from "../../core/base/process.js";
import type { Policy, SourceRecord } from "../../core/delivery/record.js";
import { runBatch } from "../../core/delivery/runner.js";
import { coreOf } from "../../core/dispatch/core.js";
import { type Announcement, announce, type EventName } from "../../core/event/define-event.js";
import type { Attributes, EventDefinition } from "../../core/event/event.js";
import { LocalMessage } from "../../core/event/local-message.js";
import type { Router } from "../../core/router/router.js";
import type { Topic } from "../../core/topic/topic.js";
import { BoundedQueue, type WaitOptions } from "./bounded-queue.js";
import { repeat } from "./repeat.js";

export type { WaitOptions } from "./bounded-queue.js";

/** Options of an {@link Engine}. */
export interface EngineOptions {
  /** How many events may wait. Default 4,096. */
  capacity?: number;
  /** How many events are handled at a time. Default 1, which keeps their order. */
  concurrency?: number;
  /** Replaces the router's logger. */
  logger?: Logger;
}

/** An event taken from the queue with `get`. */
export interface QueuedEvent {
  /** Its place among the events that this engine has taken in, from 1. Handlers find it in `attributes.sequence`. */
  readonly sequence: number;
  /** Its topic. */
  readonly topic: string;
  /** Its data. */
  readonly data: unknown;
}

/** Options of `engine.timer`. */
export interface TimerOptions {
  /** Where it publishes. Default `timer.<interval>`. */
  topic?: string;
  /** The first tick. Without it, ticks fall on multiples of the interval: whole seconds for 1,000, minutes for 60,000. */
  start?: Date;
}

/** A timer of an engine. Each tick is an event whose data is `{ interval, time }`. */
export interface Timer {
  /** Where it publishes. */
  readonly topic: string;
  /** Ends it before its engine ends. */
  stop(): void;
}

/** A bound on the size of the events that wait, for an owner that knows how to measure them. */
interface Budget {
  readonly bytes: number;
  sizeOf(data: unknown): number;
}

class Queued extends LocalMessage {
  readonly sequence: number;
  readonly bytes: number;
  readonly #engine: string;

  constructor({ topic, data }: Announcement, engine: string, sequence: number, bytes: number) {
    super(topic, data);
    this.bytes = bytes;
    this.sequence = sequence;
    this.#engine = engine;
  }

  /** Outputs' ids are made from this, so it must not come again after a restart, as the sequence does. */
  override get id(): string {
    return `${this.#engine}-${this.sequence}`;
  }

  override get attributes(): Attributes {
    return { sequence: String(this.sequence) };
  }
}

/** Events are handled in slices of at most this many events or milliseconds. Between slices, the event loop runs. */
const SLICE_EVENTS = 512;
const SLICE_TIME = 5;
const NO_OPTIONS: WaitOptions = {};
const WAIT_RULES: Record<keyof WaitOptions, Rule> = {
  block: aBoolean,
  timeout: [
    "a number of milliseconds from 0 to 2^31",
    (value) => typeof value === "number" && value >= 0 && value < 2 ** 31,
  ],
};

/**
 * A bounded queue in this process, in front of a router. A failure is logged, and the next event goes on.
 *
 * @example
 * const engine = new Engine(router, { capacity: 1000 }).start();
 * await engine.put("orders.eu.created", { total: 120 });
 * await engine.stop();
 */
export class Engine {
  readonly #policy: Policy;
  readonly #queue: BoundedQueue<Queued>;
  readonly #concurrency: number;
  readonly #budget: Budget | undefined;
  readonly #id = crypto.randomUUID();
  readonly #pumps = new Set<Promise<void>>();
  readonly #timers = new Map<string, { timer: Timer; arm(): void }>();
  /** Pumps run in this, and not in the async context of whichever `put` woke them. */
  readonly #context = new AsyncResource("Engine");
  /** The last sequence number that is given out once `stop` has been called. */
  #lastAdmitted = 0;
  #pumping = 0;
  #sequence = 0;
  #state: "new" | "running" | "draining" | "stopped" = "new";

  constructor(router: Router, options?: EngineOptions);
  /** @internal */
  constructor(router: Router, options: EngineOptions, budget: Budget);
  constructor(router: Router, options: EngineOptions = {}, budget?: Budget) {
    const core = coreOf("Engine", router);
    checkOptions("Engine", options, { capacity: aCount, concurrency: aCount, logger: aLogger });
    this.#policy = { core, logger: options.logger ?? core.logger, concurrency: 1 };
    this.#queue = new BoundedQueue(options.capacity ?? 4096, budget?.bytes);
    this.#budget = budget;
    this.#concurrency = options.concurrency ?? 1;
  }

  /** How many events are waiting. */
  get size(): number {
    return this.#queue.size;
  }

  /** How many may wait. */
  get capacity(): number {
    return this.#queue.capacity;
  }

  /** Whether it is handling events. */
  get active(): boolean {
    return this.#state === "running" || this.#state === "draining";
  }

  /** Queues an event, and resolves with its sequence number. When the queue is full it waits, or fails with `QUEUE_FULL`. */
  put(topic: string | Topic, data?: unknown, options?: WaitOptions): Promise<number>;
  /** Queues a defined event, after checking its data. */
  put<Input>(event: EventDefinition<string, Input>, data: NoInfer<Input>, options?: WaitOptions): Promise<number>;
  put(name: EventName, data?: unknown, options = NO_OPTIONS): Promise<number> {
    try {
      if (options !== NO_OPTIONS) checkOptions("put", options, WAIT_RULES);
      const event = announce(name, data);
      return event.checked
        ? Promise.resolve(event.checked).then(() => this.#admit(event, options))
        : this.#admit(event, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Takes the next event, which is then not routed. When the queue is empty it waits, or fails with `QUEUE_EMPTY`. */
  async get(options = NO_OPTIONS): Promise<QueuedEvent> {
    checkOptions("get", options, WAIT_RULES);
    if (this.#state === "stopped") throw stopped();
    const { sequence, topic, data } = await this.#queue.get(options);
    return { sequence, topic, data };
  }

  /** Starts handling events, and starts the timers. An idle engine without timers does not keep the process alive. */
  start(): this {
    if (this.#state === "running") return this;
    this.#state = "running";
    for (const { arm } of this.#timers.values()) arm();
    this.#wake();
    return this;
  }

  /**
   * Ends the timers, and resolves once every queued event has been handled. Meanwhile it takes up to `capacity` more,
   * for handlers that queue follow-ups; past that, and afterwards, `put` is refused. A handler must not await it.
   */
  async stop(): Promise<void> {
    for (const { timer } of this.#timers.values()) timer.stop();
    if (this.#state !== "draining") this.#lastAdmitted = this.#sequence + this.capacity;
    this.#state = "draining";
    this.#wake();
    while (this.#pumps.size > 0) await Promise.all(this.#pumps);
    if (this.#state !== "draining") return;
    this.#state = "stopped";
    this.#queue.failGetters(stopped());
  }

  /** Publishes a tick every `interval` milliseconds while the engine runs. Asking for the same timer again gives that one. */
  timer(interval: number, options: TimerOptions = {}): Timer {
    check("timer: the interval", interval, aCount);
    checkOptions("timer", options, {
      topic: aString,
      start: aDate,
    });
    const { topic = `timer.${interval}` } = options;
    const origin = options.start?.getTime() ?? 0;
    const key = `${interval} ${origin} ${topic}`;
    const existing = this.#timers.get(key);
    if (existing) return existing.timer;

    let disarm: (() => void) | undefined;
    const nextAfter = (time: number) => origin + Math.max(0, Math.floor((time - origin) / interval) + 1) * interval;
    const tick = (time: number) =>
      this.put(topic, { interval, time: new Date(time) }).catch((error) =>
        logFailure(this.#policy.logger, "tick not queued", { topic }, error),
      );
    const arm = () => {
      disarm ??= repeat(nextAfter, tick);
    };
    const timer = {
      topic,
      stop: () => {
        disarm?.();
        if (this.#timers.get(key)?.timer === timer) this.#timers.delete(key);
      },
    };
    this.#timers.set(key, { timer, arm });
    if (this.#state === "running") arm();
    return timer;
  }

  #admit(event: Announcement, options: WaitOptions): Promise<number> {
    if (this.#state === "stopped" || (this.#state === "draining" && this.#sequence >= this.#lastAdmitted))
      throw stopped();
    const bytes = this.#budget?.sizeOf(event.data) ?? 0;
    return this.#queue.put(() => {
      const sequence = ++this.#sequence;
      this.#queue.push(new Queued(event, this.#id, sequence, bytes));
      this.#wake();
      return sequence;
    }, options);
  }

  #wake(): void {
    for (let wanted = this.size; wanted > 0 && this.#pumping < this.#concurrency && this.active; wanted--) {
      this.#pumping++;
      const pump = track(this.#context.runInAsyncScope(this.#pump, this)).then(() => void this.#pumps.delete(pump));
      this.#pumps.add(pump);
    }
  }

  async #pump(): Promise<void> {
    await nextTurn();
    while (this.size > 0) {
      // An event leaves the queue only when its turn comes, so `size`, `get` and the capacity stay true.
      const sliceEnd = Date.now() + SLICE_TIME;
      let taken = 0;
      let isOver = false;
      const turn: SourceRecord = {
        open: () => {
          const event = isOver ? undefined : this.#queue.shift();
          // Reading the clock is a tenth of a quick event's cost, so once a few have proved quick it is read less often.
          if (++taken < 8 || taken % 8 === 0) isOver ||= Date.now() >= sliceEnd;
          return event ? [event] : [];
        },
      };
      await runBatch(this.#policy, Array<SourceRecord>(Math.min(this.size, SLICE_EVENTS)).fill(turn));
      await nextTurn();
    }
    this.#pumping--;
  }
}

function stopped(): EventyardError {
  return new EventyardError("STOPPED", "The engine has stopped. Call start() to use it again.");
}
