// A digest is the outbox's own retry loop at work. Each request makes one post, of the worst that is waiting, and asks
// the rest to wait. So the records of a post are settled before the next begins, and no later failure can touch them.
import { PermanentError, toError } from "../../../core/base/errors.js";
import { Refusal } from "../../../core/outbox/destination.js";
import { toJson } from "../../../core/outbox/json.js";
import { BLOCKS, context, header, plain, type SlackMessage, withMention } from "./blocks.js";
import type { Item } from "./item.js";
import { bySeverity, joined, oneLine, SEVERITIES, type Severity, withIcon } from "./notice.js";
import { oldestFirst } from "./order.js";
import type { Send } from "./request.js";
import type { Threads } from "./threads.js";

/** A line is a block, and a post also has a mention, a header and a footer. */
const MAX_LINES = BLOCKS - 3;
/** Slack is reported to refuse some messages of over 13,000 characters, though it documents no such limit. */
const MAX_CHARACTERS = 12_000;
/** A post has this many lines however long they are, so that 200 never take more than 8 posts. */
const MIN_LINES = 25;
/** Milliseconds between two posts. Slack allows a short burst, and answers 429 when it has had enough. */
const GAP = 50;

/** The changes of one thing, oldest first. They share a line, which is that of the last. */
interface Line {
  readonly items: readonly Item[];
  readonly last: Item;
}

/** Makes the next post, and gives the outbox its verdict on each item. */
export async function postDigest(
  items: readonly Item[],
  send: Send,
  threads: Threads | undefined,
  signal: AbortSignal,
): Promise<(Error | undefined)[]> {
  const lines = linesOf(items);
  const page = (threads ? await withoutThreaded(firstPage(lines), threads) : firstPage(lines)).sort(worstFirst);
  const wait = new Refusal("It is waiting for the next post of a digest.", GAP);
  if (threads && page.length === 1) {
    // A lone thing gets a card, and each of its changes a turn of its own.
    const first = page[0]?.items[0] as Item;
    const error = await threads.post(first, signal).then(() => undefined, toError);
    return items.map((item) => (item === first ? error : wait));
  }
  const later = lines.filter((line) => !page.includes(line));
  const named = new Set(page.flatMap((line) => line.items));
  const message = page.length > 1 ? listOf(page, later) : loneCard(page[0] as Line);
  const body = toJson(withMention(message, mentionOf([...named])));
  const error = await send?.(body, signal).then(() => undefined, toError);

  // Slack does not say which line is at fault, so the post is halved until that one is alone.
  if (error instanceof PermanentError && page.length > 1) {
    for (const item of named) item.maxLines = Math.ceil(page.length / 2);
    named.clear();
  }
  return items.map((item) => (named.has(item) ? error : wait));
}

/** A thing that already has a card is not listed: that card is updated in a later turn, or now if nothing else is left. */
async function withoutThreaded(page: Line[], threads: Threads): Promise<Line[]> {
  if (page.length === 1) return page;
  const mayList = await Promise.all(page.map(({ last }) => threads.mayList(last)));
  const threaded = page.filter((_, i) => !mayList[i]);
  for (const item of threaded.flatMap((line) => line.items)) item.extras = undefined;
  return threaded.length < page.length ? page.filter((_, i) => mayList[i]) : page.slice(0, 1);
}

const worstFirst = (a: Line, b: Line) => bySeverity(a.last, b.last);

/**
 * In the order in which they are to be posted: worst first, by the state that each thing is in now, since a queue may
 * deliver a recovery before its alarm. A stream's come as they arrived, or its checkpoint would wait for the least urgent.
 */
function linesOf(items: readonly Item[]): Line[] {
  const histories = new Map<unknown, Item[]>();
  for (const item of items) {
    const key = item.change?.of ?? item;
    const history = histories.get(key) ?? [];
    history.push(item);
    histories.set(key, history);
  }
  const isStream = items.some(({ isFromStream }) => isFromStream);
  return [...histories.values()]
    .map((history) => history.sort(oldestFirst))
    .sort((a, b) => (isStream ? 0 : bySeverity(a.at(-1) as Item, b.at(-1) as Item)))
    .map((history) => {
      // Changes that cannot share a post go in their order.
      const end = history.findIndex((item) => !mayShare(history[0] as Item, item));
      const items = end < 0 ? history : history.slice(0, end);
      return { items, last: items.at(-1) as Item };
    });
}

function mayShare(a: Item, b: Item): boolean {
  return a === b || (a.extras !== undefined && a.extras === b.extras);
}

function firstPage(lines: readonly Line[]): Line[] {
  const page: Line[] = [];
  let maxLines = MAX_LINES;
  let characters = 0;
  for (const line of lines) {
    const { last } = line;
    if (!mayShare(page[0]?.last ?? last, last)) continue;
    maxLines = Math.min(maxLines, last.maxLines);
    characters += last.line.text.length + (last.link?.text.length ?? 0);
    if (page.length >= maxLines || (page.length >= MIN_LINES && characters > MAX_CHARACTERS)) break;
    page.push(line);
  }
  return page;
}

function loneCard(line: Line): SlackMessage {
  const card: SlackMessage = JSON.parse(line.last.card);
  const history = historyOf(line);
  return history && card.blocks ? { ...card, blocks: [...card.blocks, context(plain(history))] } : card;
}

function listOf(page: readonly Line[], later: readonly Line[]): SlackMessage {
  const worst = (page[0] as Line).last;
  const title = withIcon(worst.severity, tally(page));
  const hasPlaces = new Set([...page, ...later].map(({ last }) => last.place).filter(Boolean)).size > 1;
  const rows = page.map((line) => {
    const { line: text, link, place, time } = line.last;
    const aside = joined(" · ", historyOf(line), hasPlaces && place, `${time.toISOString().slice(-13, -5)} UTC`);
    return context(text, plain(aside), ...(link ? [link] : []));
  });
  const first = page.slice(0, 3).map(({ last }) => last.headline);
  return {
    ...JSON.parse(worst.extras ?? "{}"),
    text: joined("\n", joined(", ", title, later.length > 0 && `${later.length} more to follow`), ...first),
    blocks: [header(title), ...rows, ...(later.length > 0 ? [context(plain(`To follow: ${tally(later)}`))] : [])],
  };
}

const NOUNS: Record<Severity, [one: string, many: string]> = {
  critical: ["critical", "critical"],
  warning: ["warning", "warnings"],
  unknown: ["event", "events"],
  info: ["update", "updates"],
  ok: ["OK", "OK"],
};

function tally(lines: readonly Line[]): string {
  const counts = SEVERITIES.map((severity) => {
    const count = lines.filter(({ last }) => last.severity === severity).length;
    return count > 0 && `${count} ${NOUNS[severity][count === 1 ? 0 : 1]}`;
  });
  return joined(", ", ...counts);
}

/** Such as "3 changes: ALARM → OK → ALARM". */
function historyOf({ items }: Line): string | undefined {
  if (items.length === 1) return undefined;
  const states = items.slice(-4).map(({ change }) => oneLine(change?.to ?? "?", 30));
  return `${items.length} changes: ${joined(" → ", items.length > states.length && "…", ...states)}`;
}

/** One mention for a post, which leaves nobody out and names nobody twice. */
function mentionOf(items: readonly Item[]): string {
  const seen = new Set<string>();
  const all = joined(" ", ...new Set(items.map(({ mention }) => mention)));
  return all.replace(/ ?(<[^<>]+>)/g, (text, name: string) => (seen.has(name) ? "" : seen.add(name) && text));
}
