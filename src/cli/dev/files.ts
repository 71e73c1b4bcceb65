import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** The path of a file that scripts/build.js has built. */
export function ownFile(name: string): string {
  return join(dirname(createRequire(import.meta.url).resolve("eventyard/package.json")), "dist", "dev", name);
}
