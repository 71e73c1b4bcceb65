import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { zipSync } from "fflate";
import { bundle, namedExportsForDynamicImports } from "./bundle.js";
import { harmless, type ReportOptions, report } from "./terminal.js";

/** The platform runs its own copy, which would never see a function that was registered with a bundled one. */
const FRAMEWORK = "@google-cloud/functions-framework";
const OWN_NAME = "eventyard-function";

export async function build(app: string, options: ReportOptions & { out: string; external?: string[] }): Promise<void> {
  const { out } = options;
  refuseToOverwrite(out);
  const external = [FRAMEWORK, ...(options.external ?? [])];
  const { outputFiles, metafile } = await bundle(app, {
    outdir: out,
    entryNames: "index",
    // An SDK that is imported at first use gets a file of its own, so that a cold start does not even parse it.
    splitting: true,
    chunkNames: "chunk-[hash]",
    plugins: [namedExportsForDynamicImports],
    minify: true,
    sourcemap: "linked",
    sourcesContent: false,
    external,
    // The AWS SDK can be tree-shaken only through its ES modules.
    mainFields: ["module", "main"],
  });
  const outputs = Object.entries(metafile.outputs);
  const imports = outputs.flatMap(([, output]) => output.imports);
  const { exports = [] } = outputs.find(([path]) => basename(path) === "index.js")?.[1] ?? {};
  const used = external.filter((name) => imports.some(({ path }) => path === name || path.startsWith(`${name}/`)));
  const dependencies = Object.fromEntries(used.map((name) => [name, installedVersion(name, resolve(app))]));
  // Plain .js in a package of type module is the one form that Lambda, Cloud Functions and osls all load.
  const manifest = { name: OWN_NAME, private: true, type: "module", main: "index.js", dependencies };

  const files: Record<string, Uint8Array> = {
    "package.json": Buffer.from(`${JSON.stringify(manifest, undefined, 2)}\n`),
  };
  for (const { path, contents } of outputFiles) files[basename(path)] = contents;
  // A fixed date and mode give the same zip for the same code, and one that Lambda's user can read.
  files["function.zip"] = zipSync(files, { mtime: "2000-01-01T12:00:00", os: 3, attrs: 0o100644 * 2 ** 16 });
  mkdirSync(out, { recursive: true });
  for (const name of readdirSync(out)) if (/^chunk-[A-Z\d]{8}\.js(\.map)?$/.test(name)) rmSync(join(out, name));
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(out, name), contents);

  const chunkBytes = Object.entries(files).reduce(
    (sum, [name, { length }]) => sum + (/^chunk-.*js$/.test(name) ? length : 0),
    0,
  );
  const sizes = Object.entries(files).flatMap(([name, { length }]) =>
    name.startsWith("chunk-") ? [] : { file: join(out, name), bytes: length },
  );
  if (chunkBytes > 0) sizes.push({ file: join(out, "chunk-*.js"), bytes: chunkBytes });
  const handler = exports.includes("handler") ? "index.handler" : undefined;
  report(options, { files: sizes, exports, handler }, () => [
    ...sizes.map(({ file, bytes }) => `${(bytes / 1000).toFixed(1).padStart(8)} KB  ${harmless(file)}`),
    used.includes(FRAMEWORK)
      ? "Deploy the folder or the zip to Cloud Functions, with the registered name as its entry point."
      : handler
        ? "Deploy the zip to Lambda, with the handler index.handler."
        : `It exports ${harmless(exports.join(", ") || "nothing")}. For Lambda, add: export const handler = lambda(router);`,
  ]);
}

function refuseToOverwrite(out: string): void {
  const manifest = join(out, "package.json");
  const isOwn = existsSync(manifest) && readFileSync(manifest, "utf8").includes(`"${OWN_NAME}"`);
  const other = ["package.json", "index.js"].find((name) => !isOwn && existsSync(join(out, name)));
  if (other)
    throw new Error(`${join(out, other)} was not written by eventyard build. Choose another folder with --out.`);
}

function installedVersion(name: string, from: string): string {
  const manifest = join(from, "node_modules", name, "package.json");
  if (existsSync(manifest)) return JSON.parse(readFileSync(manifest, "utf8")).version;
  return dirname(from) === from ? "latest" : installedVersion(name, dirname(from));
}
