import { Refusal, unsendable } from "../../../core/outbox/destination.js";
import { aUrl, pauseOf, readSecret, request, type Secret, type Send, wordOf } from "./request.js";

const HEADERS = { "content-type": "application/json; charset=utf-8" };

export function webhook(source: Secret): Send {
  let url: URL | undefined;

  return async (body, signal) => {
    url ??= new URL(await readSecret("webhookUrl", source, aUrl));
    const reply = await request(url, HEADERS, body, signal);
    const { status } = reply;
    if (status >= 200 && status < 300) return;
    const word = wordOf(reply.text);
    const message = `slack answered ${status}${word ? ` ${word}` : ""}.`;
    const pause = pauseOf(reply);
    if (pause !== undefined) throw new Refusal(message, pause);
    if (status === 400 && /^invalid_|_too_long$/.test(word ?? "")) throw unsendable(message);
    if (status < 500) url = undefined;
    throw new Refusal(message, status >= 500);
  };
}
