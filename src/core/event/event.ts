import type { Schema } from "../base/schema.js";
import type { Params } from "../topic/params.js";
import type { Topic } from "../topic/topic.js";

/** String attributes, by name. */
export type Attributes = Readonly<Record<string, string>>;

/** One layer that an event came through. */
export interface Envelope {
  /** Which envelope this is, such as `"sqs"` or `"sns"`. */
  readonly kind: string;
  /** The layer as it arrived. */
  readonly record: unknown;
}

/** What is known of an event, apart from what a handler can do with it. */
export interface EventFacts<Data = unknown, Captures = Record<string, string>> {
  /** The concrete topic. */
  readonly topic: string;
  /** The route's named captures, unescaped. */
  readonly params: Captures;
  /** The payload: parsed JSON, else text, else bytes; `undefined` when empty. */
  readonly data: Data;
  /** The payload as it arrived, where it arrived as text or bytes. */
  readonly raw: string | Uint8Array | undefined;
  /** The innermost id. It is the same on redelivery. */
  readonly id: string;
  /** When it happened, or when it arrived if no layer says. */
  readonly time: Date;
  /** 1 on first delivery, and always 1 for a source that does not count. */
  readonly attempt: number;
  /** The string attributes of all layers, inner over outer. */
  readonly attributes: Attributes;
  /** The layers it came through, outermost first. */
  readonly envelopes: readonly Envelope[];
}

/** What a handler receives. Its methods may be destructured. */
export interface Event<Data = unknown, Captures = Record<string, string>> extends EventFacts<Data, Captures> {
  /** Aborts as the platform's deadline nears. Pass it to anything slow. */
  readonly signal: AbortSignal;
  /** Routes a follow-up event once this handler has succeeded. Its failure fails the source record. */
  readonly emit: Emit;
  /** Skips the remaining routes. */
  readonly stop: () => void;
  /** Marks a call made with `cancellable: true` as cancelled. Throws in any other. */
  readonly cancel: () => void;
}

/** A topic and its schema, from `defineEvent`. */
export interface EventDefinition<Pattern extends string = string, Input = unknown, Output = unknown> {
  /** The topic, or a pattern whose captures are filled in by whoever emits the event. */
  readonly topic: Pattern;
  /** Checks the data, both where it is emitted and where it is handled. */
  readonly schema: Schema<Input, Output>;
  /** Tells it from a route's options and from data, which may have a `topic` and a `schema` too. */
  readonly "~definition": true;
}

/** No definition fits this. It is there so that a call which leaves the captures out is told their names. */
interface NeedsCaptures<Pattern extends string, Names> extends EventDefinition<Pattern> {
  readonly "the captures, as emit's third argument": Names;
}

/** Emits an event by its topic, or by its definition, which types and checks the data. */
export interface Emit<Result = void> {
  <Pattern extends string = never>(
    topic: string | Topic | NeedsCaptures<Pattern, keyof Params<Pattern>>,
    data?: unknown,
  ): Result;
  <Pattern extends string, Input>(
    event: EventDefinition<Pattern, Input, unknown>,
    data: NoInfer<Input>,
    ...params: Pattern extends `${string}{${string}` ? [params: Params<Pattern>] : []
  ): Result;
}

/** An event on its way to a router. Everything but the topic and the data may be worked out when first read. */
export interface Message extends Omit<EventFacts, "params"> {
  /** How many emits and forwards led to it. */
  readonly hops: number;
  /** The source's ordering group, which outputs inherit. */
  readonly group: string | undefined;
}

/** The attribute in which the hop count travels between routers. It is also a valid CloudEvents extension name. */
export const HOPS = "eventyardhops";
/** The CloudEvents extension that holds, as JSON, the attributes that the transport had no room for. */
export const OVERFLOW = "eventyardattributes";

/** What tells an event from every other. A CloudEvent's id is unique only within its source. */
export function identityOf({ id, envelopes }: Pick<EventFacts, "id" | "envelopes">): string[] {
  const origin = envelopes.findLast(({ kind }) => kind === "cloudevent")?.record as { source?: unknown } | undefined;
  return origin ? [id, String(origin.source)] : [id];
}
