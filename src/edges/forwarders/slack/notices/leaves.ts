import { isContainer } from "../../../../core/base/values.js";
import { severityOf } from "./read.js";

/** What a field is, by the last word of its name, the most telling first. */
const ROLES = [
  ["state", /^(severity|level|status|state|result|outcome|conclusion)$/],
  ["prose", /^(title|subject|summary|error|errors|exception|message|msg|reason|cause|description|text)$/],
  ["name", /^(name|key|bucket|resource|service|job|host|action|operation|event|code)$/],
  ["id", /^(id|identifier|user|email|env|environment)$/],
  ["link", /^(url|link|href)$/],
  ["kind", /^(type|source|group)$/],
] as const;

/** One value in some JSON. */
export interface Leaf {
  /** The end of its path. */
  readonly label: string;
  readonly value: string;
  readonly role: (typeof ROLES)[number][0] | undefined;
  /** The lower, the more telling. */
  readonly rank: number;
}

/** The values in some JSON, the most telling first. Those whose label has come before, as in a list, are `repeats`. */
export function leavesOf(json: unknown): { leaves: Leaf[]; repeats: Leaf[] } {
  const all: Leaf[] = [];
  const queue = [{ value: json, path: [] as string[], depth: 0 }];
  for (const { value, path, depth } of queue) {
    if (Array.isArray(value) && value.some(isContainer)) {
      for (const element of failuresFirst(value)) queue.push({ value: element, path, depth: depth + 1 });
    } else if (isContainer(value) && !Array.isArray(value)) {
      for (const [key, child] of Object.entries(value))
        queue.push({ value: child, path: [...path.slice(-1), key], depth: depth + 1 });
    } else {
      const text = [value].flat().join(", ").trim();
      if (text) all.push(leafOf(path.join(".") || "value", text, depth));
    }
  }
  const firsts = new Map<string, Leaf>();
  for (const leaf of all.sort((a, b) => a.rank - b.rank)) if (!firsts.has(leaf.label)) firsts.set(leaf.label, leaf);
  return { leaves: [...firsts.values()], repeats: all.filter((leaf) => firsts.get(leaf.label) !== leaf) };
}

/** A field counts for less the deeper it lies, but no depth puts a state or a message behind a field with no role. */
function leafOf(label: string, value: string, depth: number): Leaf {
  const word = /[A-Z]?[a-z]+$|[A-Z]+$/.exec(label.slice(-20))?.[0].toLowerCase() ?? "";
  const isPast = /(^|\.)([Pp]rev|[Oo]ld)/.test(label);
  const index = isPast ? -1 : ROLES.findIndex(([, words]) => words.test(word));
  const rank = index < 0 ? ROLES.length + depth : index + (index < 2 ? Math.min(depth, 4) : depth);
  return { label, value, role: ROLES[index]?.[0], rank };
}

/** Of 300 steps, the one that failed is the one to show. */
function failuresFirst(list: unknown[]): unknown[] {
  const hasFailed = (element: unknown) =>
    Object.values(isContainer(element) ? element : {}).some(
      (value) => typeof value === "string" && severityOf(value) === "critical",
    );
  return [...list.filter(hasFailed), ...list.filter((element) => !hasFailed(element))];
}
