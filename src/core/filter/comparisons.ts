import { aFunction, check, type Rule } from "../base/options.js";
import { type Path, parsePath, readPath } from "../base/path.js";
import { onField } from "./fields.js";
import type { Filter } from "./filter.js";
import type { Guard } from "./guard.js";
import { intersect, rangeAround, rangeShelf } from "./range-shelf.js";

/** Whole numbers stay exact at any size, because a bigint compares exactly with a number. */
function toNumber(value: unknown): number | bigint | undefined {
  if (typeof value === "bigint" || (typeof value === "number" && !Number.isNaN(value))) return value;
  if (typeof value !== "string" || !/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value)) return undefined;
  return /^-?\d{16,400}$/.test(value) ? BigInt(value) : Number(value);
}

const aNumber: Rule = ["a number", (value) => toNumber(value) !== undefined];

type Order = (value: number | bigint, target: number | bigint) => boolean;

function comparison(owner: string, sign: string, path: Path, target: number | bigint, holds: Order): Filter {
  check(`${owner}: the target`, target, aNumber);
  const bound = toNumber(target) as number | bigint;
  const keys = parsePath(owner, path);
  const test = (found: unknown) => {
    const value = toNumber(found);
    return value !== undefined && holds?.(value, bound);
  };
  // Rounding a bigint keeps its order, and a guard's range includes its ends.
  const guard = (): Guard => {
    const find = (data: unknown) => [Number(toNumber(readPath(data, keys)))];
    const probe = { id: `range ${JSON.stringify(keys)}`, find, shelf: rangeShelf, intersect };
    return { probe, key: rangeAround(sign, Number(bound)) };
  };
  return onField(keys, `${sign} ${target}`, test, /^[<>]/.test(sign) ? guard : undefined);
}

/** The number or decimal string at `path` is greater than `target`. */
export function gt(path: Path, target: number | bigint): Filter {
  return comparison("gt", ">", path, target, (a, b) => a > b);
}

/** The number or decimal string at `path` is at least `target`. */
export function gte(path: Path, target: number | bigint): Filter {
  return comparison("gte", ">=", path, target, (a, b) => a >= b);
}

/** The number or decimal string at `path` is less than `target`. */
export function lt(path: Path, target: number | bigint): Filter {
  return comparison("lt", "<", path, target, (a, b) => a < b);
}

/** The number or decimal string at `path` is at most `target`. */
export function lte(path: Path, target: number | bigint): Filter {
  return comparison("lte", "<=", path, target, (a, b) => a <= b);
}

/**
 * Your own comparison of the number or decimal string at `path` with `target`.
 *
 * @example
 * compare("quantity", (value, target) => value % target === 0, 12);
 */
export function compare(path: Path, holds: (value: number, target: number) => boolean, target: number): Filter {
  check("compare: the second argument", holds, aFunction);
  return comparison("compare", "compares with", path, target, (a, b) => holds(Number(a), Number(b)));
}
