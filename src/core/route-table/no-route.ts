import { NoRouteError } from "../base/errors.js";
import { quote } from "../base/values.js";
import type { Message } from "../event/event.js";
import { accepts, align, literal, type TopicPart } from "../topic/grammar.js";
import { splitTopic } from "../topic/segments.js";
import type { Row } from "./table.js";

/** A suggestion is not worth more time than this many routes take. */
const MAX_COMPARED = 2000;

export function noRoute({ topic, id, envelopes }: Message, rows: Iterable<Row>): NoRouteError {
  const segments = splitTopic(topic);
  let hint = "";
  let best = Number.POSITIVE_INFINITY;
  let compared = 0;
  for (const { spec, route } of rows) {
    const { parts } = spec.topic;
    const advice = dotAdvice(parts, segments);
    if (advice) {
      hint = ` Closest: ${quote(String(spec.topic))}, but ${advice}.`;
      break;
    }
    const distance = typeof align(parts, segments) === "number" ? 1 + distanceOf(parts, segments) : 0;
    if (distance < best) {
      best = distance;
      hint = ` Closest: ${distance ? quote(String(spec.topic)) : `${quote(route.name)}, whose filter refused it`}.`;
    }
    if (best === 0 || ++compared === MAX_COMPARED) break;
  }
  const origin = envelopes[0] ? ` (${envelopes[0].kind} event ${id})` : "";
  return new NoRouteError(
    topic,
    `no route matches ${quote(topic)}${origin}.${hint} Add a route or a fallback, or set unmatched: "ignore".`,
  );
}

/** If a pattern misses only because it takes the dots in a name for separators, says how to write that name. */
export function dotAdvice(parts: readonly TopicPart[], segments: readonly string[]): string | undefined {
  const name = segments.find((segment) => segment.includes("."));
  if (!name || typeof align(parts, segments) !== "number") return undefined;
  if (typeof align(parts, segments.join(".").split(".")) === "number") return undefined;
  const { text } = literal(name.slice(0, 200));
  return `${quote(name)} is one segment, so escape its dot: write ${text}, which in a string is ${JSON.stringify(text)}`;
}

/** The edit distance in segments. A misspelt segment costs less the more of its two ends is right. */
function distanceOf(parts: readonly TopicPart[], segments: readonly string[]): number {
  let row = Array.from({ length: segments.length + 1 }, (_, skipped) => skipped);
  for (const part of parts) {
    const gap = part.kind === "many" ? 0 : 1;
    const next = [(row[0] as number) + gap];
    segments.forEach((segment, i) => {
      const swap = (row[i] as number) + (accepts(part, segment) ? 0 : unlikeness(part.text, segment));
      next.push(Math.min(swap, (row[i + 1] as number) + gap, (next[i] as number) + gap));
    });
    row = next;
  }
  return row[segments.length] as number;
}

function unlikeness(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length);
  let shared = 0;
  while (shared < shorter && a[shared] === b[shared]) shared++;
  for (let back = -1; shared < shorter && a.at(back) === b.at(back); back--) shared++;
  return 1 - shared / Math.max(a.length, b.length);
}
