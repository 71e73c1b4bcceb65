import { EventyardError, PostponedError, toError } from "../base/errors.js";
import { pastLimit } from "../base/limits.js";
import { log, logFailure } from "../base/log.js";
import { after, firstAnswer, isPromise, type Maybe } from "../base/maybe.js";
import { appended, EMPTY } from "../base/values.js";
import type { Message } from "../event/event.js";
import { LocalMessage } from "../event/local-message.js";
import { Scope } from "../inject/injector.js";
import { noRoute } from "../route-table/no-route.js";
import { type Chooser, type Strategy, select, tieAmong } from "../route-table/select.js";
import type { Row } from "../route-table/table.js";
import { Call } from "./call.js";
import type { Core } from "./core.js";
import type { Job } from "./job.js";
import type { EventStep, RouteResult } from "./observer.js";
import { checkContracts, send } from "./send.js";
import { type Failure, type Hook, type Place, Tally } from "./tally.js";

/** One event's way through its routes. */
export class Dispatch implements EventStep, Chooser<Call> {
  readonly core: Core;
  readonly message: Message;
  readonly job: Job;
  readonly emitter: Call | undefined;
  results: readonly RouteResult[] = EMPTY;
  cancellable = false;
  blocking = true;
  cancelled = false;
  stopped = false;
  /** Whether the event may go unheard, as an emitted one may. */
  optional: boolean;
  #calls: readonly Call[] = EMPTY;
  #position = 0;
  /** The call that has started and is not closed, and the event of its that is being routed. */
  #current: Call | undefined;
  #emitted: Dispatch | undefined;
  /** Calls that are done, but whose work the scope's disposal could still roll back. */
  #uncommitted: readonly Call[] = EMPTY;
  #scope: Scope | undefined;
  #tally: Tally | undefined;

  constructor(core: Core, message: Message, job: Job, emitter?: Call) {
    this.core = core;
    this.message = message;
    this.job = job;
    this.emitter = emitter;
    this.optional = emitter !== undefined;
  }

  get strategy(): Strategy {
    return this.core.strategy;
  }

  /** The dependencies that were made for this event. */
  get scope(): Scope {
    this.#scope ??= new Scope();
    return this.#scope;
  }

  get needsDisposal(): boolean {
    return this.#scope?.needsDisposal ?? false;
  }

  get tally(): Tally {
    return this.#tally ?? this.emitter?.tally ?? this.job;
  }

  /** The event and route that are under way, or at which it failed. */
  get place(): Place {
    const { topic, id } = this.message;
    return this.#emitted?.place ?? { event: { topic, id }, route: this.#calls[this.#position - 1]?.row.route.name };
  }

  candidate(row: Row): Call {
    return new Call(this, row);
  }

  whenDone(hook: Hook): void {
    this.#tally ??= new Tally(this.tally);
    this.#tally.whenDone(hook);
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

  /**
   * Done when the handlers and their emitted events have run. Their outputs are queued, and count towards the job.
   * It gives a promise only if something had to be awaited. That is why the steps below are written out: as one
   * `async` function they read better, but an event in the engine then takes nearly twice the time.
   */
  run(observed = 0): Maybe<void> {
    const observer = this.core.observers[observed];
    if (!observer) return this.#proceed(this.#select, undefined);
    return observer.event ? observer.event(this, () => this.run(observed + 1)) : this.run(observed + 1);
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

  /** Takes a step, and those that follow from it. If one throws, the event ends there. */
  #proceed<T>(step: (this: Dispatch, input: T) => Maybe<void>, input: T): Maybe<void> {
    try {
      return step.call(this, input);
    } catch (error) {
      return this.#abandon(error);
    }
  }

  /** Goes on with `next` when `pending` resolves, and with `failed` if it rejects. */
  #wait<T>(
    pending: PromiseLike<T>,
    next: (value: T) => Maybe<void>,
    failed: (error: unknown) => Maybe<void> = this.#abandon,
  ): PromiseLike<void> {
    return Promise.resolve(pending).then(
      (value) => this.#proceed(next, value),
      (error) => this.#proceed(failed, error),
    );
  }

  /** The first error is the one to report, whatever disposal makes of it. */
  async #abandon(error: unknown): Promise<void> {
    await this.#scope
      ?.dispose(error ?? toError(error))
      .catch((second) => this.#log("dependency disposal failed", second));
    this.#close({ ...this.place, error });
    throw error;
  }

  #close(failure?: Failure): void {
    this.#current?.close(failure);
    for (const call of this.#uncommitted) call.close(failure);
    this.#tally?.close(failure);
  }

  #select(): Maybe<void> {
    const chosen = select(this, this.core.routes.table.candidates(this.message));
    if (!isPromise(chosen)) return this.#begin(chosen);
    return this.#wait(chosen, (calls) => {
      this.job.checkTime();
      return this.#begin(calls);
    });
  }

  #begin(chosen: readonly Call[]): Maybe<void> {
    this.#position = 0;
    this.#calls = this.#decide(chosen);
    return this.#callRest();
  }

  #callRest(): Maybe<void> {
    const calls = this.#calls;
    for (this.#leaveCall(); this.#position < calls.length && !this.stopped; this.#leaveCall()) {
      if (this.results.length > 0) this.job.checkTime();
      const call = calls[this.#position++] as Call;
      if (call.row.removed) continue;
      this.#current = call;
      let value: unknown;
      try {
        value = call.start();
      } catch (error) {
        this.#failed(call, error);
        continue;
      }
      if (isPromise(value)) {
        const failed = (error: unknown) => this.#failed(call, error) ?? this.#callRest();
        return this.#wait(value, (result) => this.#succeeded(call, result) ?? this.#callRest(), failed);
      }
      const rest = this.#succeeded(call, value);
      if (rest) return rest;
    }
    // A route can be removed between its selection and its call. If all were, the event still needs a home.
    if (calls.length > 0 && this.results.length === 0 && !this.stopped) return this.#select();
    return this.#scope ? this.#wait(this.#scope.dispose(), () => this.#close()) : this.#close();
  }

  #leaveCall(): void {
    const call = this.#current;
    this.#current = undefined;
    if (call?.committed === false) this.#uncommitted = appended(this.#uncommitted, call);
    else call?.close();
  }

  /** Gives a promise if a follow-up must be awaited, and then goes on to the remaining routes itself. */
  #succeeded(call: Call, value: unknown): PromiseLike<void> | undefined {
    call.end(false);
    const result = call.keepsRecord(value) ? undefined : value;
    this.results = appended(this.results, { route: call.row.route.name, value: result, error: undefined });
    if (call.row.spec.forward.length === 0 && !call.emitted) return undefined;
    const following = this.#followUp(call, value);
    return following ? this.#wait(following, this.#callRest) : undefined;
  }

  #failed(call: Call, error: unknown): undefined {
    call.end(true);
    if (error instanceof PostponedError || this.core.captures(error) !== true) throw error;
    this.#log("error captured", error);
    this.results = appended(this.results, { route: call.row.route.name, value: undefined, error });
    this.#current = undefined;
    call.close({ error });
  }

  /** Deals with a tie, and with no match at all. */
  #decide(chosen: readonly Call[]): readonly Call[] {
    const { core, message } = this;
    if (chosen.length > 0) {
      const tie = tieAmong(chosen, core.strategy);
      if (!tie) return chosen;
      if (core.strategy === "strict") throw tie;
      log(this.job.logger, "warn", `no route ran: ${tie.message}`, { topic: message.topic, id: message.id });
      return EMPTY;
    }
    const { fallbacks, rows } = core.routes.table;
    if (fallbacks[0]) return [this.candidate(fallbacks[0])];
    if (this.optional || core.ignoresUnmatched) return EMPTY;
    throw noRoute(message, rows.values());
  }

  #log(text: string, error: unknown): void {
    const { event, route } = this.place;
    logFailure(this.job.logger, text, { ...event, route }, error);
  }

  /** Queues a call's result for its forwarders, then routes what it emitted. */
  #followUp(call: Call, data: unknown): Maybe<void> {
    const { core, job, message } = this;
    const { row, event, emitted = EMPTY } = call;
    const forwarders = (data !== undefined || call.passedOn) && !call.isForwarded ? row.spec.forward : EMPTY;
    if (forwarders.length + emitted.length === 0) return;
    const hops = message.hops + 1;
    if (hops > core.limits.hops) throw pastLimit(core.limits, "hops", "Emits or forwards seem to run in a loop");

    const { topic, attributes, group } = message;
    const queueing = after(checkContracts(core, forwarders, data), () => {
      job.checkTime();
      return firstAnswer(forwarders, (forwarder, position) => {
        const output = { event, topic, data, attributes, group, hops, route: row.key, position };
        return send(core, { job, call, forwarder, output }, job, call.tally);
      });
    });
    return emitted.length > 0 ? after(queueing, () => this.#routeEmitted(call)) : queueing;
  }

  /** Depth first, and in the order of emission. */
  async #routeEmitted(call: Call): Promise<void> {
    const { core, job, message } = this;
    for (const [position, { topic, data, checked }] of call.emitted?.entries() ?? []) {
      await checked;
      await job.waitFor(job.invocation.whenRoom());
      job.checkTime();
      const id = `${message.id}/${call.row.key}/${position}`;
      this.#emitted = new Dispatch(core, new LocalMessage(topic, data, { id, parent: message }), job, call);
      await this.#emitted.run();
      this.#emitted = undefined;
    }
  }
}
