import { type Cause, causeOf } from "../../core/base/log.js";
import { SchemaError } from "../../core/base/schema.js";
import { isObject } from "../../core/base/values.js";
import { describeOrigin, type Origin, originOf } from "./origin.js";
import { harmless } from "./terminal.js";

/** One of a schema library's own messages. */
export interface Issue {
  readonly path: string;
  readonly message: string;
}

export interface FullCause extends Cause, Origin {
  readonly issues?: Issue[] | undefined;
}

const MOST_SHOWN = 20;

/** A cause, and where it came from. */
export function faultOf(error: unknown): Cause & Origin {
  return { ...causeOf(error), ...originOf(error) };
}

/** A fault with its schema's own messages. Logs leave those out, as they may quote the data; here it is the user's. */
export function fullCauseOf(error: unknown): FullCause {
  if (!(error instanceof SchemaError)) return faultOf(error);
  const issues = Array.from(error.issues, ({ path, message }) => ({
    path: Array.from(path ?? [], (step) => String(isObject(step) ? step.key : step)).join("."),
    message,
  }));
  return { ...faultOf(error), issues };
}

/** The lines that go beneath a cause's message. */
export function describeDetails(cause: FullCause | undefined, indent: string): string[] {
  if (!cause) return [];
  return [...describeOrigin(cause).map((line) => indent + harmless(line)), ...describeIssues(cause.issues, indent)];
}

export function describeIssues(issues: readonly Issue[] = [], indent: string): string[] {
  const lines = issues.slice(0, MOST_SHOWN).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (issues.length > MOST_SHOWN) lines.push(`and ${issues.length - MOST_SHOWN} more, which --json lists`);
  return lines.map((line) => indent + harmless(line));
}
