// Narrows many filters to the few that could match.
//
// A filter describes itself with a guard: something that must hold for it to match, made of tests of the form
// "this probe finds this key in the data". The index files each item under one cover of its guard, a set of such
// tests of which at least one must pass. To find candidates it runs each distinct probe once and looks up the keys.
//
// Invariants:
//   - A guard is necessary, never sufficient. The index may offer too much, and every candidate is still tested.
//   - Where a guard offers a choice, the item goes where the fewest items already are. A field that all filters
//     share fills up at once, so the rest settle on the field that tells them apart.
//   - Probes with the same id read the same keys.

import type { Limits } from "../limits.js";

export interface Probe {
  readonly id: string;
  keys(subject: unknown, limits: Limits): readonly unknown[];
}

type Test = { readonly probe: Probe; readonly key: unknown };
export type Guard =
  Test | { readonly all: readonly (Guard | undefined)[] } | { readonly any: readonly (Guard | undefined)[] };

interface Cover {
  tests: Test[];
  crowding: number;
}

export class FilterIndex<T> {
  readonly #unguarded = new Set<T>();
  readonly #probes = new Map<string, { probe: Probe; byKey: Map<unknown, Set<T>> }>();
  readonly #covers = new Map<T, Test[]>();

  get size(): number {
    return this.#unguarded.size + this.#covers.size;
  }

  add(item: T, guard: Guard | undefined): void {
    const tests = this.#cheapestCover(guard)?.tests;
    if (!tests) {
      this.#unguarded.add(item);
      return;
    }
    this.#covers.set(item, tests);
    for (const { probe, key } of tests) {
      const filed = this.#probes.get(probe.id) ?? { probe, byKey: new Map<unknown, Set<T>>() };
      this.#probes.set(probe.id, filed);
      filed.byKey.set(key, (filed.byKey.get(key) ?? new Set<T>()).add(item));
    }
  }

  remove(item: T): void {
    for (const { probe, key } of this.#covers.get(item) ?? []) {
      const byKey = this.#probes.get(probe.id)?.byKey;
      byKey?.get(key)?.delete(item);
      if (byKey?.get(key)?.size === 0) byKey.delete(key);
      if (byKey?.size === 0) this.#probes.delete(probe.id);
    }
    this.#covers.delete(item);
    this.#unguarded.delete(item);
  }

  /** Appends the items that could match to `found`, each once. */
  collect(subject: unknown, limits: Limits, found: T[]): void {
    for (const item of this.#unguarded) found.push(item);
    if (this.#probes.size === 0) return;
    const guarded = new Set<T>();
    for (const { probe, byKey } of this.#probes.values()) {
      const keys = probe.keys(subject, limits);
      for (const key of keys.length > 1 ? new Set(keys) : keys)
        for (const item of byKey.get(key) ?? []) guarded.add(item);
    }
    for (const item of guarded) found.push(item);
  }

  #cheapestCover(guard: Guard | undefined): Cover | undefined {
    if (!guard) return undefined;
    if ("probe" in guard) {
      const byKey = this.#probes.get(guard.probe.id)?.byKey;
      // The fraction breaks ties in favour of a probe that already runs and already has many keys.
      return { tests: [guard], crowding: (byKey?.get(guard.key)?.size ?? 0) + 1 / (2 + (byKey?.size ?? 0)) };
    }
    const covers = ("all" in guard ? guard.all : guard.any).map((inner) => this.#cheapestCover(inner));
    const known = covers.filter((cover) => cover !== undefined);
    if ("all" in guard) return known.sort((a, b) => a.crowding - b.crowding)[0];
    if (known.length < covers.length) return undefined;
    return {
      tests: known.flatMap((cover) => cover.tests),
      crowding: known.reduce((sum, cover) => sum + cover.crowding, 0),
    };
  }
}

/** The same guard, for a subject that holds the guarded value under `key`. */
export function guardAt(key: string, guard: Guard | undefined): Guard | undefined {
  if (!guard) return undefined;
  if ("all" in guard) return { all: guard.all.map((inner) => guardAt(key, inner)) };
  if ("any" in guard) return { any: guard.any.map((inner) => guardAt(key, inner)) };
  const { probe } = guard;
  const keys: Probe["keys"] = (subject, limits) => probe.keys((subject as Record<string, unknown>)[key], limits);
  return { probe: { id: `${key} ${probe.id}`, keys }, key: guard.key };
}
