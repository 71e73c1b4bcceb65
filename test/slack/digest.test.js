import { escapeSlack, slack } from "eventyard/slack";
import { alarmEvent, batch, kinesisEvent, lambdaContext, recorder, snsEvent, sqsEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { failedIds, forever, range, sleep } from "../support/helpers.js";
import { linesOf, rowsOf } from "../support/slack.js";
import { useSlack } from "./posting.js";
import { SAMPLES } from "./samples.js";

const rig = useSlack();
const digest = (records, options, context) => rig.posting({ digest: true, ...options })(batch(...records), context);

/** An alarm's record, whose id is the alarm's name unless a time tells it from others. */
function alarm(name, state = "ALARM", { second, group, ...fields } = {}) {
  const time = second === undefined ? {} : { StateChangeTime: `2026-03-01T02:00:0${second}.000+0000` };
  return sqsEvent(snsEvent({ ...alarmEvent({ name, state }), ...time, ...fields }), {
    id: name + (second ?? ""),
    group,
  });
}

const STATES = ["OK", "INSUFFICIENT_DATA", "ALARM"];
const NAMES = range(200, (i) => `a${i}z`);
const storm = (options) => NAMES.map((name, i) => alarm(name, STATES[i % 3], options?.(i)));
const namesIn = (post) => [...new Set(JSON.stringify(post.blocks).match(/a\d+z/g))];
const posted = () => rig.server.messages.flatMap(namesIn);
const rows = () => rig.server.messages.flatMap(rowsOf);

function expectWholeStorm(reply) {
  expect(failedIds(reply)).toEqual([]);
  expect(posted().sort()).toEqual(NAMES.toSorted());
  expect(rig.server.messages.length).toBeLessThanOrEqual(8);
}

describe("what a digest says", () => {
  it("lists 200 alarms in a few posts, the firing ones first, each with its link", async () => {
    expectWholeStorm(await digest(storm()));
    expect(rows().map((row) => [...row][0])).toEqual([..."🔴".repeat(66), ..."🟡".repeat(67), ..."🟢".repeat(67)]);
    for (const row of rows()) expect(row).toMatch(/: (a\d+z) — Threshold.* \d\d:\d\d:\d\d UTC {2}<https:.*\/\1\|Open/);
    const [first] = rig.server.messages;
    expect(first.text).toMatch(/^🔴 47 critical, 153 more to follow\n🔴 ALARM: a2z\n/);
    expect(linesOf(first).at(-1)).toBe("To follow: 19 critical, 67 warnings, 67 OK");
  });

  it.each(["n", "&", "漢"])("needs no more posts, and cuts no name, when names are 255 of %s", async (letter) => {
    const names = NAMES.map((name) => name.padStart(255, letter));
    expectWholeStorm(await digest(names.map((name) => alarm(name))));
    for (const [i, row] of rows().entries()) expect(row).toContain(escapeSlack(names[i]));
  });

  it("keeps the card of a lone output", async () => {
    const record = alarm("db");
    for (const digest of [true, false]) await rig.posting({ digest, mention: "<!here>" })(record);
    expect(rig.server.messages[0]).toEqual(rig.server.messages[1]);
  });

  it("lists any kind of event, with bad news before the unknown and good news last", async () => {
    const kinds = ["CodeDeploy", "RDS", "GuardDuty"].map((name) => sqsEvent(SAMPLES[name].data));
    await digest([...kinds, sqsEvent("Two\nlines"), sqsEvent({ job: "etl", rows: 3 })]);
    expect(rows().map((row) => row.split(/ — | {2}/)[0])).toEqual([
      SAMPLES.GuardDuty.text,
      SAMPLES.RDS.text,
      "Two lines",
      "aws.sqs.orders: job: etl, rows: 3",
      SAMPLES.CodeDeploy.text,
    ]);
  });

  it("gives an alarm one line in its latest state, in whatever order its changes arrive", async () => {
    const healed = [alarm("healed", "OK", { second: 2 }), alarm("healed", "ALARM", { second: 1 })];
    const relapsed = [alarm("relapsed", "OK", { second: 1 }), alarm("relapsed", "ALARM", { second: 2 })];
    expect(failedIds(await digest([...healed, ...relapsed]))).toEqual([]);
    expect(rows()).toEqual([
      expect.stringMatching(/^🔴 ALARM: relapsed .*2 changes: OK → ALARM · 02:00:02/),
      expect.stringMatching(/^🟢 OK: healed .*2 changes: ALARM → OK · 02:00:02/),
    ]);
    await digest(healed);
    const card = linesOf(rig.server.messages.at(-1));
    expect([card[0], card.at(-1)]).toEqual(["🟢 OK: healed", "2 changes: ALARM → OK"]);
  });

  it("keeps alarms of one name in two accounts apart, and says which is which", async () => {
    await digest([alarm("db", "ALARM", { second: 1 }), alarm("db", "OK", { second: 2, AWSAccountId: "42" })]);
    expect(rows()).toEqual([
      expect.stringMatching(/^🔴 .* 123456789012 eu-west-1/),
      expect.stringMatching(/^🟢 .* 42 eu-west-1/),
    ]);
  });
});

describe("a digest's options", () => {
  it("mentions once, and only in the posts that list an output with a mention", async () => {
    await digest(storm(), { mention: ({ topic }) => (topic.includes(".ALARM.") ? "<!here>" : undefined) });
    const count = (part) => JSON.stringify(part).split("<!here>").length - 1;
    const counts = rig.server.messages.map(({ text, blocks }) => `${count(text)}${count(blocks)}`);
    expect(counts).toEqual(["11", "11", "00", "00", "00"]);
  });

  it("leaves nobody out of a mention, and names nobody twice", async () => {
    await digest([alarm("A"), alarm("B")], { mention: (_, { AlarmName }) => `<!here> <@${AlarmName}>` });
    expect(linesOf(rig.server.messages[0])[0]).toBe("<!here> <@A> <@B>");
  });

  it.each([
    ["text", ({ data }) => `*${data.AlarmName}* <b>`, { type: "plain_text", text: "*db* &lt;b&gt;" }],
    ["an object", ({ data }) => ({ text: `*${data.AlarmName}*` }), { type: "mrkdwn", text: "*db*" }],
    ["fewer blocks", (_, card) => Object.assign(card, { blocks: [] }), { type: "plain_text", text: "🔴 ALARM: db" }],
  ])("shows only the text of a message that is %s", async (_, message, line) => {
    await digest([alarm("api", "OK"), alarm("db")], { message });
    expect(rig.server.messages[0].blocks[1].elements[0]).toMatchObject(line);
    expect(JSON.stringify(rig.server.messages)).not.toContain("Threshold");
  });

  it("lists together only the messages whose other fields agree", async () => {
    const message = ({ data }, card) => ({ ...card, channel: data.AlarmName[0] });
    await digest([alarm("x1"), alarm("y1"), alarm("x2"), alarm("y2")], { message });
    expect(rig.server.messages.map((post) => [post.channel, rowsOf(post).length])).toEqual([
      ["x", 2],
      ["y", 2],
    ]);
  });

  it("posts by themselves, and an alarm's in their order, the messages that have no text", async () => {
    const message = (_, { blocks }) => ({ blocks });
    await digest([alarm("db", "ALARM", { second: 2 }), alarm("db", "OK", { second: 1 })], { message });
    expect(rig.server.messages.map((post) => linesOf(post)[0])).toEqual(["🟢 OK: db", "🔴 ALARM: db"]);
  });

  it("refuses a digest that is not true or false", () => {
    expect(() => slack({ webhookUrl: rig.server.url, digest: "yes" })).toThrow('"digest" must be true or false');
  });
});

describe("a digest's delivery", () => {
  /** Answers the posts in turn, and then goes on with the last answer. */
  const answering = (...answers) => {
    rig.server.refuse = () => (answers.length > 1 ? answers.shift() : answers[0]);
  };
  const expectOnlyTheUnpostedToFail = (reply, posts) => {
    expect(rig.server.messages).toHaveLength(posts);
    expect([...posted(), ...failedIds(reply)].sort()).toEqual(NAMES.toSorted());
  };

  it.each([
    ["a 429", { status: 429, headers: { "retry-after": "0" } }],
    ["a 500", { status: 500 }],
    ["a timeout", forever()],
  ])("repeats nothing after %s between two posts", async (_, answer) => {
    answering(undefined, answer, undefined);
    expectWholeStorm(await digest(storm(), { timeout: 1500 }));
  });

  it.each([
    ["asks for too long a wait", { status: 429, headers: { "retry-after": "300" } }, {}],
    ["fails", { status: 500 }, { attempts: 2 }],
    ["hangs", forever(), { attempts: 1, timeout: 1500 }],
  ])("acknowledges the accepted posts, and no others, when Slack then %s", async (_, answer, options) => {
    answering(undefined, undefined, answer);
    expectOnlyTheUnpostedToFail(await digest(storm(), options, lambdaContext({ timeout: 60_000 })), 2);
  });

  it("acknowledges the accepted posts at the deadline, and dead-letters none that waited", async () => {
    answering(undefined, forever());
    const deadLetter = recorder();
    const entrypoint = { deadLetter, maxAttempts: 1 };
    expectOnlyTheUnpostedToFail(await digest(storm(), { entrypoint }, lambdaContext({ timeout: 3000 })), 1);
    expect(deadLetter.sent).toEqual([]);
  });

  it("goes on after a post that keeps failing", async () => {
    rig.server.refuse = (body) => body.includes("a2z") && { status: 500 };
    expectOnlyTheUnpostedToFail(await digest(storm()), 4);
  });

  it("blames only the line that Slack finds invalid", async () => {
    rig.server.refuse = (body) => body.includes("a5z") && { status: 400, body: "invalid_blocks" };
    const deadLetter = recorder();
    expect(failedIds(await digest(storm().slice(0, 16), { entrypoint: { deadLetter } }))).toEqual([]);
    expect([posted().length, deadLetter.sent.map(({ data }) => data.failed.topic)]).toEqual([
      15,
      ["aws.cloudwatch.alarm.ALARM.a5z"],
    ]);
  });

  it("waits for handlers that are still running", async () => {
    expectWholeStorm(await digest(storm(), { handler: ({ data }) => sleep(2, data) }));
  });

  it("lists the alarms of many groups together", async () => {
    expectWholeStorm(await digest(storm((i) => ({ group: `g${i % 100}` }))));
  });

  it("lists those of one group together under overlap, from a FIFO queue and from a stream", async () => {
    const entrypoint = { overlap: true };
    const stream = NAMES.map((name) => kinesisEvent(alarmEvent({ name })));
    for (const records of [storm(() => ({ group: "g" })), stream]) {
      rig.server.messages.length = 0;
      expectWholeStorm(await digest(records, { entrypoint }));
    }
  });
});

it("moves a stream's checkpoint past all that it posts, though the first is the least urgent", async () => {
  const alarms = range(300, (n) => alarmEvent({ name: `alarm-${n}`, state: n === 0 ? "OK" : "ALARM" }));
  const event = batch(...alarms.map((alarm, n) => kinesisEvent(alarm, { partitionKey: `k${n}` })));
  rig.server.refuse = () => rig.server.messages.length >= 2 && { status: 429, headers: { "retry-after": "600" } };
  const failed = failedIds(await rig.posting({ digest: true })(event, lambdaContext()));
  const posted = rig.server.messages.flatMap(rowsOf);
  expect(posted.length).toBeGreaterThan(49);
  expect(failed).toEqual(event.Records.slice(posted.length).map(({ kinesis }) => kinesis.sequenceNumber));
  expect(rowsOf(rig.server.messages[0]).at(-1)).toContain("alarm-0");
});
