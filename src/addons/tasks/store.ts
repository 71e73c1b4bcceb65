import type { IdempotencyStore } from "../../core/base/store.js";
import { memoryStore } from "../idempotency/memory.js";

export const RUN_ID = /^[!-~]{1,200}$/;
export const RUN_STATES = ["queued", "running", "succeeded", "failed"] as const;

/** How far a run has got. */
export type RunState = (typeof RUN_STATES)[number];

/** One run of a task. It is also the data of the lifecycle event `tasks.<state>.<name>`. */
export interface TaskRun {
  /** The run's id. A retry keeps it. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** How far it has got. */
  readonly state: RunState;
  /** The parameters, as they were given. */
  readonly params?: unknown;
  /** What the handler returned. */
  readonly result?: unknown;
  /** Why it failed. */
  readonly error?: string | undefined;
  /** When it was queued. */
  readonly queuedAt: Date;
  /** When its latest attempt began. */
  readonly startedAt?: Date | undefined;
  /** When that ended. */
  readonly finishedAt?: Date | undefined;
}

/** Which runs to list. They come newest first. */
export interface HistoryQuery {
  /** Only this task's. */
  name?: string | undefined;
  /** Only those in this state. */
  state?: RunState | undefined;
  /** Only those queued at or after this time. */
  start?: Date | undefined;
  /** Only those queued at or before this time. */
  end?: Date | undefined;
  /** How many at most: 1 to 1,000. Default 50. */
  limit?: number | undefined;
  /** The `next` of the page before. */
  cursor?: string | undefined;
}

/** A page of history. */
export interface HistoryPage {
  /** The runs, newest first. */
  readonly runs: readonly TaskRun[];
  /** The cursor for the next page, if there is one. */
  readonly next: string | undefined;
}

/** A place in the order of runs, which is by time and then id. */
export type Position = Pick<TaskRun, "queuedAt" | "id">;

export interface Selection extends Omit<HistoryQuery, "cursor"> {
  limit: number;
  before: Position | undefined;
}

/** A run as it is kept. */
export interface RunRow extends Omit<TaskRun, "params" | "result" | "error"> {
  /** The rest, as JSON. While the run would be lost with a process, that process is named here as its `holder`. */
  readonly detail: string;
}

/** What a store that outlives processes knows of them. */
export interface Holders {
  renew(holder: string, until: Date): Promise<void>;
  /**
   * Some of the runs whose holder has shown no sign of life for `lease` milliseconds, and is not `alive`. One that
   * is running must be past its task's timeout as well: its handler may only be keeping the thread.
   */
  abandoned(search: { timeouts: Record<string, number>; lease: number; alive: string | undefined }): Promise<RunRow[]>;
  /** Writes the row unless it has changed since it was read. Says whether it did. */
  replace(read: RunRow, row: RunRow): Promise<boolean>;
}

/** Everything that tasks keep. */
export interface TaskStore {
  /** Which scheduler has which tick. */
  readonly ticks: IdempotencyStore;
  readonly holders?: Holders;
  /** A write that arrives late does not put a run back to an earlier state. */
  save(row: RunRow): Promise<void>;
  find(id: string): Promise<RunRow | undefined>;
  select(selection: Selection): Promise<RunRow[]>;
  disabled(): Promise<string[]>;
  setEnabled(name: string, enabled: boolean): Promise<void>;
}

const KEPT_RUNS = 10_000;
const KEPT_BYTES = 16_777_216;

function newestFirst(a: Position, b: Position): number {
  return +b.queuedAt - +a.queuedAt || Number(a.id < b.id) - Number(a.id > b.id);
}

export function memoryTaskStore(): TaskStore {
  const runs = new Map<string, RunRow>();
  let bytes = 0;
  const disabled = new Set<string>();
  return {
    ticks: memoryStore(),
    async save(row) {
      bytes += row.detail.length - (runs.get(row.id)?.detail.length ?? 0);
      runs.set(row.id, row);
      while (runs.size > KEPT_RUNS || (bytes > KEPT_BYTES && runs.size > 1)) {
        const oldest = runs.values().next().value as RunRow;
        runs.delete(oldest.id);
        bytes -= oldest.detail.length;
      }
    },
    find: async (id) => runs.get(id),
    select: async ({ name, state, start, end, before, limit }) =>
      [...runs.values()]
        .filter((run) => (name ?? run.name) === run.name && (state ?? run.state) === run.state)
        .filter((run) => run.queuedAt >= (start ?? run.queuedAt) && run.queuedAt <= (end ?? run.queuedAt))
        .filter((run) => !before || newestFirst(before, run) < 0)
        .sort(newestFirst)
        .slice(0, limit),
    disabled: async () => [...disabled],
    setEnabled: async (name, enabled) => void (enabled ? disabled.delete(name) : disabled.add(name)),
  };
}
