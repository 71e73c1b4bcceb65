import { EventyardError, PostponedError } from "../errors.js";
import type { Message } from "../event.js";
import { Scope } from "../inject/injector.js";
import { pastLimit } from "../limits.js";
import { log, logFailure } from "../log.js";
import { after, isPromise, type Maybe } from "../maybe.js";
import { Call } from "./call.js";
import type { Core } from "./core.js";
import type { Job } from "./job.js";
import { LocalMessage } from "./message.js";
import { noRoute } from "./no-route.js";
import { select, tieAmong } from "./select.js";

/** What one route made of an event. */
export interface RouteResult {
  /** The route's name. */
  readonly route: string;
  /** What its handler returned. */
  readonly value: unknown;
  /** What it threw, if the router captured that. */
  readonly error: unknown;
}

/** One event's way through its routes. */
export class Dispatch {
  readonly core: Core;
  readonly message: Message;
  readonly job: Job;
  readonly results: RouteResult[] = [];
  cancellable = false;
  blocking = true;
  cancelled = false;
  stopped = false;
  /** Whether the event may go unheard, as an emitted one may. */
  optional = false;
  #scope: Scope | undefined;

  constructor(core: Core, message: Message, job: Job) {
    this.core = core;
    this.message = message;
    this.job = job;
  }

  /** The dependencies that were made for this event. */
  get scope(): Scope {
    this.#scope ??= new Scope();
    return this.#scope;
  }

  stop(): void {
    this.stopped = true;
  }

  cancel(): void {
    if (!this.cancellable) {
      throw new EventyardError(
        "NOT_CANCELLABLE",
        "Only a call made with { cancellable: true } can be cancelled. Use stop().",
      );
    }
    this.cancelled = true;
    this.stopped ||= this.blocking;
  }

  /** Resolves when the handlers and their emitted events have run. Their forwards are queued on the job. */
  async run(): Promise<void> {
    const { core, job, results } = this;
    job.event = this.message;
    job.route = undefined;
    try {
      // A route can be removed between its selection and its call. If all were, the event still needs a home.
      while (results.length === 0 && !this.stopped) {
        const selection = this.#select();
        const calls = isPromise(selection) ? await selection : selection;
        if (calls !== selection) job.checkTime();
        if (calls.length === 0) break;

        for (const call of calls) {
          const { spec, route, stats, removed } = call.entry;
          if (removed || this.stopped) continue;
          if (results.length > 0) job.checkTime();
          if (spec.once) route.remove();
          job.event = this.message;
          job.route = route.name;
          stats.calls++;
          const started = core.timed ? performance.now() : 0;
          let value: unknown;
          try {
            value = call.run();
            if (isPromise(value)) value = await value;
          } catch (error) {
            stats.errors++;
            this.#capture(error);
            continue;
          } finally {
            call.running = false;
            if (core.timed) stats.totalTime += performance.now() - started;
          }
          results.push({ route: route.name, value, error: undefined });
          if (spec.forward.length > 0 || call.emitted) await this.#followUp(call, value);
        }
      }
    } catch (error) {
      // The first error is the one to report, whatever disposal makes of it.
      await this.#scope?.dispose(error).catch((second) => this.#log("dependency disposal failed", second));
      throw error;
    }
    if (this.#scope) await this.#scope.dispose();
  }

  /** Runs filters without routing the event, then releases any dependencies that they asked for. */
  dryRun<T>(test: () => Maybe<T>): Maybe<T> {
    const release = () => void this.#scope?.dispose().catch((error) => this.#log("dependency disposal failed", error));
    let answer: Maybe<T> | undefined;
    try {
      answer = test();
      return answer;
    } finally {
      if (isPromise(answer)) answer.then(release, release);
      else release();
    }
  }

  #select(): Maybe<Call[]> {
    const chosen = select(this, this.core.table.candidates(this.message));
    return isPromise(chosen) ? after(chosen, (calls) => this.#decide(calls)) : this.#decide(chosen);
  }

  /** Deals with a tie, and with no match at all. */
  #decide(chosen: Call[]): Call[] {
    const { core, message } = this;
    if (chosen.length > 0) {
      const tie = tieAmong(chosen, core.strategy);
      if (!tie) return chosen;
      if (core.strategy === "strict") throw tie;
      log(this.job.invocation.logger, "warn", `no route ran: ${tie.message}`, { topic: message.topic, id: message.id });
      return [];
    }
    const [fallback] = core.table.fallbacks;
    if (fallback) return [new Call(this, fallback)];
    if (this.optional || core.ignoresUnmatched) return [];
    throw noRoute(message, core.table.entries.values());
  }

  #capture(error: unknown): void {
    if (error instanceof PostponedError || !this.core.captures(error)) throw error;
    this.#log("error captured", error);
    this.results.push({ route: this.job.route as string, value: undefined, error });
  }

  #log(text: string, error: unknown): void {
    const { job, message } = this;
    logFailure(job.invocation.logger, text, { topic: message.topic, id: message.id, route: job.route }, error);
  }

  /** Queues a call's result for its forwarders, then routes what it emitted, depth first. */
  async #followUp({ entry, event, emitted = [], passedOn }: Call, data: unknown): Promise<void> {
    const { core, job, message } = this;
    const forwarders = data !== undefined || passedOn ? entry.spec.forward : [];
    if (forwarders.length + emitted.length === 0) return;
    const hops = message.hops + 1;
    if (hops > core.limits.hops) throw pastLimit(core.limits, "hops", "Emits or forwards seem to run in a loop");
    job.checkTime();

    const { topic, attributes } = message;
    for (const [position, forwarder] of forwarders.entries()) {
      const draft = { event, topic, data, attributes, group: job.group, hops, route: entry.key, position, record: job };
      await core.forward(job, forwarder, draft);
    }
    for (const [position, next] of emitted.entries()) {
      if (next.checked) await next.checked;
      job.checkTime();
      const id = `${message.id}/${entry.key}/${position}`;
      const followUp = new Dispatch(core, new LocalMessage(next.topic, next.data, { id, parent: message }), job);
      followUp.optional = true;
      await core.dispatch(followUp);
    }
  }
}
