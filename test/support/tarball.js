// The package as users get it, in folders far from this one.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { run } from "./process.js";

const { scripts: _, ...manifest } = JSON.parse(readFileSync("package.json", "utf8"));
const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));

/** A package's name with the version in the lock file, so that a test installs the same tomorrow. */
export const locked = (name) => `${name}@${packages[`node_modules/${name}`].version}`;
export const LOCKED_DEPENDENCIES = Object.keys(manifest.dependencies).map(locked).join(" ");

/** Runs a command that must succeed, and gives what it printed. */
export async function shell(command, cwd, env) {
  const settings = {
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    npm_config_fund: "false",
    NODE_EXTRA_CA_CERTS: process.env.CERTIFICATES_FOR_INSTALLS,
    ...env,
  };
  const { code, stdout, stderr } = await run("sh", ["-c", command], { cwd, env: settings });
  expect(code, `${command}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** Packs the package before a file's tests. The function that it returns gives the tarball's path. */
export function useTarball() {
  let folder;
  let name;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "eventyard-"));
    // Packed from a copy without scripts, because packing here would rebuild dist/ under the other tests.
    for (const each of manifest.files) cpSync(each, join(folder, each), { recursive: true });
    writeFileSync(join(folder, "package.json"), JSON.stringify(manifest));
    name = (await shell("npm pack --silent", folder)).trim();
  });
  afterAll(() => rmSync(folder, { recursive: true }));
  return () => join(folder, name);
}
