import { aBoolean } from "../../core/base/options.js";
import { ENTRYPOINT, Entrypoint, throwIfFailed } from "../../core/delivery/entrypoint.js";
import type { DeliveryOptions } from "../../core/delivery/options.js";
import { aRedelivery, type Redelivery } from "../../core/delivery/redelivery.js";
import { POLLED } from "../../core/envelope/records.js";
import type { Router } from "../../core/router/router.js";
import type { KnownEvent, LambdaReply } from "./aws-reply.js";

/** Options of {@link lambda}. */
export interface LambdaOptions<PartialBatch extends boolean = boolean> extends DeliveryOptions {
  /**
   * Your word that the event source mapping has `ReportBatchItemFailures` on. Without that setting Lambda ignores
   * the reply and deletes the failed messages, and nothing in the event reveals it.
   */
  partialBatch?: PartialBatch;
  /** `backoff()`, which has a failed SQS message wait longer after each delivery. */
  redeliver?: Redelivery;
}

/** The part of Lambda's context that eventyard reads. */
export interface LambdaContext {
  /** Becomes the id of an event that has none of its own. */
  awsRequestId?: string;
  /** Sets the deadline. */
  getRemainingTimeInMillis?(): number;
}

// The compiler compares overloaded functions with `any` for their type parameters. So any function that takes an event
// may stand for a handler, as a wrapper does, and by the second signature a handler may stand for one of Lambda's.
/** What {@link lambda} makes. It fits `SQSHandler` and the other handler types of @types/aws-lambda. */
export interface LambdaHandler<PartialBatch extends boolean = boolean> {
  <Event>(event: Event, context?: LambdaContext): Promise<LambdaReply<Event, PartialBatch>>;
  <Event>(event: KnownEvent, context?: LambdaContext): Promise<Event>;
  <Event>(event: Event, context?: LambdaContext): Promise<LambdaReply<Event, PartialBatch>>;
}

/**
 * A Lambda handler for a router. It throws if any record failed; with `partialBatch` it lists the failed records
 * of a queue or stream instead. For a `direct` payload it returns the first route's result.
 *
 * @example
 * export const handler = lambda(router, { partialBatch: true });
 */
export function lambda<PartialBatch extends boolean = boolean>(
  router: Router,
  options: LambdaOptions<PartialBatch> = {},
): LambdaHandler<NoInfer<PartialBatch>> {
  const entrypoint = new Entrypoint(
    { name: "lambda", transports: [...POLLED, "sns", "s3"], rules: { partialBatch: aBoolean, redeliver: aRedelivery } },
    router,
    options,
  );

  const handler = async (event: unknown, context?: LambdaContext): Promise<unknown> => {
    const { records, reply } = entrypoint.receive(event, context?.awsRequestId, context);
    const timeLeft = Math.min(context?.getRemainingTimeInMillis?.() ?? Infinity, options.timeout ?? Infinity);
    const deadline = Date.now() + timeLeft;
    const verdicts = await entrypoint.deliver(records, timeLeft, { retriesWhole: !(reply && options.partialBatch) });
    // The other half of what is left is for the reply.
    if (options.redeliver) await options.redeliver.hide(verdicts, (deadline - Date.now()) / 2, entrypoint.logger);
    const answer = reply?.(verdicts);
    if (answer) return answer;
    throwIfFailed(verdicts);
    return verdicts[0]?.record.isDirect ? verdicts[0].record.value : undefined;
  };
  return Object.assign(handler as LambdaHandler<PartialBatch>, { [ENTRYPOINT]: entrypoint });
}
