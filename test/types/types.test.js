import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";

it("infers params, data and deps, and compiles the handlers and examples, against the built types", () => {
  const { status, stdout } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "test/types"]);
  expect(String(stdout)).toBe("");
  expect(status).toBe(0);
});
