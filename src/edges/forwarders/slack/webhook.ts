import { toError } from "../../../core/base/errors.js";
import { check, type Rule } from "../../../core/base/options.js";
import { fieldsOf } from "../../../core/base/values.js";
import { Refusal, unsendable } from "../../../core/outbox/destination.js";
import { post } from "../post.js";
import { waitAskedFor } from "../retry-after.js";

export type WebhookUrl = string | (() => string | Promise<string>);

/** Resolves when Slack has accepted the message. */
export type Webhook = (body: string, signal: AbortSignal) => Promise<void>;

export const aWebhook: Rule = [
  "an https URL",
  (value) => typeof value === "string" && /^https?:\/\/[^@/]+(\/|$)/.test(value) && URL.canParse(value),
];

const HEADERS = { "content-type": "application/json; charset=utf-8" };
/** Slack takes one message a second. */
const USUAL_PAUSE = { "retry-after": "1" };

export function webhook(source: WebhookUrl): Webhook {
  let url: URL | undefined;

  async function readUrl(): Promise<URL> {
    const secret = typeof source === "string" ? source : await source();
    check('slack: what "webhookUrl" gives', secret, aWebhook);
    return new URL(secret);
  }

  return async (body, signal) => {
    url ??= await readUrl();
    const { status, headers, text } = await post(url, HEADERS, body, signal).catch((error) => {
      // The URL is a secret, so only the kind of failure is told.
      throw new Refusal(`slack could not be reached (${fieldsOf(error).code ?? toError(error).name}).`, true);
    });
    if (status >= 200 && status < 300) return;
    const word = /^\w{1,60}$/.exec(text)?.[0];
    const message = `slack answered ${status}${word ? ` ${word}` : ""}.`;
    const pause = waitAskedFor(status, status === 429 ? { ...USUAL_PAUSE, ...headers } : headers);
    if (pause !== undefined) throw new Refusal(message, pause);
    if (status === 400 && /^invalid_|_too_long$/.test(word ?? "")) throw unsendable(message);
    if (status < 500) url = undefined;
    throw new Refusal(message, status >= 500);
  };
}
