// Lambda gives init a whole CPU, and an invocation only its memory's share. So parts load and connect in init.

import { isInspected } from "../base/process.js";
import type { FullOutput } from "./destination.js";

/** What a part is given when `warmUp` is called. */
export interface Warming {
  /** An output to practise on. It must never be sent. */
  readonly sample: FullOutput;
  /** False before a snapshot, which must hold no connection. */
  readonly mayConnect: boolean;
  readonly signal: AbortSignal;
}

/** A part that has something to load or to open. Neither step may run the user's code, or send a message. */
export interface Warmth {
  /** Begins to load what it will certainly need. It uses no network, and is not awaited. */
  preload?(): unknown;
  warmUp?(warming: Warming): unknown;
}

/** The key under which eventyard's forwarders, stores, sources and middleware keep their `Warmth`. */
const WARMTH = /* @__PURE__ */ Symbol.for("eventyard.warmth");

export function warmthOf(part: object | undefined): Warmth | undefined {
  return (part as { [WARMTH]?: Warmth } | undefined)?.[WARMTH];
}

export function withWarmth<Part extends object>(part: Part, warmth: Warmth | undefined): Part {
  return Object.assign(part, { [WARMTH]: warmth });
}

/** Which kind of init Lambda has given this process, unless it is not Lambda's or a tool has loaded the app. */
export function initializationType(): string | undefined {
  return isInspected() ? undefined : process.env.AWS_LAMBDA_INITIALIZATION_TYPE;
}

/** A failure is left for the first real use to meet and report. */
export function preload(warmth: Warmth | undefined): void {
  if (initializationType()) (async () => warmth?.preload?.())().catch(() => {});
}
