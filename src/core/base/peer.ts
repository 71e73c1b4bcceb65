// An optional package is loaded like this:
//
//   try { return namedExports(await import("name")); } catch (error) { throw missingPeer("name", error); }
//
// The import must stand in the `try` itself. A bundler then follows it when the package is there, and does not fail
// when it is not. Webpack accepts no other form, not even `.catch()`.

import { EventyardError } from "./errors.js";
import { fieldsOf } from "./values.js";

/** What to throw when loading an optional package has failed. */
export function missingPeer(name: string, error: unknown): unknown {
  if (!/MODULE_NOT_FOUND$/.test(String(fieldsOf(error).code))) return error;
  return new EventyardError("MISSING_PACKAGE", `The package ${name} is needed here. Run: npm install ${name}`, {
    cause: error,
  });
}

/** A bundler that splits code gives a CommonJS package nothing but a default export, which holds the others. */
export function namedExports<T extends object>(loaded: T): T {
  return Object.keys(loaded).join() === "default" ? (loaded as { default: T }).default : loaded;
}
