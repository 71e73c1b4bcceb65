import type { Limits } from "../base/limits.js";
import type { Resource } from "../base/resource.js";
import type { Fields } from "../base/values.js";
import type { Failure } from "../dispatch/tally.js";
import type { Decode } from "./decode.js";
import type { EnvelopeKind, Layer } from "./layer.js";
import type { ReceivedMessage } from "./received-message.js";

/** The layers that a value stands for: none to acknowledge and skip it, `undefined` if it is not this source's. */
export type Found = Layer | Layer[] | undefined;

/** Something that an entrypoint can open. Make one with a function from `eventyard/sources`, and list it in `sources`. */
export interface Source {
  /** Its name, such as `"kafka"`. */
  readonly kind: EnvelopeKind;
  /** @internal What it reads from. */
  readonly resources?: readonly Resource[];
  /** @internal The mode that it takes its mapping to be in. */
  readonly mode?: string | undefined;
  /** @internal Opens an envelope that stands alone. */
  payload?(value: Fields, outer: ReceivedMessage | undefined): Found;
  /** @internal Opens an envelope that comes only in a list. A dead letter replays its record as a list of one. */
  record?(value: Fields): Layer | undefined;
  /** @internal Splits a batch that has a shape of its own. `outer` is given if it lies inside another envelope. */
  batch?(value: unknown, recognition: Recognition, outer?: ReceivedMessage): Split | undefined;
  /** @internal Reads another envelope's content, whatever that is, before anything else is tried. */
  content?(outer: ReceivedMessage, recognition: Recognition): Found;
}

/** A batch, as the records that succeed or fail alone. */
export interface Split {
  readonly layers: Layer[];
  /** What to tell the platform, given an outcome for each layer. Without a reply, any failure fails the invocation. */
  readonly reply?: (outcomes: readonly Outcome[]) => object | undefined;
}

export interface Outcome {
  readonly acknowledged: boolean;
  /** An acknowledged record has one too, if it was dead-lettered. */
  readonly failure: Failure | undefined;
}

/** Which envelopes an entrypoint looks for, and how it reads them. */
export interface Recognition {
  /** The sources that the app has listed. */
  readonly sources: readonly Source[];
  /** Those, and then the ones that are always on. */
  readonly table: readonly Source[];
  readonly options: {
    readonly pairs?: boolean;
    readonly unwrap?: readonly EnvelopeKind[];
    readonly decode?: Decode;
  };
  readonly core: { readonly limits: Limits };
  /** The platform's own envelopes. They always count as the outermost layer, or no record could be acknowledged. */
  readonly transports: readonly EnvelopeKind[];
  /** Whether the platform reads a reply that lists the failed records. */
  readonly partialBatch: boolean;
}
