import type { OutgoingHttpHeaders } from "node:http";
import { toError } from "../../../core/base/errors.js";
import { check, type Rule } from "../../../core/base/options.js";
import { fieldsOf } from "../../../core/base/values.js";
import { Refusal } from "../../../core/outbox/destination.js";
import { post, type Reply } from "../http/post.js";
import { waitAskedFor } from "../http/retry-after.js";

/** Resolves when Slack has accepted the message, which is given as JSON. */
export type Send = (message: string, signal: AbortSignal) => Promise<unknown>;

/** A secret, or a function that reads it from a secret store. */
export type Secret = string | (() => string | Promise<string>);

export const aUrl: Rule = [
  "an https URL",
  (value) => typeof value === "string" && /^https?:\/\/[^@/]+(\/|$)/.test(value) && URL.canParse(value),
];

export async function readSecret(option: string, source: Secret, rule: Rule): Promise<string> {
  const secret = typeof source === "string" ? source : await source();
  check(`slack: what "${option}" gives`, secret, rule);
  return secret;
}

/** The URL or a header is a secret, so only the kind of a failure is told. */
export function request(url: URL, headers: OutgoingHttpHeaders, body: string, signal: AbortSignal): Promise<Reply> {
  return post(url, headers, body, signal).catch((error) => {
    throw new Refusal(`slack could not be reached (${fieldsOf(error).code ?? toError(error).name}).`, true);
  });
}

/** Slack names an error in one word. Anything longer could repeat a secret, so it is not told. */
export function wordOf(text: unknown): string | undefined {
  return typeof text === "string" ? /^\w{1,60}$/.exec(text)?.[0] : undefined;
}

/** The milliseconds that Slack asks for, if it does. It takes one message a second. */
export function pauseOf({ status, headers }: Pick<Reply, "status" | "headers">): number | undefined {
  return waitAskedFor(status, status === 429 ? { "retry-after": "1", ...headers } : headers);
}
