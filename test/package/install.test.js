/** @module-tag long */
// The packed tarball, installed alone in a folder far from this one. test/toolchains has the slower projects.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { alarmEvent, batch, snsEvent, sqsEvent } from "eventyard/testing";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { startAws } from "../support/aws.js";
import { node, run } from "../support/process.js";
import { startSlack } from "../support/slack.js";
import { LOCKED_DEPENDENCIES, locked, shell, useTarball } from "../support/tarball.js";

const tarball = useTarball();
let cwd;

beforeAll(async () => {
  cwd = mkdtempSync(join(tmpdir(), "eventyard-"));
  await shell(`npm install --prefix . ${tarball()} ${LOCKED_DEPENDENCIES} ${locked("zod")}`, cwd);
}, 300_000);
afterAll(() => rmSync(cwd, { recursive: true }));

it("installs no cloud SDK, and says how to get one that is needed", async () => {
  expect(["@aws-sdk", "@google-cloud"].filter((scope) => existsSync(join(cwd, "node_modules", scope)))).toEqual([]);
  const program = `const router = new Router(); router.on({ forward: sqs({ queueUrl: "http://127.0.0.1/0/q" }) });
    router.invoke("a").catch(({ code, message }) => console.log(code, message));`;
  const files = {
    "missing.mjs": 'import { Router } from "eventyard"; import { sqs } from "eventyard/sqs";',
    "missing.cjs": 'const { Router } = require("eventyard"), { sqs } = require("eventyard/sqs");',
  };
  for (const [file, imports] of Object.entries(files)) {
    writeFileSync(join(cwd, file), imports + program);
    expect((await node([file], { cwd })).stdout).toMatch(
      /^MISSING_PACKAGE .* Run: npm install @aws-sdk\/client-sqs\n$/,
    );
    expect(await run("npx", ["eventyard", "build", file], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("Run: npm install @aws-sdk/client-sqs\n"),
    });
  }
});

it.each([
  ["unbundled", "npx esbuild readme.ts --outfile=plain.mjs", "plain.mjs"],
  ["as an ES bundle", "npx esbuild readme.ts --bundle --platform=node --format=esm --outfile=one.mjs", "one.mjs"],
  [
    "as a CommonJS bundle",
    "grep -v ^await readme.ts > sync.ts && npx esbuild sync.ts --bundle --platform=node --outfile=one.cjs",
    "one.cjs",
  ],
  ["as eventyard builds it", "npx eventyard build readme.ts --out readme", "readme/index.js"],
])("runs the README's example %s", async (_, command, file) => {
  const [aws, slack] = await Promise.all([startAws(), startSlack()]);
  onTestFinished(() => Promise.all([aws.close(), slack.close()]));
  const priced = await aws.queue("priced");
  writeFileSync(join(cwd, "readme.ts"), /```ts\n(.*?)```/s.exec(readFileSync("README.md", "utf8"))[1]);
  await shell(command, cwd);

  const event = batch(
    sqsEvent({ id: "o-1", total: 100 }, { queue: "orders" }),
    sqsEvent(snsEvent(alarmEvent())),
    sqsEvent({}, { queue: "other", id: "unrouted" }),
  );
  const call = `import("./${file}").then(({ handler }) => handler(${JSON.stringify(event)})).then(JSON.stringify).then(console.log)`;
  const env = {
    AWS_ENDPOINT_URL: aws.endpoint,
    PRICED_QUEUE_URL: priced.url,
    SLACK_WEBHOOK_URL: slack.url,
    AWS_LAMBDA_INITIALIZATION_TYPE: "on-demand",
  };
  expect((await node(["-e", call], { cwd, env })).stdout).toBe(
    '{"batchItemFailures":[{"itemIdentifier":"unrouted"}]}\n',
  );
  expect((await priced.drain()).map(({ body }) => JSON.parse(body).data)).toEqual([{ id: "o-1", total: 100, tax: 20 }]);
  expect(slack.messages).toHaveLength(1);
});
