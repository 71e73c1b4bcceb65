import { compress, type DeadLetter } from "../../../core/envelope/dead-letter.js";
import type { Attributes, Envelope, Message } from "../../../core/event/event.js";
import { toJson } from "../../../core/outbox/json.js";
import { ANY_APP, type Dead, eventsIn, opener, type Reading, replayIn } from "./dead.js";

/** A message that has a dead one's original handled again. */
export interface Replay {
  readonly body: string | Uint8Array;
  readonly attributes: Attributes;
  readonly group: string | undefined;
  /** Where the attributes come from. A forwarder finds their types there, and the binary ones. */
  readonly envelopes: readonly Envelope[];
}

export interface Receiver extends Pick<Reading, "app"> {
  /** Whether it knows nothing of letters. */
  readonly bare?: boolean | undefined;
}

/** Takes off the queue's own envelope, and no other. */
const TO_THE_BODY = opener({ unwrap: [] });

/** Whether a receiver would take a letter for its original, and not for data. */
export function opensLetters({ app, bare }: Receiver): boolean {
  return !bare && (app?.options.unwrap?.includes("deadletter") ?? true);
}

/**
 * What to send for a replay, best first: a later one is for a destination that cannot take the one before it.
 *
 * A message that is sent again gets a new id. So it goes as it is only if the receiver would find the same events
 * in it under that id, and otherwise as a letter, which holds the old id and the old queue's name.
 */
export async function replaysOf(dead: Dead, receiver: Receiver = {}): Promise<Replay[]> {
  const { pulled, kind, letter } = dead;
  if (dead.obstacle) return [];
  const group = pulled.group ?? dead.group;
  const envelopes = [{ kind: pulled.service, record: pulled.recordIn(undefined) }];
  const asItIs = { body: pulled.body, attributes: pulled.attributes, group, envelopes };
  if (!opensLetters(receiver)) return kind === "message" ? [asItIs] : originalOf(letter, group);

  // Pub/Sub does not keep the id of what it moves, and its subscription's name need not be the events' topic.
  const hasNothingToKeep = kind === "message" && pulled.service === "pubsub";
  // Written only if it comes to be tried, which is also where a damaged letter may throw.
  const asLetter = (write: () => DeadLetter): Replay => ({
    get body() {
      return toJson(write());
    },
    attributes: {},
    group,
    envelopes: [],
  });
  const goesAsItIs = hasNothingToKeep || (kind !== "failure" && (await isSameWhenResent(dead, receiver)));
  return [
    ...(goesAsItIs ? [asItIs] : []),
    asLetter(() => letter),
    ...(letter.version === 1 ? [asLetter(() => compress(letter))] : []),
  ];
}

async function isSameWhenResent({ pulled, letter }: Dead, { app = ANY_APP }: Receiver): Promise<boolean> {
  const { service: kind, body, attributes } = pulled;
  const resent = app.record({ kind, id: "resent", topic: "resent", body, attributes: () => attributes });
  const names = (events: readonly Message[]) => JSON.stringify(events.map(({ topic, id }) => [topic, id]));
  const expected = await eventsIn(replayIn(app, letter));
  return expected.length > 0 && names(await eventsIn(resent)) === names(expected);
}

async function originalOf(letter: DeadLetter, group: string | undefined): Promise<Replay[]> {
  const events = await eventsIn(replayIn(TO_THE_BODY, letter));
  return (events.length > 1 ? [] : events).map(({ raw, data, attributes, envelopes }) => ({
    get body() {
      return raw ?? toJson(data ?? null);
    },
    attributes,
    group,
    envelopes,
  }));
}
