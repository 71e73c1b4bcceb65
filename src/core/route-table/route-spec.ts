import { invalidOption } from "../base/errors.js";
import { aBoolean, aFunction, anything, aString, checkOptions, type Rule } from "../base/options.js";
import { aSchema, type Schema } from "../base/schema.js";
import { EMPTY, type Fields, isPlainObject, quote } from "../base/values.js";
import { isDefinition } from "../event/define-event.js";
import type { Event } from "../event/event.js";
import type { Filter } from "../filter/filter.js";
import { toFilter } from "../filter/logic.js";
import { type Dependencies, someDependencies } from "../inject/dependency.js";
import { aForwarder, type Forwarder } from "../outbox/contract.js";
import { captureNames, Topic } from "../topic/topic.js";
import type { RouteOptions } from "./route.js";

type Step = (event: Event, deps: Fields) => unknown;

const RULES: Record<keyof RouteOptions, Rule> = {
  topic: anything,
  filter: anything,
  attributes: anything,
  schema: aSchema,
  preprocess: aFunction,
  deps: someDependencies,
  rank: ["a number", Number.isFinite],
  name: aString,
  once: aBoolean,
  dedupe: aBoolean,
  forward: [`${aForwarder[0]}, or an array of them`, (value) => [value].flat().every(aForwarder[1])],
};

const PLAIN_NAMES = /^[\w -]+(\.[\w -]+)*$/;

/** A route's options, checked and compiled. */
export class RouteSpec {
  /** The text of its topic. */
  readonly pattern: string;
  /** Whether that is nothing but names, with no wildcard or escape. Such a topic is parsed only if someone asks. */
  readonly isPlain: boolean;
  readonly captures: readonly string[];
  readonly name: string | undefined;
  readonly rank: number;
  readonly once: boolean;
  readonly dedupe: boolean;
  readonly filter: Filter<unknown> | undefined;
  readonly attributes: Filter<unknown> | undefined;
  readonly schema: Schema | undefined;
  readonly deps: Dependencies | undefined;
  readonly preprocess: Step | undefined;
  readonly handler: Step | undefined;
  readonly forward: readonly Forwarder[];
  #topic: Topic | undefined;

  /** Takes the arguments of `router.on`. */
  constructor(first: unknown, handler: unknown) {
    const isOptions =
      typeof first === "object" && isPlainObject(first) && !(first instanceof Topic) && !isDefinition(first);
    if (isOptions) checkOptions("A route", first, RULES);
    const options = (isOptions ? first : { topic: first ?? null }) as RouteOptions;
    const { topic: given = "**", filter, attributes, forward } = options;
    const definition = isDefinition(given) ? given : undefined;
    const topic = definition?.topic ?? (given as string | Topic);

    this.isPlain = typeof topic === "string" && PLAIN_NAMES.test(topic);
    this.#topic = this.isPlain ? undefined : Topic.parse(topic);
    this.pattern = String(topic);
    this.captures = this.#topic ? captureNames(this.#topic) : EMPTY;
    this.name = options.name;
    this.rank = options.rank ?? 0;
    this.once = options.once ?? false;
    this.dedupe = options.dedupe ?? false;
    this.filter = filter === undefined ? undefined : toFilter(filter);
    this.attributes = attributes === undefined ? undefined : toFilter(attributes);
    this.schema = definition?.schema ?? options.schema;
    this.deps = options.deps;
    this.preprocess = options.preprocess as Step | undefined;
    this.handler = handler as Step | undefined;
    this.forward = forward ? [forward].flat() : EMPTY;

    if (typeof handler !== "function" && (handler !== undefined || this.forward.length === 0)) {
      throw this.#mistake("can do nothing. Give it a handler or a forward option");
    }
    if (definition && options.schema) throw this.#mistake("has a schema from defineEvent. Remove the other");
    if (forward) this.#checkCaptures();
    for (const each of this.forward) each.preload();
  }

  get topic(): Topic {
    this.#topic ??= Topic.parse(this.pattern);
    return this.#topic;
  }

  get isExact(): boolean {
    return this.isPlain || this.topic.isExact;
  }

  #checkCaptures(): void {
    for (const { name, captures } of this.forward) {
      const missing = captures.find((capture) => !this.captures.includes(capture));
      if (missing) throw this.#mistake(`must capture {${missing}}, which the topic of ${name} uses`);
    }
  }

  #mistake(problem: string): Error {
    return invalidOption(`The route ${quote(this.name ?? this.pattern)} ${problem}.`);
  }
}
