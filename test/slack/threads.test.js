import { readFileSync } from "node:fs";
import { memoryStore } from "eventyard/idempotency";
import { alarmEvent, batch, snsEvent, sqsEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { failedIds, range, seeded } from "../support/helpers.js";
import { linesOf, rowsOf } from "../support/slack.js";
import { useSlackApi } from "./posting.js";

const rig = useSlackApi(() => ({ threads: memoryStore() }));
const change = (state, second, name = "db") =>
  sqsEvent(snsEvent({ ...alarmEvent({ name, state }), StateChangeTime: `2026-01-01T00:00:0${second}.000+0000` }));
const iconOf = ({ text }) => /\p{Emoji_Presentation}/u.exec(text)[0];
/** The channel as its readers see it: each card's colour, and those of its replies. */
const channel = () => rig.server.cards.map((card) => `${iconOf(card)}[${card.replies.map(iconOf).join("")}]`).join(" ");

async function deliver(handler, ...events) {
  for (const event of events) expect(failedIds(await handler(event))).toEqual([]);
}

describe.each([false, true])("threads (digest: %s)", (digest) => {
  const posting = (options) => rig.posting({ digest, ...options });

  it("turns a card green, replies in its thread, and gives a new card to an alarm that fires again", async () => {
    const mention = ({ topic }) => (topic.includes(".ALARM.") ? "<!here>" : undefined);
    await deliver(posting({ mention }), change("ALARM", 1), change("OK", 2), change("ALARM", 3));
    expect(channel()).toBe("🟢[🟢] 🔴[]");
    expect(rig.server.cards.map(({ text }) => text)).toEqual(["🟢 OK: db", "<!here> 🔴 ALARM: db"]);
  });

  it("sends a reply to the channel too if it is critical", async () => {
    await deliver(posting(), change("INSUFFICIENT_DATA", 1), change("ALARM", 2), change("OK", 3));
    expect(rig.server.cards[0].replies.map((reply) => reply.reply_broadcast)).toEqual(["true", undefined]);
  });

  it("keeps alarms, and channels, apart, and posts what is no change as it is", async () => {
    await deliver(posting(), change("ALARM", 1), change("OK", 2, "web"), sqsEvent({ status: "error" }));
    await deliver(posting({ channel: "#other" }), change("OK", 3));
    expect(channel()).toBe("🔴[] 🟢[] 🔴[] 🟢[]");
  });

  it("only replies with a change that arrives late", async () => {
    await deliver(posting(), change("OK", 2), change("ALARM", 1));
    expect(channel()).toBe("🟢[🔴]");
    expect(linesOf(rig.server.cards[0].replies[0]).at(-1)).toContain("arrived late");
  });

  it.each([[["ALARM", "OK"]], [["OK", "ALARM"]]])("lets bad news win within one whole second: %j", async (states) => {
    await deliver(posting(), ...states.map((state) => change(state, 1)));
    expect(rig.server.cards.at(-1).text).toBe("🔴 ALARM: db");
  });

  it("orders a notification rule's changes by their own times", async () => {
    const run = (state, second) => {
      const detail = { pipeline: "shop", "execution-id": "e-1", state };
      const time = `2026-01-01T00:00:0${second}Z`;
      return sqsEvent(snsEvent({ detailType: "CodePipeline Pipeline Execution State Change", time, detail }));
    };
    await deliver(posting(), run("FAILED", 2));
    await deliver(posting(), run("STARTED", 1));
    expect(channel()).toBe("🔴[🔵]");
  });

  it("posts a new card if Slack will not take the message as an update", async () => {
    rig.server.refuse = ({ method }) => method === "chat.update" && "msg_too_long";
    await deliver(posting(), change("INSUFFICIENT_DATA", 1), change("ALARM", 2));
    expect(channel()).toBe("🟡[] 🔴[]");
  });

  it("adds nothing for a redelivery", async () => {
    const events = [change("ALARM", 1), change("OK", 2)];
    await deliver(posting(), ...events, ...events);
    expect([channel(), rig.server.calls.length]).toEqual(["🟢[🟢]", 3]);
  });

  it.each(["chat.update", "chat.postMessage"])("fails the record until Slack has accepted its %s", async (refused) => {
    const [handler, recovery] = [posting(), change("OK", 2)];
    await deliver(handler, change("ALARM", 1));
    rig.server.refuse = ({ method }) => method === refused && "restricted_action";
    expect(failedIds(await handler(recovery))).toHaveLength(1);
    rig.server.refuse = () => undefined;
    await deliver(handler, recovery);
    expect(channel()).toBe("🟢[🟢]");
  });

  it("posts a new card if the old one was deleted, and goes on with that", async () => {
    await deliver(posting(), change("INSUFFICIENT_DATA", 2));
    rig.server.cards.length = 0;
    await deliver(posting(), change("ALARM", 3), change("OK", 4));
    expect(channel()).toBe("🟢[🟢]");
    rig.server.cards.length = 0;
    await deliver(posting(), change("ALARM", 1));
    expect(channel()).toBe("🟢[🔴]");
  });

  it.each([
    ["fails", () => Promise.reject(new Error("No such table."))],
    ["hangs", () => new Promise(() => {})],
    ["has a later version", async () => ({ version: 1, expiresAt: Date.now() + 1e6, outcome: '{"version":2}' })],
  ])("posts new cards, and warns, if the store %s", async (_, get) => {
    const put = vi.fn();
    await deliver(posting({ threads: { get, put }, timeout: 2000 }), change("ALARM", 1), change("OK", 2));
    expect([channel(), put.mock.calls]).toEqual(["🔴[] 🟢[]", []]);
    expect(JSON.parse(rig.lines[0])).toMatchObject({ level: "warn", message: expect.stringContaining("threads") });
  });

  it("shows the latest change last, in any order of arrival and from two instances at once", async () => {
    const random = seeded(24);
    for (let round = 0; round < 8; round++) {
      const states = range(4, () => random.pick(["ALARM", "OK", "INSUFFICIENT_DATA"]));
      const order = states.map((state, second) => [second, state, random.below(1000)]).sort((a, b) => a[2] - b[2]);
      rig.server.cards.length = 0;
      const threads = memoryStore();
      const instances = range(2, () => posting({ threads }));
      await Promise.all(order.map(([second, state], i) => deliver(instances[i % 2], change(state, second))));
      const { cards } = rig.server;
      expect(cards.at(-1).text).toContain(` ${states.at(-1)}: db`);
      expect(cards.slice(0, -1).map(iconOf).join("")).toMatch(/^(🟢)*$/u);
      expect(cards.flatMap((card) => [card, ...card.replies])).toHaveLength(order.length);
    }
  });
});

describe("threads in a digest", () => {
  const storm = (state, second) => range(60, (i) => change(state, second, `a${i}`));

  it("lists a storm, and its recovery, and still updates the alarms that have a card", async () => {
    const handler = rig.posting({ digest: true });
    await deliver(handler, change("ALARM", 1), batch(...storm("ALARM", 2)), batch(change("OK", 3), ...storm("OK", 3)));
    expect(channel()).toBe("🟢[🟢] 🔴[] 🔴[] 🟢[] 🟢[]");
    expect(rig.server.cards.flatMap(rowsOf)).toHaveLength(120);
  });

  it.each([[["ALARM", "OK"]], [["OK", "ALARM"]]])("lists the bad news of one whole second: %j", async (states) => {
    await deliver(
      rig.posting({ digest: true }),
      batch(...states.map((state) => change(state, 1)), change("OK", 1, "web")),
    );
    expect(rig.server.cards[0].text).toContain("🔴 ALARM: db");
  });

  it("gives a lone alarm's changes one card", async () => {
    await deliver(rig.posting({ digest: true }), batch(change("OK", 2), change("ALARM", 1)));
    expect(channel()).toBe("🟢[🟢]");
  });

  it("does not let a late alarm stand as the latest when its recovery was only listed", async () => {
    await deliver(rig.posting({ digest: true }), batch(change("OK", 2), change("OK", 2, "web")), change("ALARM", 1));
    expect(channel()).toBe("🟢[] 🟢[🔴]");
  });
});

describe("what threads stores", () => {
  it("expires 30 days after the last change, and holds no token", async () => {
    const put = vi.spyOn(rig.defaults.threads, "put");
    await deliver(rig.posting(), change("ALARM", 1));
    const [key, row] = put.mock.lastCall;
    expect(Math.round((row.expiresAt - Date.now()) / 86_400_000)).toBe(30);
    expect(JSON.stringify(row)).not.toContain("s3cr3t");
    await rig.defaults.threads.put(key, { ...row, expiresAt: Date.now() - 1 }, row.revision);
    await deliver(rig.posting(), change("OK", 2));
    expect(channel()).toBe("🔴[] 🟢[]");
  });

  it("is read in version 1", async () => {
    const { key, row } = JSON.parse(readFileSync("test/fixtures/slack-thread-v1.json", "utf8"));
    await rig.defaults.threads.put(key, { ...row, expiresAt: Date.now() + 60_000 }, undefined);
    rig.server.cards.push({ channel: "C1", ts: "1700000000.100001", text: "🔴", replies: [] });
    await deliver(rig.posting(), change("INSUFFICIENT_DATA", 0), change("OK", 2));
    expect(channel()).toBe("🟢[🟡🟢]");
  });

  it("is taken over when the instance that held it has died", async () => {
    const put = vi.spyOn(rig.defaults.threads, "put");
    await deliver(rig.posting(), change("ALARM", 1));
    const [key, row] = put.mock.lastCall;
    const leaseUntil = Date.now() + 200;
    await rig.defaults.threads.put(key, { ...row, state: "running", leaseUntil }, row.revision);
    await deliver(rig.posting({ attempts: 1 }), change("OK", 2));
    expect(channel()).toBe("🟢[🟢]");
    expect(rig.server.calls[1].at).toBeGreaterThanOrEqual(leaseUntil);
  });
});
