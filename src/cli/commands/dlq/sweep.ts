import { toError } from "../../../core/base/errors.js";
import { complain, progress } from "../../shared/terminal.js";
import { Holding } from "./holding.js";
import type { Pulled } from "./pulled.js";
import type { Queue } from "./queue.js";

/** The most messages in memory at a time. */
const ROUND = 80;
/** SQS hands out no more once about 120,000 are hidden, and does not say so. */
const MOST_HELD = 100_000;
/** A queue that is not empty may still answer that it is, so this many such answers in a row end a sweep. */
const EMPTY_ROUNDS = 3;
/** So does a stretch of this many milliseconds in which the queue gives only what is new or has been read. */
const IDLE = 10_000;
/** Why a queue that has gone quiet may still hold messages. */
const BEHIND = "the later messages of an ordered group cannot be seen until the earlier ones are deleted";
const ELSEWHERE = "another reader, or a command that was killed, keeps its messages hidden for a while";

/** What a command does with the messages of a sweep. */
export interface Visitor {
  /** How many more it wants to select. The sweep ends at none. */
  readonly wanted: number;
  /** Is given each message once, in its group's order. Those that it does not remove stay in the queue. */
  visit(messages: readonly Pulled[], tools: Tools): Promise<void>;
}

export interface Tools {
  /** Aborts at Ctrl+C. */
  readonly signal: AbortSignal;
  /** Whether a message arrived after the sweep began, as one does that has been redriven and has come straight back. */
  isNew(message: Pulled): boolean;
  remove(messages: readonly Pulled[]): Promise<void>;
}

export interface Swept {
  /** About how many of the messages that were there at the start it did not get to see. */
  readonly unread: number;
  /** What kept it from seeing them all, in words. */
  readonly gap: string | undefined;
  readonly error: Error | undefined;
  readonly wasInterrupted: boolean;
}

/** Goes through a queue once, and leaves visible all that was not removed, however it ends. */
export async function sweep(queue: Queue, visitor: Visitor): Promise<Swept> {
  complain(`Reading ${queue.name} raises the receive count of each message, and hides it until the command ends.`);
  if (queue.movesOn) complain(`${queue.name} has a dead-letter policy itself, so a message read too often moves on.`);
  const startedAt = Date.now();
  const interruption = new AbortController();
  const { signal } = interruption;
  const stopListening = onInterrupt(() => interruption.abort());
  const holding = new Holding(queue);
  const shown = progress(queue.depth);
  const held = new Set<string>();
  const tools: Tools = {
    signal,
    isNew: ({ sentAt }) => sentAt > startedAt,
    async remove(messages) {
      const handles = messages.map(({ handle }) => handle);
      await queue.remove(handles);
      holding.inHand = holding.inHand.filter((handle) => !handles.includes(handle));
      for (const { id } of messages) held.delete(id);
      shown.advance(messages.length);
    },
  };
  let read = 0;
  let error: Error | undefined;

  try {
    let emptyRounds = 0;
    let idleSince = startedAt;
    while (visitor.wanted > 0 && held.size < MOST_HELD && !signal.aborted) {
      const pulled = await queue.pull(Math.min(ROUND, Math.max(10, visitor.wanted)), holding.seconds);
      const unseen = pulled.filter(({ id }) => !held.has(id) && held.add(id));
      const old = unseen.filter((message) => !tools.isNew(message)).length;
      read += old;
      holding.inHand = pulled.map(({ handle }) => handle);
      await visitor.visit(unseen, tools);
      shown.advance(old - (pulled.length - holding.inHand.length));
      holding.keep();

      emptyRounds = pulled.length > 0 ? 0 : emptyRounds + 1;
      if (old > 0) idleSince = Date.now();
      if (emptyRounds >= EMPTY_ROUNDS || (old === 0 && pulled.length > 0 && Date.now() - idleSince > IDLE)) break;
      if (emptyRounds > 0 && read > 0 && read === queue.depth) break;
    }
  } catch (thrown) {
    error = toError(thrown);
  }

  shown.hide();
  await holding.release().catch((thrown: unknown) => {
    error ??= new Error(`${toError(thrown).message}\nWhat was read stays hidden for up to ${holding.seconds} seconds.`);
  });
  stopListening();

  const unread = Math.max(0, (queue.depth ?? 0) - read);
  const isWhole = queue.depth !== undefined && unread === 0;
  const reason = [
    signal.aborted && "the command was interrupted",
    error && "of the error",
    visitor.wanted <= 0 && "of --limit",
    held.size >= MOST_HELD && `only ${MOST_HELD} can be kept hidden at once`,
    queue.isOrdered && held.size > 0 && `${BEHIND}, or because ${ELSEWHERE}`,
    ELSEWHERE,
  ].find(Boolean);
  const rest =
    queue.depth === undefined
      ? `${queue.name} does not say how many messages it holds. Some may not have been read`
      : `About ${unread} more were not read`;
  return { unread, gap: isWhole ? undefined : `${rest}, because ${reason}.`, error, wasInterrupted: signal.aborted };
}

/** Only the first signal is heard, so a second one ends the process at once. Gives the function that stops listening. */
function onInterrupt(interrupt: () => void): () => void {
  const stop = () => void process.off("SIGINT", hear).off("SIGTERM", hear);
  function hear(): void {
    stop();
    interrupt();
    complain("Stopping, and making the messages visible again.");
  }
  process.on("SIGINT", hear).on("SIGTERM", hear);
  return stop;
}
