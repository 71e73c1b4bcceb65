import { after, firstAnswer, type Maybe } from "../base/maybe.js";
import { quote } from "../base/values.js";
import type { Message } from "../event/event.js";
import { align } from "../topic/grammar.js";
import { splitTopic } from "../topic/segments.js";
import type { Topic } from "../topic/topic.js";
import { dotAdvice } from "./no-route.js";
import type { Route } from "./route.js";
import { type Candidate, type Chooser, refusalOf, select, tieAmong } from "./select.js";
import type { RouteTable } from "./table.js";

/** One route's verdict on an event. */
export interface Explanation {
  /** The route. */
  readonly route: Route;
  /** Whether its topic and filters accept the event. */
  readonly matched: boolean;
  /** Whether it would run, given the router's strategy. */
  readonly selected: boolean;
  /** Why it would not run, in words. */
  readonly reason: string | undefined;
}

/** Every route's verdict, in order of precedence. */
export function explain(chooser: Chooser<Candidate>, table: RouteTable, message: Message): Maybe<Explanation[]> {
  const { strategy } = chooser;
  const segments = splitTopic(message.topic);
  return after(select(chooser, table.candidates(message)), (chosen) => {
    const tie = tieAmong(chosen, strategy);
    const winners = new Set(chosen.map(({ row }) => row));
    const verdicts: Explanation[] = [];
    const judging = firstAnswer(table.sorted(), (row) => {
      const byTopic = topicRefusal(row.spec.topic, segments);
      const byFilter = byTopic || winners.has(row) ? undefined : refusalOf(chooser.candidate(row));
      return after(byFilter, (condition): undefined => {
        const refusal = byTopic ?? (condition === undefined ? undefined : `the filter needs ${condition}`);
        const reason =
          refusal ?? (winners.has(row) ? tie?.message : `the strategy "${strategy}" prefers another route`);
        verdicts.push({ route: row.route, matched: refusal === undefined, selected: reason === undefined, reason });
      });
    });
    return after(judging, () => verdicts);
  });
}

function topicRefusal({ parts }: Topic, segments: readonly string[]): string | undefined {
  const reached = align(parts, segments);
  if (typeof reached !== "number") return undefined;
  const advice = dotAdvice(parts, segments);
  if (advice) return advice;
  const [part, segment] = [parts[reached], segments[reached]];
  if (parts.slice(0, reached).some(({ kind }) => kind === "many")) {
    return part
      ? `no later segment fits ${quote(part.text)}`
      : `the topic does not end with ${quote(parts.at(-1)?.text ?? "")}`;
  }
  const wanted = part ? quote(part.text) : "the end of the topic";
  return `segment ${reached + 1} is ${segment === undefined ? "missing" : quote(segment)}; the route needs ${wanted}`;
}
