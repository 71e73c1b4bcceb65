import type { OutputOf, Schema } from "../base/schema.js";
import type { Event, EventDefinition } from "../event/event.js";
import type { FilterLike, ProvidedBy } from "../filter/logic.js";
import type { Dependencies, None, Resolved } from "../inject/dependency.js";
import type { Forwarder } from "../outbox/contract.js";
import type { Params } from "../topic/params.js";
import type { Topic } from "../topic/topic.js";

/** A plain function of an event and its dependencies, sync or async. What it returns is the route's result. */
export type Handler<Data = unknown, Captures = Record<string, string>, Deps = None, Result = unknown> = (
  event: Event<Data, Captures>,
  deps: Deps,
) => Result;

/**
 * Wraps each route's call. `next` runs the rest and resolves to the route's result. Return a value to replace
 * that result, or do not call `next` to skip the route.
 */
export type Middleware = (event: Event, next: () => Promise<unknown>) => unknown;

/** A registered route. */
export interface Route {
  /** Its name in logs and results: the `name` option, or else its pattern. */
  readonly name: string;
  /** Its pattern. */
  readonly topic: string;
  /** Higher ranks run first. */
  readonly rank: number;
  /** Its handler, if it has one. */
  readonly handler: ((event: never, deps: never) => unknown) | undefined;
  /** How it has done so far. `totalTime` is in milliseconds, and stays 0 unless the router has `stats: true`. */
  readonly stats: { readonly calls: number; readonly errors: number; readonly totalTime: number };
  /** Takes it out of its router. It is not called again, even for an event that is under way. */
  remove(): void;
}

/** What a route may listen to. */
export type TopicLike = string | Topic | EventDefinition;

export type ParamsOf<T> = T extends string
  ? Params<T>
  : T extends Topic<infer Pattern> | EventDefinition<infer Pattern>
    ? Params<Pattern>
    : never;

/** The data after validation: from the route's schema, or else from its definition's. */
export type DataOf<T, S = undefined> = S extends Schema
  ? OutputOf<S>
  : T extends { schema: infer Own }
    ? OutputOf<Own>
    : unknown;

export type DepsOf<D, F, A> = Resolved<D> & ProvidedBy<F> & ProvidedBy<A>;

/** Options of `router.on`. The type parameters are all inferred. */
export interface RouteOptions<
  T extends TopicLike = TopicLike,
  S extends Schema | undefined = Schema | undefined,
  D extends Dependencies = Dependencies,
  F extends FilterLike = FilterLike,
  A extends FilterLike = FilterLike,
  Prepared = unknown,
  Taken = unknown,
  TakenByEach extends readonly unknown[] = readonly unknown[],
> {
  /** A pattern, or a `defineEvent(topic, schema)`. Default `**`. */
  topic?: T;
  /** A filter on the event's data. */
  filter?: F;
  /** A filter on the event's attributes. */
  attributes?: A;
  /** Any Standard Schema. Its output becomes `data`. */
  schema?: S;
  /** Runs after the schema. What it returns becomes `data`. */
  preprocess?: (event: Event<DataOf<T, S>, ParamsOf<T>>, deps: DepsOf<D, F, A>) => Prepared;
  /** Named dependencies. */
  deps?: D;
  /** Higher ranks run first. Default 0. */
  rank?: number;
  /** For logs and results. It also goes into the ids of the route's outputs. */
  name?: string;
  /** Removes the route after one call. */
  once?: boolean;
  /** If the router has this handler on this pattern already, returns that route and adds none. */
  dedupe?: boolean;
  /** Where results other than `undefined` go; with no handler, the event itself. */
  forward?: Forwarder<Taken> | { readonly [At in keyof TakenByEach]: Forwarder<TakenByEach[At]> };
}
