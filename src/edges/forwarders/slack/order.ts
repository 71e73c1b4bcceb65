import type { Severity } from "./notice.js";

interface Timed {
  readonly time: Date | number;
  readonly severity: Severity;
}

/** Many services give times in whole seconds. Within one, an end is later than a start, and bad news wins. */
const TIE_BREAK: readonly Severity[] = ["info", "unknown", "ok", "warning", "critical"];

/** Orders the changes of one thing. */
export function oldestFirst(a: Timed, b: Timed): number {
  const tieBreak = +a.time % 1000 === 0 ? TIE_BREAK.indexOf(a.severity) - TIE_BREAK.indexOf(b.severity) : 0;
  return +a.time - +b.time || tieBreak;
}
