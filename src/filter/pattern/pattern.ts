import type { Limits } from "../../limits.js";
import { Filter } from "../filter.js";
import type { Guard } from "../filter-index.js";
import { holdsAlone, holdTogether, type Want } from "./consistency.js";
import { type Condition, parseBranches } from "./parse.js";
import { someLeaf } from "./walk.js";

/**
 * A filter from an EventBridge event pattern. An invalid pattern throws, with the path at fault.
 *
 * @example
 * pattern({ source: ["aws.ec2"], detail: { state: [{ "anything-but": "running" }] } });
 */
export function pattern(eventPattern: Readonly<Record<string, unknown>>): Filter {
  const branches = parseBranches(eventPattern);
  const tests = branches.map(branchTest);
  return new Filter(
    `pattern(${JSON.stringify(eventPattern)})`,
    (data, { limits }) => {
      let refusals = "";
      for (const test of tests) {
        const refusal = test(data, limits);
        if (refusal === undefined) return undefined;
        if (refusals.length < 500 && refusal !== refusals) refusals += refusals ? `, or ${refusal}` : refusal;
      }
      return refusals;
    },
    { any: branches.map((branch) => ({ all: branch.map(guardOf) })) },
  );
}

/** The ways in which a condition can be met: by a value, by absence, or by either. */
function waysOf({ path, tests, orAbsent }: Condition): Want[] {
  const present = { path, test: (leaf: unknown) => tests.some(({ test }) => test(leaf)) };
  return [...(tests.length > 0 ? [present] : []), ...(orAbsent ? [{ path, test: undefined }] : [])];
}

function branchTest(branch: readonly Condition[]): (data: unknown, limits: Limits) => string | undefined {
  const fields = branch.map((condition) => ({ ...condition, ways: waysOf(condition) }));
  const heads = branch.map(({ path }) => path.steps[0]?.key);
  const sharesHead = new Set(heads).size < heads.length;

  const together = (data: unknown, limits: Limits, chosen: Want[]): boolean => {
    const ways = fields[chosen.length]?.ways;
    if (!ways) return holdTogether(data, chosen, limits);
    const open = ways.length > 1 ? ways.filter((way) => !way.test || holdsAlone(data, way, limits)) : ways;
    // A field that is missing everywhere has one way left, and one that is present outside any array fails here.
    return open.some((way) => {
      const next = [...chosen, way];
      return (open.length < 2 || holdTogether(data, next, limits)) && together(data, limits, next);
    });
  };

  return (data, limits) => {
    let unmet: string | undefined;
    for (const { ways, orAbsent, label } of fields) {
      if (ways.some((way) => holdsAlone(data, way, limits))) continue;
      if (!orAbsent) return label;
      unmet ??= label; // it may still be absent from the element that another field chooses
    }
    if (!sharesHead && !Array.isArray(data)) return unmet;
    if (together(data, limits, [])) return undefined;
    return unmet ?? `${branch.map(({ path }) => path.name).join(", ")} match in the same array element`;
  };
}

function guardOf({ path, tests, orAbsent }: Condition): Guard | undefined {
  if (orAbsent) return undefined;
  const any = tests.map(({ index }): Guard | undefined => {
    if (!index) return undefined;
    const keys = (data: unknown, limits: Limits) => {
      const found: unknown[] = [];
      const note = (leaf: unknown) => {
        found.push(index.of(leaf));
        return false;
      };
      someLeaf(data, path, note, limits);
      return found;
    };
    return { probe: { id: `${index.id} ${path.name}`, keys }, key: index.key };
  });
  return { any };
}
