// eventyard's own files, as a part of an app's bundle.
import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { type Plugin, transform } from "esbuild";
import { readManifest } from "../../shared/manifest.js";

const IN_DIST = /[\\/]dist[\\/](chunks[\\/])?[^\\/]+\.js$/;

/** It goes by the manifest, because a linked copy is not under node_modules. */
export function isEventyard(file: string): boolean {
  const path = resolve(file);
  return IN_DIST.test(path) && readManifest(path.replace(IN_DIST, "")).name === "eventyard";
}

/**
 * Keeping names costs a property definition for each closure that is made, which slows a batch by half, and
 * eventyard has no use for its own. So esbuild first wraps each closure in its naming helper, and the helper is then
 * made to do nothing. A closure that is an argument has no name left to keep.
 */
export const unnamedClosures: Plugin = {
  name: "unnamed closures",
  setup({ onLoad }) {
    onLoad({ filter: IN_DIST, namespace: "file" }, async ({ path }) => {
      if (!isEventyard(path)) return undefined;
      const options = { keepNames: true, sourcemap: "inline", sourcefile: basename(path) } as const;
      const { code } = await transform(readFileSync(path, "utf8"), options);
      return {
        contents: code.replace(/^var __name = .*/m, "/* @__NO_SIDE_EFFECTS__ */ function __name(f) { return f; }"),
      };
    });
  },
};
