import { isContainer } from "../../core/base/values.js";
import type { CallStep } from "../../core/dispatch/observer.js";
import { throughJson } from "../../core/outbox/json.js";
import { type Packed, pack, unpack } from "./typed-json.js";

/** Everything that a handler leaves behind for the router to act on. */
interface Outcome {
  result?: Packed;
  emitted?: [topic: string, data: Packed][];
  stopped?: boolean;
  /** What a finished call gave the platform. It is not in `result`, which earlier releases would forward again. */
  reply?: Packed;
  /** The reply was the event's own data. Without `reply`, it was that data as it came. */
  isData?: boolean;
}

/** A DynamoDB item holds 400 KB. */
const MAX_BYTES = 350_000;

/** `undefined` if it cannot be stored whole. The handler then runs again, which is better than changing what it gave. */
export function saveOutcome({ row, emitted, parent, isReply }: CallStep, result: unknown): string | undefined {
  return stored(() => ({
    result: row.spec.forward.length > 0 ? pack(result) : isReply ? packReply(result) : undefined,
    emitted: emitted?.map(({ topic, data }) => [topic, pack(data)]),
    stopped: parent.stopped || undefined,
  }));
}

/** What a finished call still means for its duplicates: they give the same reply, and skip the routes that it skipped. */
export function finalOutcome(call: CallStep, result: unknown): string | undefined {
  const stopped = call.parent.stopped || undefined;
  const withReply = (): Outcome =>
    call.keepsRecord(result)
      ? { stopped, isData: true }
      : { stopped, reply: packReply(result), isData: result === call.message.data || undefined };
  return (call.isReply && stored(withReply)) || (stopped && JSON.stringify({ stopped } satisfies Outcome));
}

/** Whether an outcome says what to reply. To guess `undefined` would have Firehose pass the raw record on. */
export function holdsReply(saved = "{}"): boolean {
  const { result, reply, isData }: Outcome = JSON.parse(saved);
  return Boolean(result ?? reply ?? isData);
}

/** Does what the handler did, without running it, and gives its result. */
export function replayOutcome(call: CallStep, saved: string): unknown {
  const { event } = call;
  call.isDuplicate = true;
  const { result, emitted = [], stopped }: Outcome = JSON.parse(saved);
  for (const [topic, data] of emitted) event.emit(topic, unpack(data));
  if (stopped) event.stop();
  // A result that was the event's own data is that again, so that its numbers keep their digits.
  return result && isPackOf(event.data, result) ? event.data : unpack(result);
}

/** Stands in for a call that has finished, its forwards and emitted events included. */
export function replayFinal(call: CallStep, saved = "{}"): unknown {
  const { data } = call.message;
  const { stopped, reply, isData }: Outcome = JSON.parse(saved);
  return skip(call, stopped, isData && (!reply || isPackOf(data, reply)) ? data : unpack(reply));
}

/** Ends a duplicate's call. It has a result only if the platform needs one, and that is not forwarded again. */
export function skip(call: CallStep, stopped: boolean | undefined, reply: unknown): unknown {
  call.isDuplicate = true;
  call.isForwarded = call.isReply;
  if (stopped) call.event.stop();
  return call.isReply ? reply : undefined;
}

function stored(make: () => Outcome): string | undefined {
  try {
    const text = JSON.stringify(make?.());
    return Buffer.byteLength(text) <= MAX_BYTES ? text : undefined;
  } catch {
    return undefined;
  }
}

/** A platform gets only the JSON of an instance of a class, so that is no reason to run the handler again. */
function packReply(result: unknown): Packed {
  try {
    return pack(result);
  } catch (error) {
    const json = throughJson(result);
    if (isContainer(json)) return { json };
    throw error;
  }
}

function isPackOf(value: unknown, packed: Packed): boolean {
  try {
    return JSON.stringify(pack(value)) === JSON.stringify(packed);
  } catch {
    return false;
  }
}
