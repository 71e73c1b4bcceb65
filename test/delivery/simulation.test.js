import { expect, it } from "vitest";
import { simulate } from "../support/simulation.js";

it.each([1, 2])("loses nothing, keeps order and keeps ids under every fault (seed %i)", async (seed) => {
  const { violations, delivered, deadLettered, faults } = await simulate({ seed, events: 2000 });
  expect(violations).toEqual([]);
  expect(delivered + deadLettered).toBe(2000);
  expect(delivered).toBeGreaterThan(1000);
  const kinds = [
    "handler throws",
    "handler hangs",
    "destination throttles",
    "destination times out",
    "destination entry fails",
  ];
  expect(Object.keys(faults)).toEqual(expect.arrayContaining(kinds));
});

it("notices when one failed record is acknowledged", async () => {
  let broken = false;
  const tamper = (failed) => {
    // One that was held back in its group has certainly not run.
    if (broken || failed.length < 3 || !failed[0].startsWith("m")) return failed;
    broken = true;
    return [];
  };
  const { violations } = await simulate({ seed: 1, events: 500, tamper });
  expect(violations).toContainEqual(expect.stringContaining("was acknowledged unfinished"));
});
