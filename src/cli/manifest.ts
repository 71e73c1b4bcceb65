import { createRequire } from "node:module";

/** This package's own version. */
export function version(): string {
  return createRequire(import.meta.url)("eventyard/package.json").version;
}
