import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CLI, folderWith, node } from "../support/process.js";

const files = {
  "src/app.ts": `import { Router, singleton } from "eventyard";
    import { Tasks } from "eventyard/tasks";
    import { deep } from "vendor";
    import { price } from "./my (new) orders.ts";
    export const router = new Router();
    router.use(async (_event, next) => await next());
    router.on("own", price);
    router.on("package", () => deep(30));
    router.on({ topic: "dependency", deps: { db: singleton(() => JSON.parse("{")) } }, () => {});
    router.on({ topic: "misfit", schema: { "~standard": { validate: () => ({ issues: [] }) } } }, () => {});
    export const tasks = new Tasks(router);
    tasks.define({ name: "price" }, price);`,
  "src/my (new) orders.ts": "type Any = any;\nexport const price = ({ data }: Any) => data.lines.length;",
  "src/broken.ts": 'import { deep } from "vendor";\n\ndeep(1);',
  "node_modules/vendor/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/vendor/index.js": "export const deep = (n) => (n > 0 ? deep(n - 1) : null.length);",
  "events.jsonl": ["own", "package", "dependency", "misfit"]
    .map((type) => JSON.stringify({ specversion: "1.0", id: type, source: "/t", type, data: {} }))
    .join("\n"),
};

describe("an error's place", () => {
  it("is the nearest line of the app's own, however the app's path is written", async () => {
    const cwd = folderWith(files);
    const [text, json] = await Promise.all([
      node([CLI, "invoke", "app.ts", "../events.jsonl"], { cwd: join(cwd, "src") }),
      node([CLI, "invoke", join(cwd, "src/app.ts"), "events.jsonl", "--json"], { cwd }),
    ]);
    expect(text.stdout).toMatch(/error in own TypeError: .*\n {4}at my \(new\) orders\.ts:2:\d+\n/);
    const errors = JSON.parse(json.stdout).records.map(({ error }) => error);
    expect(errors.map(({ at }) => at?.replace(/:\d+$/, ""))).toEqual([
      "src/my (new) orders.ts:2",
      "src/app.ts:8",
      "src/app.ts:9",
      undefined,
    ]);
    expect(errors.filter(({ isOurs }) => isOurs)).toEqual([]);
  });

  it("is given for an app that fails to load, and for a task", async () => {
    const cwd = folderWith(files);
    const [load, task] = await Promise.all([
      node([CLI, "routes", "src/broken.ts"], { cwd }),
      node([CLI, "tasks", "exec", "src/app.ts", "price", "{}"], { cwd }),
    ]);
    expect(load.stderr).toMatch(/failed to load: .*\nThe error came from src\/broken\.ts:3:1\./);
    expect(task.stderr).toMatch(/the task "price" failed: .*\n {2}at src\/my \(new\) orders\.ts:2:/);
  });
});
