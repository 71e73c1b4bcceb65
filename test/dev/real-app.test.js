/** @module-tag long */
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, it } from "vitest";
import { eventually, folderApart, start } from "../support/process.js";
import { appOf, cloudEvent, fn, mapping, queue, resource, startDev, startOutside } from "./rig.js";

describe("a handler's error under dev", () => {
  it("has the user's file and line, on the page and in the terminal, even if it ends the process", async () => {
    const app = appOf(
      `import { crash, price } from "./orders.ts"; router.on("price", price); router.on("crash", crash);`,
    );
    const orders = `export const price = ({ data }: any) => data.lines.length;
      export const crash = () => new Promise(() => setTimeout(() => {
        throw new Error("late");
      }));`;
    const dev = await startDev(
      { "src/app.ts": app, "src/orders.ts": orders },
      { args: ["src/app.ts", "--retry-after", "600"] },
    );
    await dev.send("Inbox", [cloudEvent("price", {})]);
    const [{ error, events }] = await dev.trips(1);
    expect(error).toMatchObject({ name: "TypeError", at: expect.stringMatching(/^src\/orders\.ts:1:\d+$/) });
    expect(error.isOurs).toBeUndefined();
    expect(events[0].calls[0].error.at).toBe(error.at);
    await dev.prints(`  at ${error.at}`);
    expect(dev.output()).not.toContain("src/src");

    await dev.send("Inbox", [cloudEvent("crash")]);
    expect((await dev.trips(2))[1].error).toMatchObject({ name: "Runtime.ExitError", at: "src/orders.ts:3:15" });
  });
});

describe("a failure of eventyard's own", () => {
  it("is not blamed on the app, be it a process that cannot start, a missing package or a bug", async () => {
    const cwd = folderApart({ "app.js": appOf('router.on("**", () => {});') });
    const copy = join(cwd, "node_modules/eventyard");
    for (const name of ["dist", "package.json"]) cpSync(name, join(copy, name), { recursive: true });
    symlinkSync(resolve("node_modules"), join(copy, "node_modules"));
    const damaged = new Map();
    const damage = (name, code) => {
      for (const [file, text] of damaged) writeFileSync(file, text);
      const file = join(copy, "dist", name);
      damaged.set(file, readFileSync(file, "utf8"));
      writeFileSync(file, `${code}\n${damaged.get(file)}`);
      writeFileSync(join(cwd, "package.json"), "{}"); // which has the app loaded again
    };

    damage("dev/function.js", 'import "left-behind";');
    const dev = start([join(copy, "dist/cli.js"), "dev", "app.js", "--port", "0"], { cwd });
    await dev.prints(/cannot start the process .*'left-behind'.*\n.*a fault in eventyard, not in your app/);
    damage("sns.js", 'import "also-lost";');
    writeFileSync(join(cwd, "app.js"), 'import "eventyard/sns";');
    await dev.prints(/eventyard failed while it loaded app.js: .*'also-lost'.*\n.*a fault in eventyard/);
    damage("sns.js", "undefined.length;");
    await dev.prints(/eventyard failed while it loaded app.js: Cannot read.*\n.*a fault in eventyard/);
    expect(dev.output()).not.toContain("until you have mended it");

    writeFileSync(join(cwd, "app.js"), 'import "never-installed";');
    await dev.prints(/app.js failed to load: .*'never-installed'.*\n.*until you have mended it/);
  });
});

describe("dev without a template", () => {
  it("makes the queues that the routes name, also after a reload", async () => {
    const routes = String.raw`
      const forward = sqs({ queueUrl: env.AWS_ENDPOINT_URL + "/000000000000/App", topic: "aws.sqs.App" });
      router.on({ topic: "aws.sqs.orders", forward });
      router.on("aws.sqs.jobs\\.fifo", () => { throw new PermanentError("no"); });
      for (const topic of ["aws.sqs.App", "aws.sqs.inbox", "aws.sqs.old-*", "aws.sns.news"]) router.on(topic, () => {});`;
    const dev = await startDev({ "app.js": appOf(routes) }, { args: ["app.js", "--retry-after", "0"] });
    expect(Object.keys(dev.queues)).toEqual(["Inbox", "DeadLetters", "orders", "jobs.fifo", "App (queue)"]);
    await dev.send("orders", [{ id: 1 }]);
    expect((await dev.trips(2)).map(({ source, status }) => [source, status])).toEqual([
      ["orders", "done"],
      ["App (queue)", "done"],
    ]);
    await dev.send("jobs.fifo", [{ id: 2 }], () => ({ MessageGroupId: "g" }));
    await dev.holds("DeadLetters", 1);
    expect(await dev.get("letters")).toMatchObject([{ target: "jobs.fifo" }]);

    writeFileSync(join(dev.cwd, "app.js"), appOf('router.on("aws.sqs.(orders|refunds)", () => {});'));
    const [, QueueUrl] = await dev.prints(/the queue refunds, at (\S+)/);
    await dev.sqs.sendMessage({ QueueUrl, MessageBody: "{}" });
    await eventually(async () =>
      expect((await dev.get("overview")).trips[0]).toMatchObject({ topic: "aws.sqs.refunds", status: "done" }),
    );
  });
});

describe("dynamoStore under dev", () => {
  const app = (version) =>
    appOf(`
      import { DynamoDBClient, ScanCommand } from "@aws-sdk/client-dynamodb";
      import { dynamoStore, idempotent } from "eventyard/idempotency";
      const client = new DynamoDBClient({ region: "eu-west-1" });
      router.use(idempotent({ store: dynamoStore({ tableName: env.Seen, ...(${version} > 1 && { client }) }) }));
      router.on("pay", ({ id }) => console.log("paid", id, "in version ${version}"));
      router.on("scan", () => client.send(new ScanCommand({ TableName: env.Seen })));`);
  const resources = { App: fn(["Seen"]), Seen: resource("DynamoDB::Table"), In: queue(), M: mapping("In", "App") };

  it("remembers events across a reload, and other uses of DynamoDB are told what to do", async () => {
    const dev = await startDev({ "app.js": app(1) }, { resources });
    await dev.send("In", [cloudEvent("pay", 1, "a")]);
    await dev.trips(1);
    writeFileSync(join(dev.cwd, "app.js"), app(2));
    await dev.prints(/is ready[\s\S]*is ready/);
    await dev.send("In", [cloudEvent("pay", 1, "a"), cloudEvent("pay", 1, "b"), cloudEvent("scan")]);

    const trips = await dev.trips(4);
    expect(trips.map(({ status }) => status)).toEqual(["done", "done", "done", "failed"]);
    expect(trips.flatMap(({ logs }) => logs.filter((line) => line.startsWith("paid")))).toEqual([
      "paid a in version 1",
      "paid b in version 2",
    ]);
    expect(trips[3].error.message).toMatch(/For this Scan, .* set AWS_ENDPOINT_URL_DYNAMODB/);
    expect(dev.output()).toContain("dynamoStore keeps its rows in memory");
  });

  it("goes to the user's own DynamoDB if there is one", async () => {
    const own = await startOutside();
    const dev = await startDev({ "app.js": app(1) }, { resources, env: { AWS_ENDPOINT_URL_DYNAMODB: own.url } });
    await dev.send("In", [cloudEvent("pay")]);
    await eventually(() => expect(own.requests).toContain("/"));
    expect(dev.output()).toContain("go to AWS_ENDPOINT_URL_DYNAMODB");
  });
});

describe("the diagram's labels", () => {
  it("leave off a generated ending, unless only that tells two apart", async () => {
    const resources = {
      OrdersA9B65338: queue(),
      Jobs0A1B2C3D: queue(),
      Jobs4E5F6A7B: queue(),
      PriceLambdaFunction: fn(),
    };
    const dev = await startDev({ "app.js": appOf("") }, { resources });
    const { nodes } = await dev.get("overview");
    expect(nodes.map(({ label }) => label)).toEqual(["Orders", "Jobs0A1B2C3D", "Jobs4E5F6A7B", "Price"]);
  });
});
