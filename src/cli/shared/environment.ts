// The environment that an app is loaded in.
import { statSync } from "node:fs";
import type { Command } from "commander";
import { readText } from "./json-file.js";

/** Gives `--env-file` and `.env` to every command beneath this one that loads an app. */
export function addEnvironment(command: Command, except: readonly string[]): void {
  for (const each of command.commands) if (!except.includes(each.name())) addEnvironment(each, except);
  const inputs = [...command.registeredArguments, ...command.options].map((input) => input.name());
  if (!inputs.some((name) => /^apps?$/.test(name))) return;
  command
    .option(
      "--env-file <file>",
      "variables for the app, which win over those of .env; may be repeated",
      (file, earlier: string[] = []) => [...earlier, file],
    )
    .hook("preAction", () => loadEnvironment(command.opts().envFile ?? []));
}

/** A variable that is already set wins, then the last file, and `.env` comes last. */
async function loadEnvironment(files: readonly string[]): Promise<void> {
  // A folder of that name is somebody's Python environment.
  const hasDefault = statSync(".env", { throwIfNoEntry: false })?.isDirectory() === false;
  for (const file of [...files.toReversed(), ...(hasDefault ? [".env"] : [])]) {
    const { parse } = (await import("dotenv")).default;
    for (const [name, value] of Object.entries(parse(await readText(file)))) process.env[name] ??= value;
  }
}

const plainPrototype: object = Object.getPrototypeOf(process.env);
const unset = new Set<string>();

/** From now on, notes each variable that `code` names and that is read in vain. Libraries look for many more. */
export function watchForUnset(code: string): void {
  const words = new Set(code.match(/\w+/g));
  unset.clear();
  // Only the look-up of a variable that is not set gets as far as the prototype.
  const watcher = new Proxy(plainPrototype, {
    get(target, name, receiver) {
      if (typeof name === "string" && words.has(name) && !(name in target)) unset.add(name);
      return Reflect.get(target, name, receiver);
    },
  });
  Object.setPrototypeOf(process.env, watcher);
}

/** A likely cause of an app's failure, if there is one. */
export function adviceOnUnset(): string | undefined {
  const names = [...unset].filter((name) => !Object.hasOwn(process.env, name));
  if (names.length === 0) return undefined;
  const [is, it] = names.length === 1 ? ["is", "it"] : ["are", "them"];
  return `The app read ${names.join(", ")}, which ${is} not set. Set ${it} in the environment, in .env, or with --env-file.`;
}
