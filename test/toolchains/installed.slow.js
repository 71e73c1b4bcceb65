// The tarball in an empty folder, with only what the manual says to install: every subpath and every command.
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { eventually, folderApart, start } from "../support/process.js";
import { locked, shell, useTarball } from "../support/tarball.js";

const tarball = useTarball();
const SUBPATHS = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).exports)
  .filter((subpath) => !subpath.endsWith(".json"))
  .map((subpath) => `eventyard${subpath.slice(1)}`);
/** The subpaths that cannot even be loaded without another package. */
const PEERS = { "eventyard/otel": ["@opentelemetry/api"], "eventyard/cdk": ["aws-cdk-lib", "constructs"] };

const FILES = {
  "package.json": '{ "private": true, "type": "module" }',
  "app.ts": `
    import { PermanentError, Router } from "eventyard";
    import { lambda } from "eventyard/aws";
    import { sqs } from "eventyard/lean";
    import { Tasks } from "eventyard/tasks";
    export const router = new Router();
    router.on({ name: "greet" }, ({ data }) => {
      if (data === "bad") throw new PermanentError("no");
    });
    const deadLetter = sqs({ queueUrl: process.env.DEAD_LETTER_QUEUE_URL ?? "http://127.0.0.1/0/dead" });
    export const handler = lambda(router, { partialBatch: true, deadLetter });
    export const tasks = new Tasks();
    tasks.define({ name: "report" }, () => "reported");`,
  "stack.yaml": `
    Resources:
      App: { Type: "AWS::Lambda::Function", Properties: { Runtime: nodejs24.x, Handler: index.handler } }`,
};

it.each([
  ["npm", "npm install"],
  ["pnpm", `${resolve("node_modules/.bin/pnpm")} add`],
])("works as %s installs it", async (_, add) => {
  const cwd = folderApart(FILES);
  const install = (...names) => shell(`${add} ${names.map(locked).join(" ")}`, cwd);
  const tried = new Set();
  const eventyard = (line, env) => {
    tried.add(/^(dlq \w+|tasks \w+|\w+)/.exec(line)[0]);
    return shell(`node_modules/.bin/eventyard ${line}`, cwd, env);
  };
  const launch = (name, ...args) => {
    tried.add(name);
    return start(["node_modules/eventyard/dist/cli.js", ...name.split(" "), ...args], { cwd });
  };
  async function load(names) {
    const empty = (names) => `console.log(${names}.filter((each) => Object.keys(each).length === 0).length)`;
    const list = JSON.stringify(names);
    writeFileSync(join(cwd, "load.mjs"), empty(`(await Promise.all(${list}.map((name) => import(name))))`));
    writeFileSync(join(cwd, "load.cjs"), empty(`${list}.map((name) => require(name))`));
    expect(await shell("node load.mjs && node load.cjs", cwd)).toBe("0\n0\n");
  }

  await shell(`${add} ${tarball()}`, cwd);
  await load(SUBPATHS.filter((name) => !PEERS[name]));
  expect(await eventyard("init starter")).toContain("created src/app.ts");
  await eventyard("sample sqs > event.json");
  expect(await eventyard("routes app.ts")).toContain("greet");
  expect(await eventyard("explain app.ts event.json")).toContain("✓ greet");
  expect(await eventyard("invoke app.ts event.json")).toContain("1 ok, 0 failed");
  expect(await eventyard("build app.ts")).toContain("function.zip");
  expect(await eventyard("check app.ts stack.yaml || [ $? = 1 ]")).toMatch(/\d+ errors?, \d+ warnings?/);
  expect(await eventyard("tasks ls app.ts")).toContain("report");
  expect(await eventyard("tasks exec app.ts report")).toContain("reported");
  for (const name of ["disable", "enable"]) {
    expect(await eventyard(`tasks ${name} app.ts report 2>&1 || [ $? = 2 ]`)).toContain("Give Tasks the db option");
  }
  await launch("tasks serve", "app.ts", "--port", "0").prints(/http:\/\/127\.0\.0\.1:\d+/);

  await install("fauxqs");
  const dev = launch("dev", "app.ts", "--json", "--port", "0");
  const { url, endpoint, queues } = JSON.parse((await dev.prints(/^\{"url".*\}$/m))[0]);
  await dev.prints(/app\.ts is ready/);
  const body = JSON.stringify({ target: "Inbox", body: "bad" });
  await fetch(`${url}/api/send`, { method: "POST", headers: { "content-type": "application/json" }, body });
  await eventually(async () => expect(await (await fetch(`${url}/api/letters`)).json()).toHaveLength(1));
  for (const file of ["", "main.js", "style.css"]) expect((await fetch(`${url}/${file}`)).status).toBe(200);

  await install("@aws-sdk/client-sqs", ...Object.values(PEERS).flat());
  const env = { AWS_ENDPOINT_URL: endpoint };
  expect(await eventyard(`dlq ls ${queues.DeadLetters}`, env)).toContain("PERMANENT");
  const moved = await eventyard(`dlq redrive ${queues.DeadLetters} --to ${queues.Inbox} --limit 1 --json`, env);
  expect(JSON.parse(moved)).toMatchObject({ moved: 1 });
  await load(Object.keys(PEERS));

  const commandsOf = async (parent) => {
    const help = await shell(`node_modules/.bin/eventyard ${parent} --help`, cwd);
    return Array.from(help.split("Commands:")[1].matchAll(/^ {2}(?!help)(\w+)/gm), ([, name]) =>
      `${parent} ${name}`.trim(),
    );
  };
  const all = (await Promise.all(["", "dlq", "tasks"].map(commandsOf))).flat();
  expect(all.filter((name) => !tried.has(name))).toEqual(["dlq", "tasks"]);
});
