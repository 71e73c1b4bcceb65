import { aLogger, type Logger } from "../base/log.js";
import { aBoolean, aCount, aDuration, aFunction, anything, either, oneOf, type Rule } from "../base/options.js";
import { fieldsOf } from "../base/values.js";
import type { Decode } from "../envelope/decode.js";
import type { EnvelopeKind } from "../envelope/layer.js";
import type { Source } from "../envelope/source.js";
import type { EventFacts } from "../event/event.js";
import { aForwarder, type Forwarder } from "../outbox/contract.js";

/** Options that every entrypoint takes. */
export interface DeliveryOptions {
  /** How many events run at a time. Default 10. */
  concurrency?: number;
  /**
   * Starts a group's next record as soon as the handlers of the one before it are done, so that one key's outputs go
   * in batches. Verdicts and ordered outputs stay in order, but a handler may run ahead of a forward that fails.
   */
  overlap?: boolean;
  /** Takes a record that failed permanently, or at `maxAttempts`, so that it can be acknowledged. */
  deadLetter?: Forwarder;
  /** The delivery on which any failure goes to `deadLetter`. Default 5. */
  maxAttempts?: number;
  /** For sources that do not count deliveries: a record that fails when it is this many milliseconds old goes there too. */
  maxAge?: number;
  /** Milliseconds that an invocation may take, where the platform does not say or allows more. */
  timeout?: number;
  /** Renames an event, say from an attribute. `undefined` keeps its topic. */
  topic?: (event: Omit<EventFacts, "params">) => string | undefined;
  /** More sources to open, from `eventyard/sources`. */
  sources?: readonly Source[];
  /** What the innermost content is. Default `"auto"`. */
  decode?: Decode;
  /** The only envelopes to recognise, for sources whose bodies strangers write. */
  unwrap?: readonly EnvelopeKind[];
  /** Recognises fastapi-events' `[name, payload]`. */
  pairs?: boolean;
  /** Replaces the router's logger. */
  logger?: Logger;
}

export function arrayOf([expected, test]: Rule): Rule {
  return [`an array in which each is ${expected}`, (value) => Array.isArray(value) && value.every(test)];
}

/** The default of `maxAttempts`. */
export const DEFAULT_ATTEMPTS = 5;

export const DELIVERY_RULES: Record<keyof DeliveryOptions, Rule> = {
  concurrency: aCount,
  overlap: aBoolean,
  deadLetter: aForwarder,
  maxAttempts: aCount,
  maxAge: aDuration,
  timeout: aDuration,
  topic: aFunction,
  sources: arrayOf(["a source, such as kafka()", (value) => "kind" in fieldsOf(value)]),
  decode: either(oneOf("auto", "json", "text", "bytes"), aFunction),
  unwrap: anything, // the kinds depend on `sources`, so the entrypoint checks it
  pairs: aBoolean,
  logger: aLogger,
};
