/** Node's timers overflow past 24 days, and do not follow the wall clock, so a long wait is made of short ones. */
const LONGEST_WAIT = 60_000;

/**
 * Calls `fire` at each time that `nextAfter` gives, until the returned function is called. Each wait is measured
 * from the clock, so there is no drift. Times that pass while `fire` is at work are skipped. `fire` must not reject.
 */
export function repeat(
  nextAfter: (time: number) => number | undefined,
  fire: (time: number) => Promise<unknown>,
): () => void {
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;

  function waitFor(due: number | undefined): void {
    if (stopped || due === undefined) return;
    const wake = async () => {
      if (Date.now() < due) return waitFor(due);
      await fire?.(due);
      waitFor(nextAfter(Math.max(due, Date.now())));
    };
    timer = setTimeout(wake, Math.max(0, Math.min(due - Date.now(), LONGEST_WAIT)));
  }

  waitFor(nextAfter(Date.now()));
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
