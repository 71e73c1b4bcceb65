import { EventyardError, undecodable } from "../../core/base/errors.js";
import { causeOf } from "../../core/base/log.js";
import { withTimeLimit } from "../../core/base/time-limit.js";
import { fieldsOf } from "../../core/base/values.js";
import type { Core } from "../../core/dispatch/core.js";
import { Invocation } from "../../core/dispatch/invocation.js";
import { Job } from "../../core/dispatch/job.js";
import { callOf } from "../../core/dispatch/observer.js";
import { send } from "../../core/dispatch/send.js";
import { dateOf } from "../../core/envelope/received-message.js";
import type { Event } from "../../core/event/event.js";
import type { Forwarder } from "../../core/outbox/contract.js";
import type { Middleware } from "../../core/route-table/route.js";
import { RUN_ID, type TaskRun } from "./store.js";
import type { Task } from "./task.js";

/** The data of the event `task.<name>`, which is what waits in a queue. */
export interface RunRequest {
  readonly eventyard: "task";
  readonly version: 1;
  readonly id: string;
  readonly queuedAt: string;
  readonly params: unknown;
}

export function requestOf({ id, queuedAt, params }: TaskRun): RunRequest {
  return { eventyard: "task", version: 1, id, queuedAt: queuedAt.toISOString(), params };
}

/** Sends a request as the app's own output, so that tracing sees it, and so does a tool that holds outputs back. */
export async function sendRequest(core: Core, queue: Forwarder, run: TaskRun): Promise<void> {
  const { id, name, queuedAt: time } = run;
  const shared = { topic: `task.${name}`, data: requestOf(run), attributes: {} };
  const event = { ...shared, params: { name }, raw: undefined, id, time, attempt: 1, envelopes: [] };
  const job = new Job(new Invocation(core.logger));
  const output = { ...shared, event, group: undefined, hops: 1, route: "queue", position: 0 };
  await send(core, { job, call: undefined, forwarder: queue, output }, job);
  const failure = await job.conclude();
  if (failure) throw failure.error;
}

/** Any other data on a task's topic, such as a handler emits, is taken for the parameters themselves. */
function runOf(name: string, event: Event): TaskRun {
  const request = fieldsOf(event.data);
  if (request.eventyard !== "task") {
    return {
      id: RUN_ID.test(event.id) ? event.id : crypto.randomUUID(),
      name,
      state: "queued",
      params: event.data,
      queuedAt: event.time,
    };
  }
  const queuedAt = dateOf(request.queuedAt);
  if (request.version !== 1 || !RUN_ID.test(String(request.id)) || !queuedAt) {
    throw undecodable(`The request to run "${name}" is damaged, or from a later release.`);
  }
  return { id: String(request.id), name, state: "queued", params: request.params, queuedAt };
}

/** Makes a route's call a run: unpacks its parameters, bounds its time, and reports each change of state. */
export function asRun(
  task: Task,
  report: (run: TaskRun, remaining: number) => Promise<void>,
  signalOf: (id: string) => AbortSignal | undefined,
): Middleware {
  const late = () => new EventyardError("TIMEOUT", `The task "${task.name}" did not finish in ${task.timeout} ms.`);
  // Middleware further out may try a call again. By then its event has the data and the signal of the attempt before.
  const begun = new WeakMap<Event, { queued: TaskRun; signal: AbortSignal; latest?: TaskRun }>();

  return async (event, next) => {
    const call = callOf(event);
    const origin = begun.get(event) ?? { queued: runOf(task.name, event), signal: event.signal };
    const run: TaskRun = { ...origin.queued, state: "running", startedAt: new Date() };
    begun.set(event, { ...origin, latest: run });
    const tell = (changed: TaskRun) => report?.(changed, call.job.remaining);
    await tell(run);
    try {
      const result = await withTimeLimit(task.timeout, late, signalOf?.(run.id) ?? origin.signal, (signal) => {
        Object.assign(event, { data: run.params });
        call.signal = signal;
        return next();
      });
      // What it emitted can still fail it.
      call.whenDone((failure) => {
        if (begun.get(event)?.latest !== run) return undefined;
        return tell(
          failure ? failed(run, failure.error) : { ...run, state: "succeeded", result, finishedAt: new Date() },
        );
      });
      return result;
    } catch (error) {
      await tell(failed(run, error));
      throw error;
    }
  };
}

export function failed(run: TaskRun, error: unknown): TaskRun {
  return { ...run, state: "failed", error: causeOf(error).message, finishedAt: new Date() };
}
