import { EventyardError, invalidOption } from "../../core/base/errors.js";
import type { Logger } from "../../core/base/log.js";
import { aCount, aDate, aFunction, check, checkOptions } from "../../core/base/options.js";
import { isInspected } from "../../core/base/process.js";
import type { OutputOf, Schema } from "../../core/base/schema.js";
import { fieldsOf, quote } from "../../core/base/values.js";
import { runBatch } from "../../core/delivery/runner.js";
import { coreOf } from "../../core/dispatch/core.js";
import { callOf } from "../../core/dispatch/observer.js";
import { LocalMessage } from "../../core/event/local-message.js";
import type { Dependencies, None, Resolved } from "../../core/inject/dependency.js";
import { aForwarder, type Forwarder } from "../../core/outbox/contract.js";
import type { Handler, Route } from "../../core/route-table/route.js";
import { Router } from "../../core/router/router.js";
import { type ServeOptions, serve, type TaskServer } from "./api.js";
import { History } from "./history.js";
import { LocalQueue } from "./local-queue.js";
import { readHistory } from "./pages.js";
import { postgresTaskStore, type SqlClient } from "./postgres.js";
import { toRun } from "./row.js";
import { asRun, failed, requestOf, sendRequest } from "./run.js";
import { latestTick, Scheduler } from "./scheduler.js";
import { type HistoryPage, type HistoryQuery, memoryTaskStore, RUN_ID, type TaskRun, type TaskStore } from "./store.js";
import { checkedParams, compileTask, type Task, type TaskInfo, type TaskOptions } from "./task.js";

/** How long a run waits for the history and the plugins to hear of one change. */
const REPORT_TIME = 10_000;
/** How often a process that fires schedules looks for abandoned runs. */
const EXPIRE_EVERY = 10_000;

/** Options of {@link Tasks}. */
export interface TasksOptions {
  /** Sends runs to a queue, whose consumer has the same tasks on its router. The default is an engine in this process. */
  queue?: Forwarder;
  /** Keeps history, enabled flags and ticks in PostgreSQL. Without it they are in memory. */
  db?: SqlClient;
  /** How many runs may wait in the default engine. Default 4,096. */
  capacity?: number;
  /** How large those runs may be together, as JSON. Default 16 MiB. */
  capacityBytes?: number;
  /** How many the default engine runs at a time. Default 10. */
  concurrency?: number;
}

/**
 * Named jobs on a router, which can be queued, scheduled and looked up afterwards. Each is the route `task.<name>`.
 *
 * @example
 * const tasks = new Tasks(router, { db: pool });
 * tasks.define({ name: "report", schedule: "0 6 * * *" }, () => sendReport());
 * tasks.start();
 */
export class Tasks {
  /** Whether history, enabled flags and ticks are in a database, and so shared between processes. */
  readonly persistent: boolean;
  readonly #router: Router;
  readonly #logger: Logger;
  readonly #store: TaskStore;
  readonly #history: History;
  readonly #scheduler: Scheduler;
  readonly #tasks = new Map<string, Task>();
  /** Lifecycle events have a router of their own, so that neither the app's routes nor its strategy affect plugins. */
  readonly #plugins: Router;
  /** Where queued runs go. */
  readonly #queue: LocalQueue | Forwarder;
  /** The runs that are happening in a caller's own time: their latest state, and that caller's signal. */
  readonly #inline = new Map<string, { run: TaskRun; signal: AbortSignal | undefined }>();
  /** Set while the schedules are being fired. */
  #expiry: NodeJS.Timeout | undefined;
  #expiring: Promise<void> | undefined;

  constructor(router: Router = new Router(), options: TasksOptions = {}) {
    const { logger } = coreOf("Tasks", router);
    checkOptions("Tasks", options, {
      queue: aForwarder,
      db: ["a PostgreSQL client with a query method", (value) => typeof fieldsOf(value).query === "function"],
      capacity: aCount,
      capacityBytes: aCount,
      concurrency: aCount,
    });
    const { queue, db } = options;
    this.persistent = db !== undefined;
    this.#router = router;
    this.#logger = logger;
    this.#store = db ? postgresTaskStore(db) : memoryTaskStore();
    this.#scheduler = new Scheduler(this.#store, logger);
    this.#plugins = new Router({ logger, errors: "capture", unmatched: "ignore" });
    this.#queue = queue ?? new LocalQueue(router, options);
    this.#history = new History(this.#store, logger, this.#engine);
    Object.defineProperty(this, Symbol.for("eventyard.tasks"), { value: true });
  }

  /** Adds a task. The handler's `data` is its parameters. */
  define<S extends Schema | undefined = undefined, D extends Dependencies = None>(
    options: TaskOptions<S, D>,
    handler: Handler<OutputOf<S>, None, Resolved<D>>,
  ): Route {
    const task = compileTask(options);
    const { name, schema, deps } = task;
    check(`The task "${name}": its handler`, handler, aFunction);
    if (this.#tasks.has(name)) throw invalidOption(`There is a task named "${name}" already.`);
    const own = new Router().use(
      asRun(
        task,
        (run, remaining) => this.#report(run, remaining),
        (id) => this.#inline.get(id)?.signal,
      ),
    );
    const route = own.on({ topic: `task.${name}`, name, schema, deps }, handler as Handler);
    this.#router.mount(own);
    this.#tasks.set(name, task);
    if (this.#expiry) this.start();
    const remove = () => {
      this.#router.unmount(own);
      this.#scheduler.disarm(task);
      if (this.#tasks.get(name) === task) this.#tasks.delete(name);
    };
    return Object.assign(route, { remove });
  }

  /** Adds plugins: routers that hear `tasks.<state>.<name>`, with the run as data. Their errors are logged and fail no run. */
  mount(...plugins: Router[]): this {
    this.#plugins.mount(...plugins);
    return this;
  }

  /** The tasks, in the order of their definition. */
  async list(): Promise<TaskInfo[]> {
    const disabled = await this.#store.disabled();
    return [...this.#tasks.values()].map(({ name, description, timeout, schedule, tags, nextAfter }) => {
      const next = nextAfter(Date.now());
      return {
        name,
        description,
        enabled: !disabled.includes(name),
        timeout,
        schedule,
        nextRun: next ? new Date(next) : undefined,
        tags,
      };
    });
  }

  /** Lets a task be queued and scheduled again. */
  async enable(name: string): Promise<void> {
    await this.#store.setEnabled(this.#find(name).name, true);
  }

  /** Keeps a task from being queued or scheduled. Runs that are queued already still happen, and so does `exec`. */
  async disable(name: string): Promise<void> {
    await this.#store.setEnabled(this.#find(name).name, false);
  }

  /** Checks the parameters and queues a run. Resolves once the queue has it. */
  async queue(name: string, params?: unknown): Promise<TaskRun> {
    const run = await this.#newRun(name, params);
    if ((await this.#store.disabled()).includes(name))
      throw new EventyardError("TASK_DISABLED", `The task "${name}" is disabled.`);
    await this.#enqueue(run);
    return run;
  }

  /** Runs a task here and now, and resolves with its last state. It rejects if the run fails. */
  async exec(name: string, params?: unknown): Promise<TaskRun> {
    return this.#runInline(await this.#newRun(name, params));
  }

  /** Starts firing schedules in this process. Schedulers that share a database never fire one tick twice. */
  start(): this {
    if (isInspected()) return this;
    this.#expiry ??= setInterval(() => {
      this.#expiring ??= this.#expire().finally(() => {
        this.#expiring = undefined;
      });
    }, EXPIRE_EVERY).unref();
    this.#engine?.start();
    for (const task of this.#tasks.values()) {
      this.#scheduler.arm(task, async (id, isRetry) => {
        const run = await this.#newRun(task.name, task.params, id);
        // The plugins have heard once that it could not be queued. They hear of it next when it runs.
        await (isRetry ? this.#send(run) : this.#enqueue(run));
      });
    }
    return this;
  }

  /** Stops the schedules, and resolves once the runs in the default engine have ended and their history is written. */
  async stop(): Promise<void> {
    clearInterval(this.#expiry);
    this.#expiry = undefined;
    await this.#scheduler.stop();
    await this.#engine?.stop();
    await Promise.all([this.#history.stop(), this.#expiring]);
  }

  /**
   * Fires the schedules that came due in the `window` milliseconds up to a platform's scheduled event.
   * Without a `queue` the runs happen before it resolves, because a function's memory does not outlast its reply.
   *
   * @example
   * router.on("aws.events.Scheduled Event", (event) => tasks.tick(event));
   */
  async tick(event: { time: Date; signal?: AbortSignal }, window = 60_000): Promise<void> {
    const { time, signal } = fieldsOf(event) as typeof event;
    check("tick: the event's time", time, aDate);
    check("tick: the window", window, aCount);
    const isInline = this.#engine !== undefined;
    // If this process dies, the platform's retry must find the tick free, and not before.
    const remaining = callOf(event)?.job.remaining;
    const ticks = [...this.#tasks.values()].map((task) => {
      const tick = latestTick(task, +time, window);
      const lease = Math.min((remaining ?? Number.POSITIVE_INFINITY) + 1000, (isInline ? task.timeout : 0) + 60_000);
      const launch = async (id: string) => {
        const run = await this.#newRun(task.name, task.params, id);
        await (isInline ? this.#runInline(run, signal) : this.#enqueue(run));
      };
      return tick === undefined ? undefined : this.#scheduler.firing(task, tick, lease, launch)();
    });
    const outcomes = await Promise.allSettled([...ticks, this.#expire()]);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** A page of runs, newest first. */
  async history(query: HistoryQuery = {}): Promise<HistoryPage> {
    await this.#expire();
    return readHistory(this.#store, query);
  }

  /** One run, by its id. */
  async findRun(id: string): Promise<TaskRun | undefined> {
    if (!RUN_ID.test(id)) return undefined;
    await this.#expire();
    const row = await this.#store.find(id);
    return row && toRun(row);
  }

  /** Serves the HTTP API. It binds to loopback by default, and needs a token to bind anywhere else. */
  serve(options: ServeOptions = {}): Promise<TaskServer> {
    return serve(this, this.#logger, options);
  }

  get #engine() {
    return this.#queue instanceof LocalQueue ? this.#queue.engine : undefined;
  }

  #find(name: string): Task {
    const task = this.#tasks.get(name);
    if (task) return task;
    const known = [...this.#tasks.keys()].join(", ") || "none";
    throw new EventyardError("UNKNOWN_TASK", `There is no task ${quote(String(name))}. The tasks are: ${known}.`);
  }

  async #newRun(name: string, given: unknown, id: string = crypto.randomUUID()): Promise<TaskRun> {
    return { id, name, state: "queued", params: await checkedParams(this.#find(name), given), queuedAt: new Date() };
  }

  async #enqueue(run: TaskRun): Promise<void> {
    await this.#report(run);
    try {
      await this.#send(run);
    } catch (error) {
      await this.#report(failed(run, error));
      throw error;
    }
  }

  #send(run: TaskRun): Promise<void> {
    const queue = this.#queue;
    return queue instanceof LocalQueue ? queue.put(run) : sendRequest(coreOf("Tasks", this.#router), queue, run);
  }

  async #runInline(run: TaskRun, signal?: AbortSignal): Promise<TaskRun> {
    const watched = { run, signal };
    this.#inline.set(run.id, watched);
    try {
      await this.#router.invoke(`task.${run.name}`, requestOf(run), { id: run.id });
      return watched.run;
    } finally {
      this.#inline.delete(run.id);
    }
  }

  /** A database that is away must not use up the `remaining` time, or the run would fail for it. */
  async #report(run: TaskRun, remaining = Number.POSITIVE_INFINITY): Promise<void> {
    const watched = this.#inline.get(run.id);
    if (watched) watched.run = run;
    const isKept = !this.#tasks.get(run.name)?.tags.includes("no-history");
    if (isKept) await this.#history.save(run, Math.min(REPORT_TIME, remaining / 2));
    await this.#tellPlugins(run);
  }

  /** Through the batch runner, which logs a plugin's failure and does not wait for one that hangs. */
  async #tellPlugins(run: TaskRun): Promise<void> {
    const message = new LocalMessage(`tasks.${run.state}.${run.name}`, run, { id: `${run.id}/${run.state}` });
    const policy = { core: coreOf("Tasks", this.#plugins), logger: this.#logger, concurrency: 1 };
    await runBatch(policy, [{ open: () => [message] }], REPORT_TIME);
  }

  #expire(): Promise<void> {
    const timeouts = Object.fromEntries([...this.#tasks.values()].map(({ name, timeout }) => [name, timeout]));
    return this.#history.expire(timeouts, (run) => this.#tellPlugins(run));
  }
}
