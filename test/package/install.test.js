// A new user's first minutes, from the packed tarball in a folder far from this one.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { run } from "../support/process.js";

let root;
let cwd;

async function shell(command, folder = cwd) {
  const { code, stdout, stderr } = await run("sh", ["-c", command], { cwd: folder });
  expect(code, `${command}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** The version that is deployed. It is a large download, so only CI runs it. */
async function installNode24() {
  const name = `node-${process.platform}-${process.arch}`;
  await shell(`npm install --prefer-offline --prefix ../node24 ${name}@24.21.0`);
  return `../node24/node_modules/${name}/bin/node`;
}

beforeAll(async () => {
  root = mkdtempSync(join(tmpdir(), "eventyard-"));
  cwd = join(root, "shop");
  mkdirSync(cwd);
  // Packed from a copy without scripts, because packing here would rebuild dist/ under the other tests.
  const { scripts: _, ...manifest } = JSON.parse(readFileSync("package.json", "utf8"));
  cpSync("dist", join(root, "package/dist"), { recursive: true });
  writeFileSync(join(root, "package/package.json"), JSON.stringify(manifest));
  await shell("npm pack --silent", join(root, "package"));
  await shell("npm install --prefer-offline ../package/eventyard-*.tgz");
}, 300_000);
afterAll(() => rmSync(root, { recursive: true }));

it("installs no cloud SDK, and says how to get one that is needed", async () => {
  expect(["@aws-sdk", "@google-cloud"].filter((scope) => existsSync(join(cwd, "node_modules", scope)))).toEqual([]);
  const program = `import { Router } from "eventyard"; import { sqs } from "eventyard/sqs";
    const router = new Router(); router.on({ forward: sqs({ queueUrl: "http://127.0.0.1/0/q" }) });
    router.invoke("a").catch(({ code, message }) => console.log(code, message));`;
  writeFileSync(join(cwd, "missing.mjs"), program);
  for (const command of [
    "node missing.mjs",
    "npx eventyard build missing.mjs --out lean > /dev/null && node lean/index.js",
  ]) {
    expect(await shell(command)).toMatch(/^MISSING_PACKAGE .* Run: npm install @aws-sdk\/client-sqs\n$/);
  }
});

it("runs the README's example, plain and bundled", async () => {
  writeFileSync(join(cwd, "readme.mjs"), /```js\n(.*?)```/s.exec(readFileSync("README.md", "utf8"))[1]);
  const bundled = (format, file) =>
    `npx esbuild readme.mjs --bundle --platform=node --format=${format} --outfile=../${file} && node ../${file}`;
  for (const command of ["node readme.mjs", bundled("esm", "readme.mjs"), bundled("cjs", "readme.cjs")]) {
    expect(JSON.parse(await shell(command))).toMatchObject({
      topic: "orders.eu.created",
      data: { region: "eu", order: { total: 120 } },
    });
  }
});

it("goes from init through its printed steps to a function that answers", async () => {
  const { next } = JSON.parse(await shell("npx eventyard init --json"));
  expect(await shell(next.join(" && "))).toContain('would forward orders.eu.created to echo: {"region":"eu"');
  expect(await shell("npx eventyard explain src/app.ts event.json")).toContain("✓ orders.{region}.created");
  const call =
    'import("./build/index.js").then(({ handler }) => handler(require("./event.json"))).then((reply) => console.log(JSON.stringify(reply)))';
  await shell("npx eventyard build src/app.ts");
  for (const runtime of ["node", ...(process.env.CI ? [await installNode24()] : [])]) {
    expect(await shell(`${runtime} -e '${call}'`)).toContain('{"batchItemFailures":[]}');
  }
}, 400_000);
