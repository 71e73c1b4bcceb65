import { aFunction, aString, checkOptions, matching, type Rule } from "../../core/base/options.js";
import { isInspected } from "../../core/base/process.js";
import { shared } from "../../core/base/shared.js";
import { isObject } from "../../core/base/values.js";
import { coreOf, observe } from "../../core/dispatch/core.js";
import type { JobStep } from "../../core/dispatch/observer.js";
import type { Router } from "../../core/router/router.js";
import { emfLine, type Figures, noFigures } from "./emf.js";

/** Options of {@link metrics}. */
export interface MetricsOptions {
  /** The metrics' namespace in CloudWatch. Default `eventyard`. */
  namespace?: string;
  /** Dimensions beside `Route`. The default is `{ FunctionName }` in Lambda, and none elsewhere. */
  dimensions?: Readonly<Record<string, string>>;
  /** Takes each line. The default writes it to standard output, past the console, whose prefix would hide it. */
  write?: (line: string) => void;
}

/** Stands for the route of a record that failed before it reached one. */
const NO_ROUTE = "(none)";

const someDimensions: Rule = [
  "an object of up to 29 strings, with names of letters, digits, _, - and . that are not a metric's or Route",
  (value) =>
    isObject(value) &&
    Object.keys(value).length < 30 &&
    Object.entries(value).every(
      ([name, text]) => aString[1](text) && /^(?!(Route|_aws)$)[\w.-]{1,250}$/.test(name) && !(name in noFigures()),
    ),
];

/** What has been seen of one record: its age, and the time that each route has taken for it. */
interface Seen {
  readonly age: number;
  readonly durations: Map<string, number>;
}

/**
 * Writes CloudWatch's embedded metric format at the end of each invocation: records, failures, dead letters, age and
 * duration, in one line for each route that ran and one for all together. It makes no request.
 *
 * @example
 * export const handler = lambda(metrics(router, { namespace: "Shop" }), { partialBatch: true });
 */
export function metrics(router: Router, options: MetricsOptions = {}): Router {
  const core = coreOf("metrics", router);
  checkOptions("metrics", options, {
    namespace: matching(
      'up to 255 letters, digits and . - _ / # :, without the prefix "AWS/"',
      /^(?!AWS\/)[\w ./#:-]{1,255}$/,
    ),
    dimensions: someDimensions,
    write: aFunction,
  });
  const measured = shared("measured", () => new WeakSet());
  if (measured.has(core)) return router;
  measured.add(core);

  const FunctionName = process.env.AWS_LAMBDA_FUNCTION_NAME;
  const { namespace = "eventyard", write = (line) => process.stdout.write(`${line}\n`) } = options;
  const dimensions = options.dimensions ?? (FunctionName ? { FunctionName } : {});
  const seenOf = new WeakMap<JobStep, Seen>();

  observe(core, {
    event({ job, message }, run) {
      if (!seenOf.has(job)) seenOf.set(job, { age: Math.max(0, Date.now() - +message.time), durations: new Map() });
      return run();
    },

    async call({ job, row }, run) {
      const { durations } = seenOf.get(job) as Seen;
      const { name } = row.route;
      // Counted from the start, so that a call which never ends has still taken its time by the deadline.
      const add = (milliseconds: number) => durations.set(name, (durations.get(name) ?? 0) + milliseconds);
      const allowed = Number.isFinite(job.remaining) ? job.remaining : 0;
      const started = performance.now();
      add(allowed);
      try {
        return await run();
      } finally {
        add(performance.now() - started - allowed);
      }
    },

    batch(jobs) {
      if (isInspected()) return;
      const all = noFigures();
      const byRoute = new Map<string, Figures>();
      for (const job of jobs) {
        const { age, durations = new Map<string, number>() } = seenOf.get(job) ?? {};
        const blamed = job.failure && (job.failure.route ?? NO_ROUTE);
        for (const route of new Set([...durations.keys(), ...(blamed ? [blamed] : [])])) {
          const figures = byRoute.get(route) ?? noFigures();
          byRoute.set(route, figures);
          count(figures, route === blamed ? job : undefined, age, durations.get(route));
        }
        const total = durations.size > 0 ? [...durations.values()].reduce((a, b) => a + b) : undefined;
        count(all, job.failure && job, age, total);
      }
      for (const [Route, figures] of byRoute) write(emfLine(namespace, { ...dimensions, Route }, figures));
      write(emfLine(namespace, dimensions, all));
    },
  });
  return router;
}

function count(figures: Figures, failed: JobStep | undefined, age?: number, duration?: number): void {
  figures.Records++;
  if (failed) figures[failed.acknowledged ? "DeadLetters" : "Failures"]++;
  if (age !== undefined) figures.Age.push(age);
  if (duration !== undefined) figures.Duration.push(Math.max(0, duration));
}
