/**
 * Gives `work` a signal that aborts with `outer`, or with the error `late()` after `milliseconds`. It then rejects
 * at once, whether or not the work heeds the signal.
 */
export async function withTimeLimit<T>(
  milliseconds: number,
  late: () => Error,
  outer: AbortSignal,
  work: (signal: AbortSignal) => T,
): Promise<Awaited<T>> {
  outer.throwIfAborted();
  // Not AbortSignal.any, which on Node 20 leaves something behind on a long-lived signal at each call.
  const controller = new AbortController();
  const { signal } = controller;
  const relay = () => controller.abort(outer.reason);
  const timer = setTimeout(() => controller.abort(late?.()), milliseconds);
  outer.addEventListener("abort", relay);
  try {
    const aborted = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    return await Promise.race([aborted, work?.(signal)]);
  } finally {
    clearTimeout(timer);
    outer.removeEventListener("abort", relay);
  }
}
