import type { Limits } from "../../base/limits.js";
import { isContainer } from "../../base/values.js";
import type { Guard, Probe } from "../guard.js";
import { rangeShelf } from "../range-shelf.js";
import type { Condition } from "./parse.js";
import { checkDepth, type FieldPath, someLeaf } from "./walk.js";

/** A value that one of the condition's tests could take, and each step of the way to its field. */
export function guardOf({ path, tests, orAbsent }: Condition): Guard {
  if (orAbsent) return undefined;
  const any = tests.map(({ by, key, range }): Guard => {
    if (range) return { probe: { ...leaves("range", path, (leaf) => leaf), shelf: rangeShelf }, key: range };
    return by && { probe: leaves(by.id, path, by.of), key };
  });
  const steps = path.name.split(".");
  const way = steps.map((key, i) => ({ probe: namesAfter([...steps.slice(0, i), ""].join(".")), key }));
  return { all: [{ any }, ...way] };
}

function leaves(kind: string, path: FieldPath, derive: (leaf: unknown) => unknown): Probe {
  const find = (data: unknown, limits: Limits) => {
    const found: unknown[] = [];
    // No leaf is accepted, so that all are seen.
    someLeaf(data, path, { accepts: (leaf) => found.push(derive?.(leaf)) < 0 }, limits);
    return found;
  };
  return { id: `${kind} ${path.name}`, find };
}

/** Finds the step that follows `prefix` in the dotted names of the data's fields. A prefix is empty or ends in a dot. */
function namesAfter(prefix: string): Probe {
  const find = (data: unknown, limits: Limits) => gather(data, prefix, [], limits, 1);
  return { id: `steps ${prefix}`, find, isWide: true };
}

function gather(value: unknown, prefix: string, found: string[], limits: Limits, depth: number): string[] {
  if (!isContainer(value)) return found;
  checkDepth(depth, limits);
  if (Array.isArray(value)) for (const element of value) gather(element, prefix, found, limits, depth + 1);
  else {
    for (const key of Object.keys(value)) {
      if (key.startsWith(prefix)) {
        const end = key.indexOf(".", prefix.length);
        found.push(key.slice(prefix.length, end < 0 ? undefined : end));
      } else if (prefix[key.length] === "." && prefix.startsWith(key)) {
        gather(value[key], prefix.slice(key.length + 1), found, limits, depth + 1);
      }
    }
  }
  return found;
}
