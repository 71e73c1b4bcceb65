import type { Fields } from "../../../core/base/values.js";

/** The milliseconds that an HTTP refusal asks its sender to wait: 0 if it does not say, `undefined` if it asks for none. */
export function waitAskedFor(status: number, headers: Fields): number | undefined {
  const asked = String(headers["retry-after"]).trim();
  if (/^\d+(\.\d+)?$/.test(asked)) return Number(asked) * 1000;
  // A date is by the server's clock, which need not agree with this machine's.
  const wait = asked.endsWith("GMT")
    ? Date.parse(asked) - (Date.parse(String(headers.date)) || Date.now())
    : Number.NaN;
  if (!Number.isNaN(wait)) return Math.max(0, wait);
  return status === 429 ? 0 : undefined;
}
