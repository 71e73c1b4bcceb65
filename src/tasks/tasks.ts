import { Engine } from "../engine/index.js";
import { EventyardError, invalidOption } from "../errors.js";
import type { Dependencies, None, Resolved } from "../inject/dependency.js";
import { type Logger, logFailure } from "../log.js";
import { aCount, aFunction, check, checkOptions } from "../options.js";
import { aForwarder, type Forwarder } from "../outbox/contract.js";
import { coreOf } from "../router/core.js";
import type { Handler, Route } from "../router/route.js";
import { Router } from "../router/router.js";
import { type OutputOf, type Schema, validate } from "../schema.js";
import { fieldsOf, quote } from "../values.js";
import { type ServeOptions, serve, type TaskServer } from "./api.js";
import { historyPlugin, RUN_ID, readHistory } from "./history.js";
import { postgresTaskStore, type SqlClient } from "./postgres.js";
import { asRun, failed, requestOf } from "./run.js";
import { Scheduler } from "./scheduler.js";
import { type HistoryPage, type HistoryQuery, memoryTaskStore, type TaskRun, type TaskStore } from "./store.js";
import { compileTask, type Task, type TaskInfo, type TaskOptions } from "./task.js";

/** Options of {@link Tasks}. */
export interface TasksOptions {
  /** Sends runs to a queue, whose consumer has the same tasks on its router. The default is an engine in this process. */
  queue?: Forwarder;
  /** Keeps history, enabled flags and ticks in PostgreSQL. Without it they are in memory. */
  db?: SqlClient;
  /** How many runs may wait in the default engine. Default 4,096. */
  capacity?: number;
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
  readonly #scheduler: Scheduler;
  readonly #tasks = new Map<string, Task>();
  /** Lifecycle events have a router of their own, so that neither the app's routes nor its strategy affect plugins. */
  readonly #plugins: Router;
  /** One of these two takes queued runs. */
  readonly #engine: Engine | undefined;
  readonly #outbound: Router | undefined;
  /** The latest state of the runs that `exec` is waiting for. */
  readonly #watched = new Map<string, TaskRun>();
  #scheduling = false;

  constructor(router: Router = new Router(), options: TasksOptions = {}) {
    const { logger } = coreOf("Tasks", router);
    checkOptions("Tasks", options, {
      queue: aForwarder,
      db: ["a PostgreSQL client with a query method", (value) => typeof fieldsOf(value).query === "function"],
      capacity: aCount,
      concurrency: aCount,
    });
    const { queue, db, capacity, concurrency = 10 } = options;
    this.persistent = db !== undefined;
    this.#router = router;
    this.#logger = logger;
    this.#store = db ? postgresTaskStore(db) : memoryTaskStore();
    this.#scheduler = new Scheduler(this.#store.ticks, logger);
    this.#plugins = new Router({ logger, errors: "capture" });
    this.#plugins.mount(historyPlugin(this.#store, (name) => !this.#tasks.get(name)?.tags.includes("no-history")));
    this.#engine = queue ? undefined : new Engine(router, { capacity, concurrency }).start();
    this.#outbound = queue && new Router({ logger });
    this.#outbound?.on({ topic: "task.{name}", forward: queue });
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
    const own = new Router().use(asRun(task, (run) => this.#report(run)));
    const route = own.on({ topic: `task.${name}`, name, schema, deps }, handler as Handler);
    this.#router.mount(own);
    this.#tasks.set(name, task);
    if (this.#scheduling) this.start();
    return route;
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
    if (await this.#isDisabled(name)) throw new EventyardError("TASK_DISABLED", `The task "${name}" is disabled.`);
    await this.#report(run);
    try {
      await this.#engine?.put(`task.${name}`, requestOf(run), { block: false });
      await this.#outbound?.invoke(`task.${name}`, requestOf(run), { id: run.id });
    } catch (error) {
      await this.#report(failed(run, error));
      throw error;
    }
    return run;
  }

  /** Runs a task here and now, and resolves with its last state. It rejects if the run fails. */
  async exec(name: string, params?: unknown): Promise<TaskRun> {
    const run = await this.#newRun(name, params);
    this.#watched.set(run.id, run);
    try {
      await this.#router.invoke(`task.${name}`, requestOf(run), { id: run.id });
      return this.#watched.get(run.id) as TaskRun;
    } finally {
      this.#watched.delete(run.id);
    }
  }

  /** Starts firing schedules in this process. Schedulers that share a database never fire one tick twice. */
  start(): this {
    this.#scheduling = true;
    this.#engine?.start();
    for (const task of this.#tasks.values()) this.#scheduler.arm(task, () => this.#launch(task, "queue"));
    return this;
  }

  /** Stops the schedules, and resolves once the runs in the default engine have ended. */
  async stop(): Promise<void> {
    this.#scheduling = false;
    await this.#scheduler.stop();
    await this.#engine?.stop();
  }

  /**
   * Fires the schedules that came due in the `window` milliseconds up to `time`, for a platform's scheduled event.
   * Without a `queue` the runs happen before it resolves, because a function's memory does not outlast its reply.
   *
   * @example
   * router.on("aws.events.Scheduled Event", ({ time }) => tasks.tick(time));
   */
  async tick(time: Date = new Date(), window = 60_000): Promise<void> {
    check("tick: the time", time, ["a valid Date", (value) => value instanceof Date && !Number.isNaN(+value)]);
    check("tick: the window", window, aCount);
    const ticks = [...this.#tasks.values()].map((task) =>
      this.#scheduler.catchUp(task, +time, window, () => this.#launch(task, this.#engine ? "exec" : "queue")),
    );
    for (const outcome of await Promise.allSettled(ticks)) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** A page of runs, newest first. */
  history(query: HistoryQuery = {}): Promise<HistoryPage> {
    return readHistory(this.#store, query);
  }

  /** One run, by its id. */
  async findRun(id: string): Promise<TaskRun | undefined> {
    return RUN_ID.test(id) ? this.#store.find(id) : undefined;
  }

  /** Serves the HTTP API. It binds to loopback by default, and needs a token to bind anywhere else. */
  serve(options: ServeOptions = {}): Promise<TaskServer> {
    return serve(this, this.#logger, options);
  }

  #find(name: string): Task {
    const task = this.#tasks.get(name);
    if (task) return task;
    const known = [...this.#tasks.keys()].join(", ") || "none";
    throw new EventyardError("UNKNOWN_TASK", `There is no task ${quote(String(name))}. The tasks are: ${known}.`);
  }

  async #isDisabled(name: string): Promise<boolean> {
    return (await this.#store.disabled()).includes(name);
  }

  async #launch({ name, params }: Task, how: "queue" | "exec"): Promise<void> {
    if (!(await this.#isDisabled(name))) await this[how](name, params);
  }

  /** No parameters stand for an empty object where there is a schema, so that its defaults apply. */
  async #newRun(name: string, given: unknown): Promise<TaskRun> {
    const { schema } = this.#find(name);
    const params = given === undefined && schema ? {} : given;
    if (schema) await validate(schema, params, `The input of "${name}"`);
    return { id: crypto.randomUUID(), name, state: "queued", params, queuedAt: new Date() };
  }

  async #report(run: TaskRun): Promise<void> {
    if (this.#watched.has(run.id)) this.#watched.set(run.id, run);
    await this.#plugins
      .invoke(`tasks.${run.state}.${run.name}`, run, { id: `${run.id}/${run.state}` })
      .catch((error) => logFailure(this.#logger, "plugin failed", { task: run.name, id: run.id }, error));
  }
}
