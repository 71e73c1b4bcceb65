// The plain forms of those of Firestore's values that JavaScript lacks.

/** A number where that loses no digit, or else the decimal text, as for DynamoDB. */
export function integerOf(integer: unknown): number | string {
  const text = String(integer);
  return Number.isSafeInteger(Number(text)) ? Number(text) : text;
}

/** RFC 3339 text, because a `Date` would lose the microseconds. */
export function timeText(seconds: number, nanos: number): string {
  const fraction = String(nanos)
    .padStart(9, "0")
    .replace(/(000){1,2}$/, "");
  return `${new Date(seconds * 1000).toISOString().slice(0, -4)}${fraction}Z`;
}
