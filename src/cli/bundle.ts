import { statSync } from "node:fs";
import { relative } from "node:path";
import { type BuildFailure, type BuildOptions, build, type Plugin } from "esbuild";

// CommonJS packages, Google's and AWS's SDKs among them, expect these, and an ES module has none of them.
const COMMONJS_GLOBALS = [
  'import{createRequire as __eyRequire}from"node:module";import{fileURLToPath as __eyPath}from"node:url";',
  'import{dirname as __eyDirname}from"node:path";',
  "const require=__eyRequire(import.meta.url),__filename=__eyPath(import.meta.url),__dirname=__eyDirname(__filename);",
].join("");

/**
 * When esbuild splits code, `import()` of a CommonJS package yields only `default`. So each dynamic import goes
 * through a module that imports the package statically, and whose `then` hands over the whole namespace.
 */
export const namedExportsForDynamicImports: Plugin = {
  name: "named exports",
  setup({ onResolve, onLoad, resolve }) {
    onResolve({ filter: /./ }, async ({ kind, path, resolveDir, importer }) => {
      if (kind !== "dynamic-import") return undefined;
      const target = await resolve(path, { kind: "import-statement", resolveDir, importer });
      return target.external || !/\.[cm]?[jt]sx?$/.test(target.path)
        ? undefined
        : { namespace: "dynamic", path: relative(".", target.path) };
    });
    onLoad({ filter: /./, namespace: "dynamic" }, ({ path }) => ({
      contents: `import * as all from ${JSON.stringify(`./${path}`)}; export const then = (done) => done(all);`,
      resolveDir: process.cwd(),
    }));
  },
};

/** Bundles an app in memory, as an ES module. A failure names the file, the line and the cause. */
export async function bundle(app: string, options: Omit<BuildOptions, "define">) {
  if (!statSync(app, { throwIfNoEntry: false })?.isFile()) throw new Error(`${app}: no such file.`);
  try {
    return await build({
      ...options,
      entryPoints: [app],
      bundle: true,
      platform: "node",
      format: "esm",
      target: "node20",
      banner: { js: COMMONJS_GLOBALS },
      // Declared, so that the bundler renames an app's own variables of these names.
      define: { __dirname: "__dirname", __filename: "__filename" },
      logLevel: "silent",
      metafile: true,
      write: false,
    });
  } catch (failure) {
    const { errors } = failure as BuildFailure;
    if (!errors) throw failure;
    throw new Error(
      errors.map(({ location, text }) => `${location ? `${location.file}:${location.line}` : app}: ${text}`).join("\n"),
    );
  }
}
