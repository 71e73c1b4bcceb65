import { cloudEventOf, eventBridgeEvent, snsEvent, sqsEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { range } from "../support/helpers.js";
import { linesOf } from "../support/slack.js";
import { useSlack } from "./posting.js";
import { finding, SAMPLES } from "./samples.js";

const rig = useSlack();

async function post(payload, options) {
  await rig.posting(options)(payload);
  const message = rig.server.messages.pop();
  return { text: message.text, lines: linesOf(message), card: linesOf(message).join("\n") };
}

/** A sample's card, after `change` has been made to its data. */
function postChanged(name, change) {
  const { data, subject } = structuredClone(SAMPLES[name]);
  if (typeof data !== "string") change(data);
  return post(snsEvent(typeof data === "string" ? change(data) : data, { subject }));
}

describe("a service's card", () => {
  it.each(Object.entries(SAMPLES))("says what happened, to what, and where to look: %s", async (_, sample) => {
    const { text, card } = await post(sqsEvent(snsEvent(sample.data, { subject: sample.subject })));
    expect(text).toBe(sample.text);
    for (const part of [sample.text, ...sample.shows, `<${sample.link}`]) expect(card).toContain(part);
  });

  it("needs no SNS subject, which raw delivery drops", async () => {
    for (const { data, text } of Object.values(SAMPLES)) expect((await post(sqsEvent(data))).text).toBe(text);
  });

  const detail = (fields) => (data) => Object.assign(data.detail, fields);
  it.each([
    ["GuardDuty", detail({ severity: 2 }), "🔵 GuardDuty LOW:"],
    ["GuardDuty", detail({ severity: 6.9 }), "🟡 GuardDuty MEDIUM:"],
    ["GuardDuty", detail({ severity: null, title: null }), "🟡 GuardDuty: CryptoCurrency"],
    ["Security Hub", detail({ findings: [{ ...finding, Severity: { Normalized: 90 } }] }), "🔴 Security Hub CRITICAL"],
    ["Security Hub", detail({ findings: [{ ...finding, Workflow: { Status: "RESOLVED" } }] }), "🟡 Security Hub RES"],
    ["Health", detail({ eventTypeCategory: "issue", statusCode: "open" }), "🔴 AWS Health open"],
    ["Health", detail({ eventTypeCategory: "issue", statusCode: "closed" }), "🟢 AWS Health closed"],
    ["CodePipeline", detail({ state: "STARTED" }), "🔵"],
    ["CodeBuild", detail({ "build-status": "STOPPED" }), "🟡"],
    ["ECS task", detail({ stopCode: "ServiceSchedulerInitiated", stoppedReason: "Scaling activity" }), "🔵"],
    ["ECS task", detail({ stopCode: "ServiceSchedulerInitiated", stoppedReason: "Task failed health checks" }), "🔴"],
    ["ECS task", detail({ containers: [{ exitCode: 0 }] }), "🟢"],
    ["ECS deployment", detail({ eventType: "INFO", eventName: "SERVICE_DEPLOYMENT_COMPLETED" }), "🟢"],
    ["RDS", detail({ EventCategories: ["backup"], Message: "Finished a backup." }), "🔵"],
    ["Backup", detail({ status: "EXPIRED" }), "🔴"],
    ["Backup by SNS", (text) => text.replace("failed", "was completed successfully"), "🟢 Backup job COMPLETED"],
    ["Budgets", (text) => text.replace("ACTUAL Am", "FORECASTED Am"), "🟡 AWS Budgets: sandbox is forecast to reach"],
    ["Cloud Monitoring", ({ incident }) => Object.assign(incident, { state: "closed" }), "🟢"],
    ["Cloud Monitoring", ({ incident }) => Object.assign(incident, { severity: "No severity" }), "🔴"],
    ["Azure Monitor", ({ data }) => Object.assign(data.essentials, { severity: "Sev3" }), "🟡"],
    ["Azure Monitor", ({ data }) => Object.assign(data.essentials, { monitorCondition: "Resolved" }), "🟢"],
  ])("judges how bad it is: %s (%#)", async (name, change, start) => {
    expect((await postChanged(name, change)).text.slice(0, start.length)).toBe(start);
  });

  it("leads with the worst of several findings, and lists the others", async () => {
    const low = { ...finding, Title: "A tag is missing", Severity: { Label: "LOW" } };
    const { text, card } = await postChanged("Security Hub", detail({ findings: [low, finding] }));
    expect(text).toBe(`${SAMPLES["Security Hub"].text}, and 1 more`);
    expect(card).toContain("LOW: A tag is missing");
  });

  it("shows in full a name that is too long for the header", async () => {
    const AlarmName = `${"n".repeat(250)}-last`;
    const { text, lines } = await postChanged("alarm", (alarm) => Object.assign(alarm, { AlarmName }));
    expect([text, lines[1]]).toEqual(Array(2).fill(`🔴 ALARM: ${AlarmName}`));
  });

  it("falls back to the fields of a notification that it cannot read", async () => {
    const empty = await postChanged("CodeBuild", (data) => Object.assign(data, { detail: { why: "no project" } }));
    expect(empty.card).toMatch(/^CodeBuild Build State Change\n.*no project/s);
    const odd = await postChanged("alarm", ({ Trigger }) => Trigger.Dimensions.push({ name: { toString: null } }));
    expect(odd.text).toMatch(/api-5xx/);
  });
});

describe("a link from an event", () => {
  const linkFor = async (url) => {
    const { lines } = await postChanged("Cloud Monitoring", ({ incident }) => Object.assign(incident, { url }));
    return lines.filter((line) => /example|alert\(/.test(line));
  };

  it.each([
    "http://a.example/",
    "javascript:alert(1)",
    "//a.example",
    "https://console.cloud.google.com@a.example/",
    "https://*a*.example/",
    `https://a.example/${"x".repeat(3000)}`,
  ])("is left out unless it is plain https (%#)", async (url) => {
    expect(await linkFor(url)).toEqual([]);
  });

  it("is named by its host, and cannot break out of its brackets", async () => {
    expect(await linkFor("https://a.example/?q=|Open in AWS> <!here>")).toEqual([
      "<https://a.example/?q=%7COpen%20in%20AWS%3E%20%3C!here%3E|Open a.example>",
    ]);
  });
});

describe("any other event", () => {
  const filler = Object.fromEntries(range(300, (i) => [`metric${i}`, "x".repeat(200)]));

  it("has its subject as the title, unless a handler has made something else of it", async () => {
    const payload = snsEvent("Exit code 3", { subject: "Nightly export failed" });
    for (const each of [payload, sqsEvent(payload)]) {
      expect(await post(each)).toMatchObject({
        text: "Nightly export failed: Exit code 3",
        lines: ["Nightly export failed", "Exit code 3"],
      });
    }
    expect((await post(payload, { handler: () => "Run it again" })).lines).toEqual(["Run it again"]);
  });

  it("has its type as the title, or the topic that the forwarder gave it", async () => {
    const detail = { attempt: 2, jobName: "rollup", state: "FAILED", errorMessage: "Out of disk" };
    const event = eventBridgeEvent(detail, { source: "etl", detailType: "Job Ended" });
    expect((await post(event)).text).toBe("🔴 Job Ended: rollup · FAILED · Out of disk");
    expect((await post(event, { topic: "jobs.ended" })).lines[0]).toBe("🔴 jobs.ended");
    expect((await post(sqsEvent({ type: "refund.asked", cents: 5 }))).lines[0]).toBe("refund.asked");
    expect((await post(cloudEventOf("user.created", { type: "admin" }))).text).toBe("user.created: type: admin");
  });

  it("shows its telling fields first, however much comes before them, and counts what it leaves out", async () => {
    const deep = { a: { b: { c: { d: { e: { f: { g: { reason: "The disk is full" } } } } } } } };
    const { text, lines, card } = await post(sqsEvent({ ...filler, deep, host: "db-2", status: "error" }));
    expect(text).toBe("🔴 aws.sqs.orders: db-2 · error · The disk is full");
    expect(lines.slice(1, 4)).toEqual(["The disk is full", "*status* error", "*host* db-2"]);
    expect(card).toContain("and 279 more fields");
  });

  it("shows the element of a list that failed", async () => {
    const steps = range(300, (i) => ({ name: `step-${i}`, status: i === 250 ? "FAILED" : "OK" }));
    expect((await post(sqsEvent({ steps }))).text).toBe("🔴 aws.sqs.orders: step-250 · FAILED");
  });

  it.each([
    [{ scanStatus: "COMPLETED", scan: { resultStatus: "INFECTED" } }, "aws"],
    [{ previousState: "FAILED", state: "OK" }, "🟢"],
  ])("takes its colour from all of its present states (%#)", async (data, start) => {
    expect((await post(sqsEvent(data))).text.slice(0, start.length)).toBe(start);
  });

  it.each([
    [new Uint8Array(3), "3 bytes"],
    [null, "null"],
    [42, "42"],
    [[], "[]"],
    [{ big: 10n ** 20n }, '"big": "100000000000000000000"'],
  ])("shows a result of any type (%#)", async (result, shown) => {
    expect((await post(sqsEvent("x"), { handler: () => result })).lines[1]).toContain(shown);
  });
});
