import { matchesGlob } from "../../base/glob.js";
import { isObject } from "../../base/values.js";
import { type Range, rangeAround } from "../range-shelf.js";
import { addressBits } from "./address.js";

/** A way to derive a key from a leaf value. Two with the same id derive the same. */
export interface Derivation {
  readonly id: string;
  of(value: unknown): unknown;
}

/** A leaf passes if `by` derives `key` from it, which an index can look up, and if it then passes `confirm`. */
export interface LeafTest {
  readonly by: Derivation | undefined;
  readonly key: unknown;
  readonly confirm: ((value: unknown) => boolean) | undefined;
  /** Where a number must lie, for an index to look up. */
  readonly range?: Range;
}

export function passes({ by, key, confirm }: LeafTest, value: unknown): boolean {
  return (!by || by.of(value) === key) && (!confirm || confirm(value));
}

export const unindexed = (confirm: LeafTest["confirm"]): LeafTest => ({ by: undefined, key: undefined, confirm });

export type Refuse = (problem: string) => never;
type Operator = (operand: unknown, refuse: Refuse) => LeafTest;

function fromText(id: string, of: (text: string) => unknown, key: unknown): LeafTest {
  return { by: { id, of: (value) => (typeof value === "string" ? of(value) : undefined) }, key, confirm: undefined };
}

const ITSELF: Derivation = { id: "value", of: (value) => value };
const exactly = (key: unknown): LeafTest => ({ by: ITSELF, key, confirm: undefined });
const startsWith = (head: string) => fromText(`head${head.length}`, (text) => text.slice(0, head.length), head);
const endsWith = (tail: string) =>
  fromText(`tail${tail.length}`, (text) => text.slice(Math.max(0, text.length - tail.length)), tail);

/** A plain value in a pattern. A string that spells an IP address matches every spelling of it. */
export function plainValue(wanted: unknown): LeafTest {
  const address = typeof wanted === "string" && addressBits(wanted);
  return address ? fromText("address", addressBits, address) : exactly(wanted);
}

const ASCII = /^[ -~]*$/;

/** The same for a character's lower and upper forms, whatever stands around it. */
const fold = (text: string) => text.toLowerCase().toUpperCase();

/** Each character may appear in its lower or its upper form, which can be longer: `ß` as `SS`. */
function ignoringCase(wanted: string, before: "^" | "", after: "$" | ""): LeafTest {
  const spell = (text: string) => Array.from(text, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`).join("");
  const formsOf = (char: string) =>
    `(?:${[...new Set([char.toLowerCase(), char.toUpperCase()].map(spell))].join("|")})`;
  let shape: RegExp | undefined;
  const isAscii = ASCII.test(wanted);
  const confirm = (value: unknown) => {
    // Folding has decided already, unless a character's forms differ in length or there are more than two.
    if (isAscii && ASCII.test(value as string)) return true;
    shape ??= new RegExp(before + Array.from(wanted, formsOf).join("") + after, "u");
    return shape.test(value as string);
  };
  const folded = fold(wanted);
  if (before && after) return { ...fromText("folded", fold, folded), confirm };
  // A character is two units at most and folds to one at least, so no more of a long text needs folding.
  const [reach, { by }] = [folded.length * 2 + 2, (before ? startsWith : endsWith)(folded)];
  const end = (text: string) => by?.of(fold(before ? text.slice(0, reach) : text.slice(-reach)));
  return { ...fromText(`folded ${by?.id}`, end, folded), confirm };
}

function text(operand: unknown, refuse: Refuse): string {
  return typeof operand === "string" ? operand : refuse?.("takes a string");
}

function affix(plain: (part: string) => LeafTest, before: "^" | "", after: "$" | ""): Operator {
  return (operand, refuse) => {
    if (!isObject(operand)) return plain?.(text(operand, refuse));
    const [name, inner] = soleEntry(operand, refuse);
    if (name !== "equals-ignore-case") refuse('takes a string or { "equals-ignore-case": string }');
    return ignoringCase(text(inner, refuse), before, after);
  };
}

const wildcard: Operator = (operand, refuse) => {
  const pieces = [""];
  for (const [token] of text(operand, refuse).matchAll(/\\.?|\*+|[^\\*]+/gs)) {
    if (token === "*") pieces.push("");
    else if (token[0] === "*") refuse("cannot have two * in a row");
    else if (token[0] !== "\\") pieces[pieces.length - 1] += token;
    else if (token === "\\*" || token === "\\\\") pieces[pieces.length - 1] += token.slice(1);
    else refuse("has only the escapes \\* and \\\\");
  }
  const [head = "", tail = ""] = [pieces[0], pieces.at(-1)];
  if (pieces.length === 1) return exactly(head);
  const { by, key } = head.length >= tail.length ? startsWith(head) : endsWith(tail);
  return { by, key, confirm: (value) => matchesGlob(pieces, value as string) };
};

const anythingBut: Operator = (operand, refuse) => {
  const [name, inner] = isObject(operand) ? soleEntry(operand, refuse) : [undefined, operand];
  const values = Array.isArray(inner) ? inner : [inner];
  if (values.length === 0) refuse("needs at least one value");
  let excluded: LeafTest[];
  if (name === undefined) {
    const alike = ["string", "number"].some((type) => values.every((value) => typeof value === type));
    excluded = alike ? values.map(exactly) : refuse("takes strings or numbers, and not a mix");
  } else if (["prefix", "suffix", "equals-ignore-case", "wildcard"].includes(name)) {
    if (name.endsWith("fix") && values.includes("")) refuse(`cannot have an empty ${name}`);
    excluded = values.map((value) => (OPERATORS[name] as Operator)(text(value, refuse), refuse));
  } else {
    return refuse("combines only with prefix, suffix, equals-ignore-case and wildcard");
  }
  return unindexed((value) => !excluded.some((each) => passes(each, value)));
};

const numeric: Operator = (operand, refuse) => {
  const [sign, bound, upperSign, upper] = Array.isArray(operand) ? operand : [];
  const length = Array.isArray(operand) ? operand.length : 0;
  const single = length === 2 && /^(=|[<>]=?)$/.test(sign);
  const range =
    length === 4 && /^>=?$/.test(sign) && /^<=?$/.test(upperSign) && Number.isFinite(upper) && bound < upper;
  if (!(single || range) || !Number.isFinite(bound)) {
    refuse('takes one comparison, as in [">", 0], or a range with its lower bound first, as in [">", 0, "<=", 5]');
  }
  if (sign === "=") return exactly(bound);
  const holds = (value: number, by: string, than: number) =>
    value === than ? by.endsWith("=") : by[0] === ">" ? value > than : value < than;
  const test = unindexed(
    (value) => typeof value === "number" && holds(value, sign, bound) && (single || holds(value, upperSign, upper)),
  );
  return { ...test, range: single ? rangeAround(sign, bound) : [bound, upper] };
};

const cidr: Operator = (operand, refuse) => {
  const [, base = "", size] = /^(.*)\/(\d{1,3})$/.exec(text(operand, refuse)) ?? [];
  const bits = addressBits(base) ?? "";
  const length = Number(size);
  if (!(length < bits.length)) refuse('takes a block such as "10.0.0.0/24"; write a single address as a plain string');
  // The width is part of the key, so that an IPv4 block holds no IPv6 address.
  const block = (address: string | undefined) => address && `${address.length}/${address.slice(0, length)}`;
  return fromText(`block${length}`, (value) => block(addressBits(value)), block(bits));
};

/** Every operator but `exists`, which is about a field and not a value. */
export const OPERATORS: Readonly<Record<string, Operator>> = {
  exactly: (operand, refuse) => exactly(text(operand, refuse)),
  prefix: (operand, refuse) => affix(startsWith, "^", "")(operand, refuse),
  suffix: (operand, refuse) => affix(endsWith, "", "$")(operand, refuse),
  "equals-ignore-case": (operand, refuse) => ignoringCase(text(operand, refuse), "^", "$"),
  wildcard,
  "anything-but": anythingBut,
  numeric,
  cidr,
};

export function soleEntry(object: Record<string, unknown>, refuse: Refuse): [string, unknown] {
  const [entry, extra] = Object.entries(object);
  return entry && !extra ? entry : refuse?.("needs exactly one operator in each object");
}
