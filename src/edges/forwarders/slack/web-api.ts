import { matching } from "../../../core/base/options.js";
import { type Fields, fieldsOf } from "../../../core/base/values.js";
import { parseText } from "../../../core/envelope/decode.js";
import { Refusal, unsendable } from "../../../core/outbox/destination.js";
import { oneLine } from "./notice.js";
import { pauseOf, readSecret, request, type Secret, wordOf } from "./request.js";

export const API_URL = "https://slack.com/api/";

export const aToken = matching("a token, with no space or line break in it", /^[!-~]+$/);

/** Where a message is. Slack finds it again only by its channel's id, and not by the name. */
export interface Posted {
  readonly channel: string;
  readonly ts: string;
}

export type WebApi = (
  method: "chat.postMessage" | "chat.update",
  fields: Fields,
  signal: AbortSignal,
) => Promise<Posted>;

/** A refusal that Slack has named. */
export class NamedRefusal extends Refusal {
  readonly word: string;

  constructor(message: string, word: string) {
    super(message, TRANSIENT.test(word));
    this.word = word;
  }
}

const TRANSIENT = /^(internal_error|fatal_error|service_unavailable|request_timeout|update_failed)$/;
const TOO_FAST = /^rate_?limited$/;
const BAD_MESSAGE = /^(invalid_(blocks|attachments|metadata)\w*|no_text|too_many_attachments|\w+_too_(long|large))$/;
/** The message or its channel is the reason, so there is no point in reading the token again. */
const NOT_THE_TOKEN = /channel|message|thread|archived/;

export function webApi(source: Secret, apiUrl: string): WebApi {
  const base = apiUrl.endsWith("/") ? apiUrl : `${apiUrl}/`;
  let token: string | undefined;

  return async (method, fields, signal) => {
    token ??= await readSecret("token", source, aToken);
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/x-www-form-urlencoded" };
    const reply = await request(new URL(method, base), headers, formOf(fields), signal);
    const { status } = reply;
    const { ok, error, channel, ts } = fieldsOf(parseText(reply.text));
    if (status === 200 && ok === true) return { channel: String(channel), ts: String(ts) };

    const word = wordOf(error);
    const where = JSON.stringify(oneLine(String(fields.channel), 80));
    const message = `slack answered ${word ?? status} to ${method} in ${where}.`;
    const pause = pauseOf(TOO_FAST.test(word ?? "") ? { ...reply, status: 429 } : reply);
    if (pause !== undefined) throw new Refusal(message, pause);
    if (BAD_MESSAGE.test(word ?? "")) throw unsendable(message);
    // A 200 that says neither yes nor no is not Slack's own answer.
    const refusal =
      word && status < 500 ? new NamedRefusal(message, word) : new Refusal(message, status >= 500 || status === 200);
    if (!refusal.retry && !NOT_THE_TOKEN.test(word ?? "")) token = undefined;
    throw refusal;
  };
}

/** A form, as Slack's own client sends it: what is not text goes as JSON. */
function formOf(fields: Fields): string {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined && value !== null);
  const pairs = given.map(([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)]);
  return new URLSearchParams(Object.fromEntries(pairs)).toString();
}
