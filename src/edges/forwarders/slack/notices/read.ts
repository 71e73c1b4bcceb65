import { readPath } from "../../../../core/base/path.js";
import { listOf } from "../../../../core/base/values.js";
import type { Attributes } from "../../../../core/event/event.js";
import { type Change, joined, type Notice, type Severity } from "../notice.js";

/** Reads a notification, in which any field may be missing or of another type. Paths are dotted. */
export interface Reader {
  /** The text or number at the first of these paths that has one. */
  (...paths: string[]): string | undefined;
  at(path: string): Reader;
  each(path: string): Reader[];
  /** A list of strings, with commas between them. */
  list(path: string): string | undefined;
}

export function reader(data: unknown): Reader {
  const get = (path: string) => readPath(data, path.split("."));
  return Object.assign((...paths: string[]) => paths.map((path) => scalar(get(path))).find(Boolean), {
    at: (path: string) => reader(get(path)),
    each: (path: string) => listOf(get(path)).map(reader),
    list: (path: string) => listOf(get(path)).map(scalar).filter(Boolean).join(", ") || undefined,
  });
}

function scalar(value: unknown): string | undefined {
  return typeof value === "string" || typeof value === "number" ? String(value).trim() || undefined : undefined;
}

/** What a service sent. */
export interface Notification {
  readonly data: unknown;
  readonly read: Reader;
  /** The subject of its SNS message. */
  readonly subject: string | undefined;
  readonly attributes: Attributes;
  /** The type of an event from EventBridge or from a notification rule, or else empty. */
  readonly type: string;
  readonly detail: Reader;
}

/** Gives nothing for another service's notification, or for one that lacks even what its title needs. */
export type Card = (notification: Notification) => Notice | undefined;

const STATES: [Severity, RegExp][] = [
  [
    "critical",
    /^(fail(ed|ure)?|error|fault|fatal|critical|high|emergency|alarm|firing|timed?.?out|unhealthy|down|threats_found)$/i,
  ],
  ["warning", /^(warn(ing)?|medium|stop(ped|ping)?|cancell?ed|abort(ed|ing)|abandoned|expired|partial|degraded)$/i],
  ["ok", /^(ok|succe(ss(ful)?|eded)|completed?|resolved|passed|healthy)$/i],
];

/** What a state or a level means, in the words that most services share. */
export function severityOf(state: string | undefined, otherwise: Severity = "info"): Severity {
  return STATES.find(([, words]) => words.test(state ?? ""))?.[0] ?? otherwise;
}

/** The success of a part, such as a stage or an instance, does not say that the whole is well. */
export function ofPart(severity: Severity): Severity {
  return severity === "ok" ? "info" : severity;
}

/** A success that has a flaw is a warning. */
export function unlessFlawed(severity: Severity, isFlawed: unknown): Severity {
  return severity === "ok" && isFlawed ? "warning" : severity;
}

/** Such as "CodeBuild FAILED: api". */
export function titleOf(service: string, state: string | undefined, ...names: (string | undefined)[]): string {
  return joined(": ", joined(" ", service, state), joined(" / ", ...names));
}

/** A change of state. Without an id, nothing says that two changes are of one thing. */
export function changeOf(to: string | undefined, id: string | undefined, ...scope: unknown[]): Change {
  return { of: id && JSON.stringify([id, ...scope]), to };
}

/** The end of an ARN or of a resource's path. */
export function lastPart(name: string | undefined): string | undefined {
  return name?.split(/[:/]/).findLast(Boolean);
}

/** A value as part of a URL. Half of an emoji would make `encodeURIComponent` throw. */
export function inUrl(value: string | undefined): string {
  return encodeURIComponent(Buffer.from(value ?? "").toString());
}
