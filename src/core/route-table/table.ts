import type { Limits } from "../base/limits.js";
import { EMPTY } from "../base/values.js";
import type { Message } from "../event/event.js";
import { FilterIndex } from "../filter/filter-index.js";
import { guardAt } from "../filter/guard.js";
import { checkLength } from "../topic/segments.js";
import { TopicIndex } from "../topic/topic-index.js";
import type { Middleware, Route } from "./route.js";
import type { RouteSpec } from "./route-spec.js";

/** A route as its own router registered it. */
export interface Registration {
  readonly spec: RouteSpec;
  readonly route: Route;
  readonly stats: { calls: number; errors: number; totalTime: number };
  readonly isFallback: boolean;
}

/** A route as one table sees it, be it the router's own or a mounted router's. */
export interface Row extends Registration {
  /** Its name, numbered if an earlier route has the same. Ids are made from it, so it is unique in the table. */
  readonly key: string;
  readonly order: number;
  /** The middleware of each router from this one down to the route's own. */
  readonly middleware: readonly (readonly Middleware[])[];
  removed: boolean;
}

/** By rank, then exact topics before patterns, then registration. */
function byPrecedence(a: Row, b: Row): number {
  return b.spec.rank - a.spec.rank || Number(b.spec.isExact) - Number(a.spec.isExact) || a.order - b.order;
}

/**
 * The routes of a router, indexed by topic and, under each pattern, by filter. A topic of plain names is a key in a
 * map, so an app that has no others does not even start the matcher.
 */
export class RouteTable {
  readonly rows = new Map<RouteSpec, Row>();
  readonly fallbacks: Row[] = [];
  readonly #limits: Limits;
  readonly #byName = new Map<string, FilterIndex<Row>>();
  readonly #byPattern = new Map<string, FilterIndex<Row>>();
  #matcher: TopicIndex<FilterIndex<Row>> | undefined;
  /** For each name, how many routes have it now, and how many have had it since none did. */
  readonly #names = new Map<string, { live: number; issued: number }>();
  #added = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** The key that a route would get if it were added now. */
  nextKey(spec: RouteSpec): string {
    const name = spec.name ?? spec.pattern;
    const taken = this.#names.get(name);
    return taken ? `${name}#${taken.issued + 1}` : name;
  }

  add({ spec, route, stats, isFallback }: Registration, middleware: Row["middleware"]): Row {
    const key = this.nextKey(spec);
    const row = { spec, route, stats, isFallback, key, order: this.#added++, middleware, removed: false };
    if (isFallback) {
      // The nearest router's fallback comes first.
      this.fallbacks.push(row);
      this.fallbacks.sort((a, b) => a.middleware.length - b.middleware.length);
    } else {
      const { filter, attributes } = spec;
      const guard = (filter ?? attributes) && {
        all: [guardAt("data", filter?.guard()), guardAt("attributes", attributes?.guard())],
      };
      this.#filtersOf(spec).add(row, guard);
    }
    const name = spec.name ?? spec.pattern;
    const taken = this.#names.get(name);
    this.#names.set(name, { live: (taken?.live ?? 0) + 1, issued: (taken?.issued ?? 0) + 1 });
    this.rows.set(spec, row);
    return row;
  }

  remove(row: Row): void {
    const { spec } = row;
    row.removed = true;
    this.rows.delete(spec);
    const name = spec.name ?? spec.pattern;
    const taken = this.#names.get(name);
    if (taken && --taken.live === 0) this.#names.delete(name);
    if (row.isFallback) {
      this.fallbacks.splice(this.fallbacks.indexOf(row), 1);
      return;
    }
    const filters = this.#filtersOf(spec);
    filters.remove(row);
    if (!filters.isEmpty) return;
    (spec.isPlain ? this.#byName : this.#byPattern).delete(spec.pattern);
    if (!spec.isPlain) this.#matcher?.remove(spec.topic, filters);
  }

  /** The routes whose topics match and whose filters might, in order of precedence. */
  candidates(message: Message): readonly Row[] {
    const { topic } = message;
    const limits = this.#limits;
    if (!this.#matcher) checkLength(topic, limits);
    const matched = this.#matcher?.match(topic) ?? EMPTY;
    const named =
      this.#byName.size > 0 ? (this.#byName.get(topic) ?? this.#byName.get(withoutEscapes(topic))) : undefined;
    let found = named?.candidates(message, limits) ?? EMPTY;
    for (let i = 0; i < matched.length; i++) {
      const more = (matched[i] as FilterIndex<Row>).candidates(message, limits);
      found = found.length > 0 ? found.concat(more) : more;
    }
    return found.length > 1 ? found.toSorted(byPrecedence) : found;
  }

  /** Every route but the fallbacks, in order of precedence. */
  sorted(): Row[] {
    return [...this.rows.values()].filter((row) => !row.isFallback).sort(byPrecedence);
  }

  #filtersOf(spec: RouteSpec): FilterIndex<Row> {
    const home = spec.isPlain ? this.#byName : this.#byPattern;
    let filters = home.get(spec.pattern);
    if (!filters) {
      filters = new FilterIndex();
      if (spec.isPlain) checkLength(spec.pattern, this.#limits, "pattern");
      else {
        this.#matcher ??= new TopicIndex({ limits: this.#limits });
        this.#matcher.add(spec.topic, filters);
      }
      home.set(spec.pattern, filters);
    }
    return filters;
  }
}

/** A needless escape changes nothing. An escaped dot keeps its backslash, which no plain name has. */
function withoutEscapes(topic: string): string {
  return topic.includes("\\") ? topic.replace(/\\([^.\\])|\\./gs, (kept, char) => char ?? kept) : topic;
}
