import { after, firstAnswer, type Maybe } from "../base/maybe.js";
import { validate } from "../base/schema.js";
import type { Forwarder, OutputInit } from "../outbox/contract.js";
import type { Core } from "./core.js";
import type { Job } from "./job.js";
import type { OutputStep } from "./observer.js";
import type { Place, Tally } from "./tally.js";

/**
 * Queues an output in the outbox of `job`. Its `tally` cannot finish until the output has been sent, and fails if it
 * is not. Gives a promise only while the forwarder is loading, and has encoded the output when that resolves.
 */
export function send({ observers, standIns }: Core, given: OutputStep, job: Job, tally: Tally = job): Maybe<void> {
  const standIn = standIns.get(given.forwarder);
  const step = standIn ? { ...given, forwarder: standIn } : given;
  const { forwarder, output, call } = step;
  // Not the event itself, which would keep its whole record in memory.
  const place = { event: { topic: output.event.topic, id: output.event.id }, route: call?.row.route.name };
  return after(job.waitFor(forwarder.load()), () => {
    const done = partOf(tally, place);
    if (observers.length === 0) return job.invocation.outbox(forwarder).add(output, job, done);

    const from = async (at: number, current: OutputStep): Promise<void> => {
      const observer = observers[at];
      const next = (output: OutputInit, forwarder = current.forwarder) =>
        from(at + 1, { ...current, output, forwarder });
      if (observer) return observer.output ? observer.output(current, next) : from(at + 1, current);
      // A part of its own, so that the record hears of a failure at once, and no observer can hide it.
      const outbox = job.invocation.outbox(current.forwarder);
      const sent = partOf(tally, place);
      return new Promise((resolve, reject) =>
        outbox.add(current.output, job, (error) => {
          sent(error);
          return error ? reject(error) : resolve();
        }),
      );
    };
    from(0, step).then(() => done(), done);
  });
}

/** Throws unless a result fits the contracts of all its forwarders, so that none gets what another refuses. */
export function checkContracts({ standIns }: Core, forwarders: readonly Forwarder[], data: unknown): Maybe<undefined> {
  return firstAnswer(forwarders, (forwarder) => {
    const { contract } = standIns.get(forwarder) ?? forwarder;
    return contract && after(validate(contract, data, `The result for ${forwarder.name}`), () => undefined);
  });
}

/** Begins a part of a tally, and gives the function that ends it. */
function partOf(tally: Tally, place: Place): (error?: unknown) => void {
  tally.begin();
  return (error) => {
    if (error) tally.fail({ ...place, error });
    tally.end();
  };
}
