// JSON can take twenty times its length in memory, and a heap that runs out cannot be caught. So long text is weighed
// before it is parsed. The weights are roughly V8's sizes, in bytes.

import { DEFAULT_LIMITS, type Limits, pastLimit } from "../base/limits.js";

/** What one record has parsed so far. */
export interface Scale {
  readonly limits: Limits;
  characters: number;
  weight: number;
}

export function scaleFor(limits = DEFAULT_LIMITS): Scale {
  return { limits, characters: 0, weight: 0 };
}

/** Throws if the first value in `text` would take its record past four times `inflatedBytes`, or 128 MiB if that is more. */
export function weighJson(text: string, scale = scaleFor()): void {
  scale.characters += text.length;
  if (scale.characters < 2 ** 20 || !/^\s*[[{]/.test(text)) return;
  const inflatedBytes = Math.max(scale.limits.inflatedBytes, DEFAULT_LIMITS.inflatedBytes);
  // A key costs little unless it gives its object a list of keys that none had before. A shape is that list's hash.
  const shapes = new Set<number>();
  const outer: number[] = [];
  let shape = 0;
  let hash = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') {
      for (hash = shape + 1; ++at < text.length && text[at] !== '"'; ) {
        if (text[at] === "\\") at++;
        hash = Math.imul(hash ^ text.charCodeAt(at), 16_777_619);
      }
      scale.weight += 24;
    } else if (char === ":") {
      shape = hash;
      scale.weight += shapes.has(shape) ? -24 : 120;
      shapes.add(shape);
    } else if (char === "{" || char === "[") {
      outer.push(shape);
      shape = 0;
      scale.weight += 48;
    } else if (char === "}" || char === "]") {
      shape = outer.pop() ?? 0;
      if (outer.length === 0) return;
    } else if (char === "," || char === ".") scale.weight += 8;
    if (scale.weight > 4 * inflatedBytes)
      throw pastLimit(
        { ...scale.limits, inflatedBytes },
        "inflatedBytes",
        "The JSON would take too much memory to parse",
      );
  }
}
