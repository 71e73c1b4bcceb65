import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CLI, eventually, folderWith, node } from "../support/process.js";
import { appOf, arn, cloudEvent, fn, mapping, queue, resource, startDev, startOutside } from "./rig.js";

const echoing = appOf('router.on("**", ({ data }) => data);');

describe("eventyard dev", () => {
  it("gives an app without a template an inbox and a dead-letter queue, and stops cleanly", async () => {
    const dev = await startDev({ "app.js": appOf('router.on("**", () => process.pid);') });
    const endpoint = expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+$/);
    const queues = {
      Inbox: `${dev.endpoint}/000000000000/inbox`,
      DeadLetters: `${dev.endpoint}/000000000000/dead-letters`,
    };
    expect(dev.first).toEqual({ url: endpoint, endpoint, queues });

    await dev.send("Inbox", [{ note: "caf\u00e9 \u{1f680}" }]);
    const [{ topic, events }] = await dev.trips(1);
    expect([topic, events[0].data]).toEqual(["aws.sqs.inbox", '{"note":"caf\u00e9 \u{1f680}"}']);
    await dev.holds("Inbox", 0);

    dev.child.kill("SIGTERM");
    expect(await dev.exited).toBe(0);
    expect(() => process.kill(Number(events[0].calls[0].value), 0)).toThrow("ESRCH");
  });

  it("runs a router that has no Lambda handler", async () => {
    const app = 'import { Router } from "eventyard"; export const router = new Router(); router.on("a", () => 1);';
    const dev = await startDev({ "app.js": app });
    await dev.send("Inbox", [cloudEvent("a"), cloudEvent("b")]);
    expect((await dev.trips(2)).slice(0, 2).map(({ status }) => status)).toEqual(["done", "failed"]);
  });

  it("keeps messages waiting while the app is broken, and reloads it on each change", async () => {
    const app = appOf('import { version } from "./part.js"; router.on("**", () => version);');
    const dev = await startDev({ "app.js": app, "part.js": "export const version = ;" });
    const edit = (text) => writeFileSync(join(dev.cwd, "part.js"), text);
    await dev.prints(/part\.js:1: Unexpected/);
    await dev.send("Inbox", ["first"]);
    await dev.holds("Inbox", 1);

    edit("export const version = 1;");
    await dev.trips(1);
    edit('export const version = 2; throw new Error("not today");');
    await dev.prints(/failed to load: not today/);
    await dev.send("Inbox", ["second"]);
    edit("export const version = 3;");
    const trips = await dev.trips(2);
    expect(trips.map(({ attempt, events }) => [attempt, events[0].calls[0].value])).toEqual([
      [1, "1"],
      [1, "3"],
    ]);
  });

  it("lists what it cannot imitate", async () => {
    const resources = {
      App: fn([], { Environment: { Variables: { SHARED_URL: { "Fn::ImportValue": "shared" } } } }),
      Other: fn(),
      Clicks: resource("Kinesis::Stream"),
      FromClicks: mapping("Clicks", "App", { StartingPosition: "LATEST" }),
      Nightly: resource("Events::Rule", { ScheduleExpression: "rate(1 day)", Targets: [{ Id: "t", Arn: arn("App") }] }),
      Alerts: resource("SNS::Topic", { Subscription: [{ Protocol: "email", Endpoint: "ops@example.com" }] }),
    };
    const dev = await startDev({ "app.js": echoing }, { resources, args: ["App=app.js"] });
    await dev.prints(/is ready/);
    for (const line of [
      /Other: It does not run/,
      /FromClicks: .*kinesis/,
      /Nightly: /,
      /Alerts: .*email/,
      /SHARED_URL/,
    ]) {
      expect(dev.output()).toMatch(line);
    }
  });

  it("says plainly what is wrong with its arguments", async () => {
    const { port } = await startOutside();
    const two = JSON.stringify({ Resources: { A: fn(), B: fn(), Q: queue() } });
    const cwd = folderWith({ "app.js": echoing, "two.json": two, "bad.yml": "Resources: [" });
    const cases = [
      [["app.js", "--port", String(port)], `Port ${port} is in use.`],
      [["app.js", "--port", "http"], "from 0 to 65535"],
      [["gone.js"], "gone.js: no such file."],
      [["A=app.js"], "need a template"],
      [["app.js", "--template", "two.json"], "Name one of: A, B."],
      [["C=app.js", "--template", "two.json"], "has no function C"],
      [["app.js", "--template", "bad.yml"], "bad.yml:1"],
    ];
    for (const [args, message] of cases) {
      const { code, stdout, stderr } = await node([CLI, "dev", ...args], { cwd });
      expect({ code, stdout, stderr }).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
    }
  });

  it("refuses other origins, other host names and malformed requests", async () => {
    const dev = await startDev({ "app.js": echoing });
    const statusOf = (url, headers, body) =>
      new Promise((resolve, reject) =>
        request(url, { method: body ? "POST" : "GET", headers }, (response) => resolve(response.resume().statusCode))
          .on("error", reject)
          .end(body),
      );
    const event = JSON.stringify({ target: "Inbox", body: "1" });
    const json = { "content-type": "application/json" };
    const strangers = [
      { origin: "http://other.example" },
      { origin: "http://127.0.0.1:1" },
      { origin: "null" },
      { host: "other.example" },
      { host: "127.0.0.1.other.example" },
      { "sec-fetch-site": "cross-site", "sec-fetch-dest": "script" },
    ];
    for (const url of [dev.url, `${dev.url}/api/overview`, `${dev.endpoint}/health`]) {
      expect(await statusOf(url, {})).toBe(200);
      for (const headers of strangers) expect(await statusOf(url, headers)).toBe(403);
    }
    for (const headers of strangers)
      expect(await statusOf(`${dev.url}/api/send`, { ...json, ...headers }, event)).toBe(403);
    expect(await statusOf(`${dev.url}/api/send`, { "content-type": "text/plain" }, event)).toBe(400);
    expect(await dev.post("send", { target: "Nowhere", body: "1" })).toMatchObject({ status: 404 });
    expect(await dev.post("send", { target: "App", body: "{" })).toMatchObject({ status: 400 });
    expect(await dev.post("send", { target: "Inbox" })).toMatchObject({ status: 400 });

    expect(await statusOf(`${dev.url}/api/send`, { ...json, origin: dev.url }, event)).toBe(200);
    expect(await dev.trips(1)).toHaveLength(1);
  });

  it("counts every event, and keeps only the latest and those that went wrong", { tags: "long" }, async () => {
    const resources = { App: fn(), In: queue({ VisibilityTimeout: 600 }), M: mapping("In", "App", { BatchSize: 500 }) };
    const dev = await startDev({ "app.js": appOf('router.on("good", () => {});') }, { resources });
    await dev.send("In", [cloudEvent("bad"), cloudEvent("good")]);
    await dev.trips(2);
    for (let i = 0; i < 210; i++) await dev.send("In", Array(10).fill(cloudEvent("good")));
    await eventually(async () => expect((await dev.get("overview")).totals.trips).toBe(2102));

    const { trips, nodes } = await dev.get("overview");
    expect(trips).toHaveLength(200);
    expect(nodes.find(({ id }) => id === "App").rows.map(({ name, count }) => [name, count])).toEqual([
      ["good", 2101],
      ["no route", 1],
    ]);
    expect((await dev.get("trip?number=1")).summary.topic).toBe("bad");
    expect((await dev.get("trip?number=2")).error).toMatch("no longer in the history");
  });
});
