import { json, text } from "node:stream/consumers";
import { listen } from "./helpers.js";

const within = (text, limit) => typeof text?.text === "string" && text.text.length >= 1 && text.text.length <= limit;

const BLOCKS = {
  header: ({ text }) => within(text, 150) && text.type === "plain_text",
  section: ({ text, fields }) =>
    fields
      ? fields.length >= 1 && fields.length <= 10 && fields.every((field) => within(field, 2000))
      : within(text, 3000),
  context: ({ elements }) =>
    elements.length >= 1 && elements.length <= 10 && elements.every((element) => within(element, 3000)),
};

const isValid = ({ blocks = [] }) => blocks.length <= 50 && blocks.every((block) => BLOCKS[block.type]?.(block));

/** An incoming webhook that enforces Slack's limits. `refuse(body)` may give an answer in place of the usual one. */
export async function startSlack() {
  const slack = { messages: [], requests: [], refuse: () => undefined };
  const server = await listen(async (request, response) => {
    const message = await json(request).catch(() => undefined);
    slack.requests.push({ path: request.url, at: Date.now() });
    const scripted = await slack.refuse(JSON.stringify(message));
    if (scripted) return response.writeHead(scripted.status, scripted.headers).end(scripted.body);
    if (!message?.text && !message?.blocks) return response.writeHead(400).end("invalid_payload");
    if (!isValid(message)) return response.writeHead(400).end("invalid_blocks");
    slack.messages.push(message);
    response.end("ok");
  });
  return Object.assign(slack, { url: `${server.url}/services/T000/B000/s3cr3t`, close: server.close });
}

/**
 * The Web API's chat.postMessage and chat.update. `cards` holds the messages as they are now, each with its `replies`.
 * `refuse(call)` may give an error's name, or an answer, in place of the usual one.
 */
export async function startSlackApi() {
  const slack = { token: "xoxb-s3cr3t", cards: [], calls: [], refuse: () => undefined };
  const ids = new Map();
  const idOf = (name) => (/^C\d+$/.test(name) ? name : ids.set(name, ids.get(name) ?? `C${ids.size + 1}`).get(name));
  const find = (channel, ts) => slack.cards.find((card) => card.channel === channel && card.ts === ts);

  function answer({ method, headers, fields }, ts) {
    if (headers.authorization !== `Bearer ${slack.token}`) return { error: "invalid_auth" };
    if (!fields.channel) return { error: "channel_not_found" };
    if (!fields.text && !fields.blocks) return { error: "no_text" };
    if (!isValid(fields)) return { error: "invalid_blocks" };
    if (method === "chat.update") {
      const card = find(fields.channel, fields.ts);
      return card ? Object.assign(card, fields) : { error: "message_not_found" };
    }
    const message = { ...fields, name: fields.channel, channel: idOf(fields.channel), ts, replies: [] };
    const list = fields.thread_ts ? find(message.channel, fields.thread_ts)?.replies : slack.cards;
    list?.push(message);
    return list ? message : { error: "thread_not_found" };
  }

  const server = await listen(async (request, response) => {
    const body = await text(request);
    const fields = Object.fromEntries(new URLSearchParams(body));
    if (fields.blocks) fields.blocks = JSON.parse(fields.blocks);
    const call = { method: request.url.replace("/api/", ""), headers: request.headers, fields, at: Date.now() };
    const number = slack.calls.push(call);
    const scripted = await slack.refuse(call);
    if (scripted?.status) return response.writeHead(scripted.status, scripted.headers).end(scripted.body);
    const { error, channel, ts } = scripted ? { error: scripted } : answer(call, `1700000000.${100_000 + number}`);
    response.writeHead(200, { "content-type": "application/json" });
    response.end(JSON.stringify({ ok: !error, error, channel, ts }));
  });
  return Object.assign(slack, { url: `${server.url}/api/`, close: server.close });
}

/** A digest's lines, each with its time and its link. */
export function rowsOf({ blocks }) {
  const rows = blocks.filter(({ elements }) => elements?.length > 1);
  return rows.map(({ elements }) => elements.map(({ text }) => text).join("  "));
}

/** A message's text, block by block, with each label beside its value. */
export function linesOf({ blocks }) {
  return blocks.flatMap(({ text, fields, elements }) => {
    if (fields) return fields.flatMap((field, i) => (i % 2 ? [] : `${field.text} ${fields[i + 1].text}`));
    return (elements ?? [text]).map((each) => each.text);
  });
}
