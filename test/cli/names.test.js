import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { SQS } from "@aws-sdk/client-sqs";
import { buildApp } from "fauxqs";
import { describe, expect, it, onTestFinished } from "vitest";
import { awsConfig } from "../support/aws.js";
import { CLI, folderApart, folderWith, node } from "../support/process.js";

describe("a function's name from serverless.yml", () => {
  it("is found however osls has respelled it", async () => {
    const naming = createRequire(import.meta.url)(resolve("node_modules/osls/lib/plugins/aws/lib/naming.js"));
    const names = ["price-orders", "price-Orders", "_ship_it-2"];
    const fn = { Type: "AWS::Lambda::Function", Properties: { Runtime: "nodejs22.x", Handler: "index.handler" } };
    const ids = names.map((name) => naming.getLambdaLogicalId(name));
    const cwd = folderWith({
      "app.js": 'import { Router } from "eventyard"; export const router = new Router();',
      "stack.json": JSON.stringify({ Resources: Object.fromEntries(ids.map((id) => [id, fn])) }),
    });
    const checks = names.map((name) => node([CLI, "check", "app.js", "stack.json", "--function", name], { cwd }));
    expect((await Promise.all(checks)).map(({ stdout }) => /^(\w+): \d+ error/m.exec(stdout)?.[1])).toEqual(ids);
  });
});

describe("a bare name for a queue", () => {
  it("is answered with the form of an address, where Google's SDK is not installed", async () => {
    const cwd = folderApart();
    for (const name of ["dist", "package.json"]) cpSync(name, join(cwd, name), { recursive: true });
    const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
    for (const name of [...Object.keys(dependencies), "@aws-sdk/client-sqs"]) {
      mkdirSync(dirname(join(cwd, "node_modules", name)), { recursive: true });
      symlinkSync(resolve("node_modules", name), join(cwd, "node_modules", name));
    }
    const sqs = buildApp({ logger: false });
    onTestFinished(() => sqs.close());
    const endpoint = await sqs.listen({ host: "127.0.0.1", port: 0 });
    const { QueueUrl } = await new SQS(awsConfig(endpoint)).createQueue({ QueueName: "dead" });
    const dlq = (...args) => node(["dist/cli.js", "dlq", ...args], { cwd, env: { AWS_ENDPOINT_URL: endpoint } });
    const [ls, redrive, dryRun, full] = await Promise.all([
      dlq("ls", "Dead"),
      dlq("redrive", QueueUrl, "--to", "Inbox"),
      dlq("redrive", QueueUrl, "--to", "orders", "--dry-run"),
      dlq("ls", "projects/shop/subscriptions/dead"),
    ]);
    expect([ls.code, ls.stderr]).toEqual([
      2,
      expect.stringMatching(/"Dead" is not a queue's address. Give a URL such as https/),
    ]);
    expect(redrive.stderr).toMatch(/"Inbox" is not a queue's address.*topics/);
    expect([dryRun.code, dryRun.stdout]).toEqual([0, expect.stringContaining("Would move 0 to orders")]);
    expect(full.stderr).toContain("npm install @google-cloud/pubsub");
  });
});
