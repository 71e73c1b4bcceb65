import { announce, type EventName } from "../event/define-event.js";
import type { Attributes, Emit, Envelope, Event } from "../event/event.js";
import { CALL, type CallStep } from "./observer.js";

interface Host extends CallStep {
  readonly parent: CallStep["parent"] & { stop(): void; cancel(): void };
}

/** The event as one route sees it. Most handlers read two or three fields, so the rest are made when asked for. */
export class RoutedEvent implements Event {
  readonly topic: string;
  data: unknown;
  readonly #call: Host;
  #params: Record<string, string> | undefined;

  constructor(call: Host) {
    this.topic = call.message.topic;
    this.data = call.message.data;
    this.#call = call;
  }

  get [CALL](): CallStep {
    return this.#call;
  }

  get params(): Record<string, string> {
    const { spec } = this.#call.row;
    this.#params ??= (spec.captures.length > 0 && spec.topic.match(this.topic)) || {};
    return this.#params;
  }

  get raw(): string | Uint8Array | undefined {
    return this.#call.message.raw;
  }

  get id(): string {
    return this.#call.message.id;
  }

  get time(): Date {
    return this.#call.message.time;
  }

  get attempt(): number {
    return this.#call.message.attempt;
  }

  get attributes(): Attributes {
    return this.#call.message.attributes;
  }

  get envelopes(): readonly Envelope[] {
    return this.#call.message.envelopes;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get emit(): Emit {
    return (name: EventName, data?: unknown, params?: object) => this.#call.emit(announce(name, data, params as never));
  }

  get stop(): () => void {
    return () => this.#call.parent.stop();
  }

  get cancel(): () => void {
    return () => this.#call.parent.cancel();
  }

  /** Getters do not show in `JSON.stringify` or `console.log`, so both are given the facts. */
  toJSON(): object {
    const { topic, params, data, id, time, attempt, attributes } = this;
    return { topic, params, data, id, time, attempt, attributes };
  }

  [Symbol.for("nodejs.util.inspect.custom")](): object {
    return this.toJSON();
  }
}
