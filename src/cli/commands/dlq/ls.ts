import { harmless, paint, plain, report } from "../../shared/terminal.js";
import { codeOf, type Dead, readDead } from "./dead.js";
import type { Queue } from "./queue.js";
import type { Selection, SelectionOptions } from "./selection.js";
import { type Swept, sweep } from "./sweep.js";

/** Topics may hold ids. Past this many groups, those of further topics are counted by route and cause alone. */
const MOST_GROUPS = 1000;

interface Group {
  count: number;
  readonly topic: string | null;
  readonly route: string | null;
  readonly cause: string;
  oldest: number;
  newest: number;
  readonly example: { id: string; error: string; data: string };
  /** With an app: how many would now match and pass their schema. */
  ready: number | undefined;
  /** Why the first that would not be worth replaying would not. */
  objection?: string | undefined;
}

export async function list(queue: Queue, selection: Selection, options: SelectionOptions): Promise<Swept> {
  const byKey = new Map<string, Group>();
  let total = 0;
  let others = 0;

  function groupOf({ topic, route, cause, sentAt, id, example }: Dead): Group {
    const names = { topic: topic as string | null, route: route ?? null, cause: codeOf(cause) };
    if (byKey.size >= MOST_GROUPS && !byKey.has(JSON.stringify(names))) names.topic = null;
    const key = JSON.stringify(names);
    // A copy, because a slice of a body keeps the whole body in memory.
    const group = byKey.get(key) ?? {
      count: 0,
      ...names,
      oldest: sentAt,
      newest: sentAt,
      example: plain({ id, error: cause.message.slice(0, 300), data: example }) as Group["example"],
      ready: selection.app && 0,
    };
    byKey.set(key, group);
    return group;
  }

  async function count(dead: Dead): Promise<void> {
    const group = groupOf(dead);
    const objection = await selection.objectionTo(dead);
    total++;
    group.count++;
    group.oldest = Math.min(group.oldest, dead.sentAt);
    group.newest = Math.max(group.newest, dead.sentAt);
    group.objection ??= objection;
    if (group.ready !== undefined && !objection) group.ready++;
  }

  const swept = await sweep(queue, {
    get wanted() {
      return selection.limit - total;
    },
    async visit(messages) {
      for (const message of messages) {
        const dead = await readDead(message, selection);
        if (total < selection.limit && selection.includes(dead)) await count(dead);
        else others++;
      }
    },
  });
  if (swept.error && total + others === 0) throw swept.error;

  const groups = [...byKey.values()].sort((a, b) => b.count - a.count);
  const dated = groups.map((group) => ({ ...group, oldest: new Date(group.oldest), newest: new Date(group.newest) }));
  report(options, { total, groups: dated, unread: swept.unread || undefined }, () => [
    ...groups.flatMap(describe),
    harmless(
      `${total} listed in ${queue.name}${others > 0 ? `, and ${others} not selected` : ""}. Nothing was deleted.`,
    ),
  ]);
  return swept;
}

function describe({ count, topic, route, cause, oldest, newest, example, ready, objection }: Group): string[] {
  const ages = [...new Set([ageOf(newest), ageOf(oldest)])].join(" to ");
  const heading = [paint("bold", topic ?? "(other topics)"), route && harmless(`route ${route}`), paint("red", cause)];
  const details = [
    example.error && harmless(example.error),
    paint("dim", `${example.id}: ${example.data}`),
    ready && `${paint("green", "✓")} ${ready} would now match and pass their schema`,
    objection &&
      `${paint("red", "✗")} ${ready === undefined ? "" : `${count - ready} would not. `}${harmless(objection)}`,
  ];
  return [
    [String(count).padStart(6), ...heading, paint("dim", `${ages} old`)].filter(Boolean).join("  "),
    ...details.filter(Boolean).map((line) => `        ${line}`),
    "",
  ];
}

function ageOf(time: number): string {
  const seconds = Math.max(0, (Date.now() - time) / 1000);
  const units = { d: 86_400, h: 3600, min: 60 };
  const [unit, size] = Object.entries(units).find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}
