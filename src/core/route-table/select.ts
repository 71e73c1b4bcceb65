import { PermanentError } from "../base/errors.js";
import { after, isPromise, type Maybe } from "../base/maybe.js";
import { appended, EMPTY, quote } from "../base/values.js";
import type { Message } from "../event/event.js";
import type { FilterContext } from "../filter/filter.js";
import type { Row } from "./table.js";

/**
 * Which of the matching routes run: all of them; the first; all of the top rank; the only one of the top rank,
 * or none with a warning; the only one of the top rank, or an error.
 */
export type Strategy = "all" | "first" | "best" | "single" | "strict";

/** A route that is being considered for an event. Its filters may ask it for dependencies. */
export interface Candidate extends FilterContext {
  readonly row: Row;
  readonly message: Message;
}

/** Whoever wants routes chosen for one event. */
export interface Chooser<C extends Candidate> {
  readonly strategy: Strategy;
  candidate(row: Row): C;
}

/** Which condition of the route's filters the event fails, if any. */
export function refusalOf(candidate: Candidate): Maybe<string | undefined> {
  const { row, message } = candidate;
  const { filter, attributes } = row.spec;
  if (!attributes) return filter?.refuse(message.data, candidate);
  return after(attributes.refuse(message.attributes, candidate), (refusal) =>
    refusal === undefined ? filter?.refuse(message.data, candidate) : `attribute ${refusal}`,
  );
}

/** Tests the rows in order, and no further than the strategy needs. */
export function select<C extends Candidate>(
  chooser: Chooser<C>,
  rows: readonly Row[],
  earlier: readonly C[] = EMPTY,
  from = 0,
): Maybe<readonly C[]> {
  let chosen = earlier;
  const { strategy } = chooser;
  for (let i = from; i < rows.length; i++) {
    const row = rows[i] as Row;
    const top = chosen[0]?.row;
    if (top && strategy !== "all" && (strategy === "first" || row.spec.rank < top.spec.rank)) break;
    const candidate = chooser.candidate(row);
    const refusal = refusalOf(candidate);
    if (refusal === undefined) chosen = appended(chosen, candidate);
    else if (isPromise(refusal)) {
      return refusal.then((late) => select(chooser, rows, late === undefined ? [...chosen, candidate] : chosen, i + 1));
    }
  }
  return chosen;
}

/** If the strategy wants one route and several share the top rank, says so. */
export function tieAmong(chosen: readonly Candidate[], strategy: Strategy): PermanentError | undefined {
  if (chosen.length < 2 || (strategy !== "single" && strategy !== "strict")) return undefined;
  const names = chosen.map(({ row }) => quote(row.route.name)).join(", ");
  const topic = quote(chosen[0]?.message.topic ?? "");
  return new PermanentError(`${names} share the top rank for ${topic}. Give one a higher rank.`, {
    code: "AMBIGUOUS_ROUTE",
  });
}
