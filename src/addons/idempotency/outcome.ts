import type { CallStep } from "../../core/run/observer.js";
import { type Packed, pack, unpack } from "./typed-json.js";

/** Everything that a handler leaves behind for the router to act on. */
interface Outcome {
  result?: Packed;
  emitted?: [topic: string, data: Packed][];
  stopped?: boolean;
}

/** A DynamoDB item holds 400 KB. */
const MAX_BYTES = 350_000;

/** `undefined` if it cannot be stored whole. The handler then runs again, which is better than changing what it gave. */
export function saveOutcome({ row, emitted, parent }: CallStep, result: unknown): string | undefined {
  try {
    const text = JSON.stringify({
      result: row.spec.forward.length > 0 ? pack(result) : undefined,
      emitted: emitted?.map(({ topic, data }) => [topic, pack(data)]),
      stopped: parent.stopped || undefined,
    } satisfies Outcome);
    return Buffer.byteLength(text) <= MAX_BYTES ? text : undefined;
  } catch {
    return undefined;
  }
}

/** What a finished call still means for its duplicates: the routes that it skipped must stay skipped. */
export function finalOutcome(stopped: boolean): string | undefined {
  return stopped ? JSON.stringify({ stopped } satisfies Outcome) : undefined;
}

/** Does what the handler did, without running it, and gives its result. */
export function replayOutcome(call: CallStep, saved = "{}"): unknown {
  const { event } = call;
  call.isDuplicate = true;
  const { result, emitted = [], stopped }: Outcome = JSON.parse(saved);
  for (const [topic, data] of emitted) event.emit(topic, unpack(data));
  if (stopped) event.stop();
  // A result that was the event's own data is that again, so that its numbers keep their digits.
  return result && isPackOf(event.data, result) ? event.data : unpack(result);
}

function isPackOf(value: unknown, packed: Packed): boolean {
  try {
    return JSON.stringify(pack(value)) === JSON.stringify(packed);
  } catch {
    return false;
  }
}
