// The fault simulation at length: npm run soak [-- seed]
import { simulate } from "./support/simulation.js";

const seed = Number(process.argv[2] ?? 1);
const { violations, ...report } = await simulate({ seed, events: 100_000 });
console.log({ seed, ...report, violations: violations.length }, ...violations.slice(0, 20));
process.exitCode = violations.length > 0 ? 1 : 0;
