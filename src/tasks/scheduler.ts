import { repeat } from "../engine/repeat.js";
import { idempotent } from "../idempotency/middleware.js";
import type { IdempotencyStore } from "../idempotency/store.js";
import { type Logger, logFailure } from "../log.js";
import { Router } from "../router/router.js";
import { fieldsOf } from "../values.js";
import type { Task } from "./task.js";

const MINUTE = 60_000;

/** Turns schedules into runs. A tick is an event under the idempotency middleware, so only one scheduler gets it. */
export class Scheduler {
  readonly #ticks: Router;
  readonly #logger: Logger;
  readonly #armed = new Map<Task, () => void>();
  readonly #firing = new Set<Promise<unknown>>();

  constructor(store: IdempotencyStore, logger: Logger) {
    this.#logger = logger;
    this.#ticks = new Router({ logger }).use(idempotent({ store, scope: "tasks" }));
    this.#ticks.on("tick", ({ data }) => (data as () => unknown)());
  }

  /** Fires a task's ticks from now on. */
  arm(task: Task, launch: () => Promise<unknown>): void {
    if (this.#armed.has(task)) return;
    const fire = (time: number) => {
      const firing = this.#claim(task, time, launch)
        .catch(
          (error) =>
            fieldsOf(error).code === "IN_PROGRESS" ||
            logFailure(this.#logger, "tick failed", { task: task.name }, error),
        )
        .finally(() => this.#firing.delete(firing));
      this.#firing.add(firing);
      return firing;
    };
    this.#armed.set(task, repeat(task.nextAfter, fire));
  }

  async stop(): Promise<void> {
    for (const disarm of this.#armed.values()) disarm();
    this.#armed.clear();
    await Promise.all(this.#firing);
  }

  /** Fires a task's latest tick in the window that ends at `time`. Platforms fire some seconds into the minute. */
  async catchUp(task: Task, time: number, window: number, launch: () => Promise<unknown>): Promise<void> {
    const end = time - (time % MINUTE);
    let latest: number | undefined;
    for (let tick = task.nextAfter(end - window); tick !== undefined && tick <= end; tick = task.nextAfter(tick))
      latest = tick;
    if (latest !== undefined) await this.#claim(task, latest, launch);
  }

  #claim({ name }: Task, time: number, launch: () => Promise<unknown>): Promise<unknown> {
    return this.#ticks.invoke("tick", launch, { id: `${name}@${new Date(time).toISOString()}` });
  }
}
