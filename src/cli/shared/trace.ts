import type { Entrypoint } from "../../core/delivery/entrypoint.js";
import { observe } from "../../core/dispatch/core.js";
import { type FullCause, fullCauseOf } from "./cause.js";
import type { Payload } from "./event-file.js";
import { plain } from "./terminal.js";

export interface ForwardReport {
  readonly to: string;
  readonly route: string | undefined;
  topic: string;
  id?: string;
  data: unknown;
  sent: boolean;
  error?: FullCause;
}

export interface EventReport {
  readonly topic: string;
  readonly id: string;
  readonly envelopes: string[];
  /** The topic of the event whose handler emitted it. */
  readonly emittedBy: string | undefined;
  readonly routes: { route: string; value: unknown; error: FullCause | undefined }[];
  readonly forwards: ForwardReport[];
  milliseconds: number;
}

export interface RecordReport {
  readonly place: string;
  readonly id: string;
  readonly status: "ok" | "failed" | "dead-lettered";
  readonly events: EventReport[];
  readonly error: (FullCause & { route: string | undefined }) | undefined;
  readonly deadLetter: ForwardReport | undefined;
}

/** Has an entrypoint note everything that it does, and, unless `send` is set, keep its outputs to itself. */
export function traced(original: Entrypoint, sends: boolean): (payload: Payload) => Promise<RecordReport[]> {
  // The report tells of every failure, so the log would say it all twice.
  const entrypoint = original.with({ logger: { error() {}, warn: (line) => console.error(line) } });
  const eventsOf = new WeakMap<object, EventReport[]>();
  const reportOf = new WeakMap<object, EventReport>();
  const letterOf = new WeakMap<object, ForwardReport>();
  let latest: EventReport | undefined;

  observe(entrypoint.core, {
    rehearsal: !sends,

    async event(step, run) {
      const { message, job, emitter } = step;
      const report: EventReport = {
        topic: message.topic,
        id: message.id,
        envelopes: message.envelopes.map(({ kind }) => kind),
        emittedBy: emitter?.message.topic,
        routes: [],
        forwards: [],
        milliseconds: 0,
      };
      if (!eventsOf.has(job)) eventsOf.set(job, []);
      eventsOf.get(job)?.push(report);
      reportOf.set(step, report);
      latest = report;
      const started = performance.now();
      try {
        await run();
      } finally {
        report.milliseconds = Math.round((performance.now() - started) * 10) / 10;
        for (const { route, value, error } of step.results) {
          report.routes.push({
            route,
            value: plain(value),
            error: error === undefined ? undefined : fullCauseOf(error),
          });
        }
      }
    },

    async output({ job, call, forwarder, output }, send) {
      const route = call?.row.route.name;
      const report: ForwardReport = {
        to: forwarder.name,
        route,
        topic: output.topic,
        data: plain(output.data),
        sent: false,
      };
      if (call) reportOf.get(call.parent)?.forwards.push(report);
      else if (job.failure) letterOf.set(job, report);
      else latest?.forwards.push(report); // a handler has queued a task
      try {
        ({ id: report.id, topic: report.topic } = forwarder.preview(output));
        if (sends) await send(output);
        report.sent = sends;
      } catch (error) {
        report.error = fullCauseOf(error);
        throw error;
      }
    },
  });

  return async ({ place, records }) =>
    (await entrypoint.deliver(records)).map((job) => {
      const { failure, acknowledged, record } = job;
      return {
        place,
        id: record.outermost.id,
        status: failure ? (acknowledged ? "dead-lettered" : "failed") : "ok",
        events: eventsOf.get(job) ?? [],
        error: failure && { ...fullCauseOf(failure.error), route: failure.route },
        deadLetter: letterOf.get(job),
      };
    });
}
