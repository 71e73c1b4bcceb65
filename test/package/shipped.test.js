// What is in dist/, read as text.
import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, it } from "vitest";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const filesOf = (ending) =>
  readdirSync("dist", { recursive: true })
    .filter((name) => ending.test(name))
    .map((name) => join("dist", name));

/** Every file that these lead to, with what each imports or requires. */
function graphOf(entryPoints) {
  const settings = { bundle: true, packages: "external", platform: "node", format: "esm", outdir: "unused" };
  const names = { entryNames: "[dir]/[name]-[hash]", logLevel: "error" };
  return buildSync({ ...settings, ...names, entryPoints, metafile: true, write: false }).metafile.inputs;
}

it("imports only packages that package.json declares, and all that it declares", () => {
  const inCode = Object.values(graphOf(filesOf(/\.c?js$/))).flatMap(({ imports }) =>
    imports.filter(({ external }) => external).map(({ path }) => path),
  );
  const inTypes = filesOf(/\.d\.ts$/).flatMap((file) =>
    Array.from(
      readFileSync(file, "utf8").matchAll(/(?:^(?:import|export) .* from |import\()"([^".][^"]*)"/gm),
      ([, name]) => (name === "aws-lambda" ? "@types/aws-lambda" : name),
    ),
  );
  const used = [...inCode, ...inTypes]
    .filter((name) => !isBuiltin(name) && name !== "<runtime>")
    .map((name) => /^(@[^/]+\/)?[^/]+/.exec(name)[0]);
  expect([...new Set(used)].sort()).toEqual(
    Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }).sort(),
  );
});

// docs/architecture.md gives the reason.
it("has no function whose only use of a callback is one plain call", () => {
  const library = Object.values(manifest.exports).flatMap(({ module }) => module ?? []);
  const code = Object.keys(graphOf(library))
    .map((file) => readFileSync(file, "utf8"))
    .join("\n");
  const functions = Array.from(code.matchAll(/^(?:async )?function ([\w$]+)\((.*)\) {\n(.*(?:\n(?!}).*)*)/gm));
  const unpinned = functions.flatMap(([, name, parameters, body]) => {
    const count = (use) => body.match(new RegExp(`(?<![\\w$.]|new )${use}`, "g"))?.length;
    return parameters
      .split(", ")
      .filter((each) => /^\w+$/.test(each) && count(`${each}\\b`) === 1 && count(`${each}\\(`) === 1)
      .map((each) => `${name}: ${each}`);
  });
  expect(functions.map(([, name]) => name)).toContain("sendBatch");
  expect(unpinned).toEqual([]);
});
