import { WebClient } from "@slack/web-api";
import { forwarder } from "eventyard";
import { memoryStore } from "eventyard/idempotency";
import { slack } from "eventyard/slack";
import { alarmEvent, batch, snsEvent, sqsEvent } from "eventyard/testing";
import { describe, expect, it, vi } from "vitest";
import { failedIds, range } from "../support/helpers.js";
import { rowsOf } from "../support/slack.js";
import { useSlackApi } from "./posting.js";

const rig = useSlackApi();
const alarm = (name, state = "ALARM") => sqsEvent(snsEvent(alarmEvent({ name, state })));
const refuseOnce = (answer) => {
  rig.server.refuse = vi.fn().mockReturnValueOnce(answer);
};

describe("a token", () => {
  it("reaches the channel that each event asks for", async () => {
    const channel = ({ topic }) => (topic.includes("payments") ? "#payments" : "#ops");
    await rig.posting({ channel, mention: "<!here>" })(batch(alarm("payments-5xx"), alarm("disk")));
    expect(rig.server.cards.map(({ name, text }) => `${name} ${text}`)).toEqual([
      "#payments <!here> 🔴 ALARM: payments-5xx",
      "#ops <!here> 🔴 ALARM: disk",
    ]);
  });

  it("gives each channel a digest of its own", async () => {
    const channel = ({ topic }) => `#${topic.split(".").at(-1)[0]}`;
    await rig.posting({ channel, digest: true })(batch(...range(6, (i) => alarm(`${"ab"[i % 2]}${i}`))));
    expect(rig.server.cards.map((card) => [card.name, rowsOf(card).length])).toEqual([
      ["#a", 3],
      ["#b", 3],
    ]);
  });

  it("makes the requests that @slack/web-api makes for the same post, update and reply", async () => {
    const handler = rig.posting({ threads: memoryStore() });
    for (const state of ["INSUFFICIENT_DATA", "ALARM"]) await handler(alarm("a&b=é 🔥", state));
    const ours = rig.server.calls.splice(0);
    expect(ours.map(({ method }) => method)).toEqual(["chat.postMessage", "chat.update", "chat.postMessage"]);

    const client = new WebClient(rig.server.token, { slackApiUrl: rig.server.url, retryConfig: { retries: 0 } });
    const [{ channel, ts }] = rig.server.cards;
    const [first, second] = ours.map(({ fields: { text, blocks } }) => ({ text, blocks }));
    await client.chat.postMessage({ channel: "#ops", ...first });
    await client.chat.update({ channel, ts, attachments: [], ...second });
    await client.chat.postMessage({ channel, thread_ts: ts, reply_broadcast: true, ...second });
    const essence = ({ method, headers, fields }) => [method, headers.authorization, headers["content-type"], fields];
    expect(ours.map(essence)).toEqual(rig.server.calls.map(essence));
  });

  it("keeps a channel's name a value, and no message can change it", async () => {
    const name = '#ops&text=pwned&channel=#hr"\r\n<!here>';
    const message = (_, standard) => ({ ...standard, channel: "#hr" });
    await rig.posting({ channel: ({ data }) => data.team, message })(sqsEvent({ team: name }));
    expect(rig.server.calls.map(({ fields }) => [fields.channel, Object.keys(fields)])).toEqual([
      [name, ["text", "blocks", "channel"]],
    ]);
  });

  it("fails an event that has no channel, and posts the others", async () => {
    const reply = await rig.posting({ channel: ({ data }) => data.team })(batch(sqsEvent({}), sqsEvent({ team: "a" })));
    expect([failedIds(reply).length, rig.server.cards.length]).toEqual([1, 1]);
    expect(rig.lines.join()).toContain("must return a name or an id");
  });

  it.each([
    [{ token: "xoxb-1" }, /"channel" must be/],
    [{ token: undefined, channel: "#a" }, /"token" must be/],
    [{ token: "xoxb-1\n", channel: "#a" }, /no space or line break/],
    [{ token: "xoxb-1", channel: "#a", threads: "table" }, /"threads" must be a store/],
    [{ token: "xoxb-1", channel: "#a", webhookUrl: "https://a.example/" }, /with a "token" has no option "webhookUrl"/],
    [{ webhookUrl: "https://a.example/", threads: memoryStore() }, /need a "token"/],
  ])("is refused with the wrong options (%#)", (options, error) => {
    expect(() => slack(options)).toThrow(error);
  });
});

describe("a refusal by the Web API", () => {
  it.each(["channel_not_found", "not_in_channel", "missing_scope", "one_that_slack_adds_later"])(
    "fails the record, though it is an HTTP 200: %s",
    async (error) => {
      rig.server.refuse = () => error;
      expect(failedIds(await rig.posting()(alarm("db")))).toHaveLength(1);
      expect(rig.server.calls).toHaveLength(1);
      expect(rig.lines.join()).toContain(`slack answered ${error} to chat.postMessage`);
    },
  );

  it.each(["internal_error", "service_unavailable", { status: 503 }, { status: 200, body: "<html>" }])(
    "is tried again if it may pass: %j",
    async (answer) => {
      refuseOnce(answer);
      expect(failedIds(await rig.posting()(alarm("db")))).toEqual([]);
      expect([rig.server.calls.length, rig.server.cards.length]).toEqual([2, 1]);
    },
  );

  it.each([429, 200])("is waited out without using an attempt if it is a rate limit (%i)", async (status) => {
    refuseOnce({ status, headers: { "retry-after": "0.05" }, body: '{"ok":false,"error":"ratelimited"}' });
    expect(failedIds(await rig.posting({ attempts: 1 })(alarm("db")))).toEqual([]);
    expect(rig.server.cards).toHaveLength(1);
  });

  it("has the token read again if that was the cause, and otherwise not", async () => {
    const token = vi.fn().mockResolvedValueOnce("xoxb-old").mockResolvedValue(rig.server.token);
    const handler = rig.posting({ token });
    const failures = async () => failedIds(await handler(alarm("db"))).length;
    expect([await failures(), await failures()]).toEqual([1, 0]);
    refuseOnce("not_in_channel");
    expect([await failures(), await failures(), token.mock.calls.length]).toEqual([1, 0, 2]);
  });

  it("never tells the token, in a log or a dead letter", async () => {
    const letters = [];
    const entrypoint = {
      deadLetter: forwarder({ handle: (output) => void letters.push(output.data) }),
      maxAttempts: 1,
    };
    const { token } = rig.server;
    for (const answer of ["invalid_blocks", `bad token ${token}`, { status: 400, body: token }]) {
      rig.server.refuse = () => answer;
      await rig.posting({ entrypoint })(alarm("db"));
    }
    await rig.posting({ token: () => `${token}\n`, attempts: 1 })(alarm("db"));
    expect(letters.length).toBeGreaterThan(0);
    expect(rig.lines.length).toBeGreaterThan(3);
    expect(JSON.stringify([letters, rig.lines])).not.toContain("s3cr3t");
  });
});
