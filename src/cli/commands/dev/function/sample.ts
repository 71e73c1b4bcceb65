// Data that a route would take, for the page's form.

import { setTimeout as sleep } from "node:timers/promises";
import { type GenerateOptions, generateSync, type JsonSchema } from "json-schema-faker";
import type { Schema } from "../../../../core/base/schema.js";
import { type Fields, fieldsOf } from "../../../../core/base/values.js";
import { parseText } from "../../../../core/envelope/decode.js";
import type { Guard } from "../../../../core/filter/guard.js";
import type { RouteSpec } from "../../../../core/route-table/route-spec.js";

/** A schema's refinements are not in its JSON Schema, so several samples are tried. */
const SEEDS = 6;
/** Milliseconds for which samples may keep an app from being ready. A schema can wait for anything. */
const PATIENCE = 2000;

const BASICS: GenerateOptions = {
  useDefaultValue: true,
  useExamplesValue: true,
  fillProperties: false,
  maxDefaultItems: 1,
  refDepthMax: 2,
  minDateTime: "2025-01-01T00:00:00Z",
  maxDateTime: "2025-12-31T00:00:00Z",
};

/** From the most telling to the most likely to fit. */
const STYLES: readonly GenerateOptions[] = [
  { outputTransform: readable, optionalsProbability: 1, minItems: 1 },
  { outputTransform: readable, optionalsProbability: 1 },
  { outputTransform: readable, optionalsProbability: 0 },
  { optionalsProbability: 1 },
  { optionalsProbability: 0 },
];

/** Has Zod and ArkType describe what they can of a schema that JSON Schema cannot hold, and not throw. */
const LENIENCE: Readonly<Record<string, Fields>> = {
  zod: {
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }: { zodSchema: Fields; jsonSchema: Fields }) {
      const isDate = fieldsOf(fieldsOf(zodSchema._zod).def).type === "date";
      if (isDate) Object.assign(jsonSchema, { type: "string", format: "date-time" });
    },
  },
  arktype: { fallback: ({ base }: Fields) => base },
};

/** A schema that may also have the interface of Standard JSON Schema. */
type Described = Schema["~standard"] & { vendor?: string; jsonSchema?: { input(options: Fields): JsonSchema } };

/** A field that a filter wants to have one value. */
type Equality = [path: string[], value: unknown];

/** For each route, data that passes its schema and, where that allows, its equality filters. It is the same each time. */
export async function samplesOf(routes: readonly RouteSpec[]): Promise<unknown[]> {
  const deadline = Date.now() + PATIENCE;
  const timeUp = sleep(PATIENCE, undefined, { ref: false });
  return Promise.all(
    routes.map((route) => (Date.now() < deadline ? Promise.race([sampleOf(route), timeUp]) : undefined)),
  );
}

async function sampleOf({ schema, filter }: RouteSpec): Promise<unknown> {
  const wanted = equalitiesIn(filter?.guard());
  if (!schema) return wanted.reduce(withField, undefined);
  let unfiltered: unknown;
  for (const candidate of candidatesFor(schema)) {
    const filtered = wanted.reduce(withField, candidate);
    if (await fits(schema, filtered)) return filtered;
    if (wanted.length > 0 && unfiltered === undefined && (await fits(schema, candidate))) unfiltered = candidate;
  }
  return unfiltered;
}

/** A candidate is JSON, as it will be when it arrives. */
function* candidatesFor(schema: Schema): Generator<unknown> {
  const { vendor = "", jsonSchema }: Described = schema["~standard"];
  const described = attempt(() => jsonSchema?.input({ target: "draft-2020-12", libraryOptions: LENIENCE[vendor] }));
  if (described === undefined) return;
  for (const style of STYLES) {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const candidate = attempt(() =>
        JSON.parse(JSON.stringify(generateSync(described, { ...BASICS, ...style, seed }))),
      );
      if (candidate !== undefined) yield candidate;
    }
  }
}

/** Puts a plain value in place of a random one, where the schema leaves the choice open. */
function readable(value: unknown, schema: JsonSchema, pointer: string): unknown {
  const rules = fieldsOf(schema);
  if (["const", "enum", "default", "examples", "pattern", "format", "multipleOf"].some((rule) => rule in rules))
    return value;
  const limit = (name: string, otherwise: number) => Number(rules[name] ?? otherwise);
  if (rules.type === "string") {
    const name = pointer.split("/").findLast((step) => /\D/.test(step)) ?? "sample";
    return `${name}-1`.padEnd(limit("minLength", 0), "0").slice(0, limit("maxLength", Infinity));
  }
  if (rules.type !== "number" && rules.type !== "integer") return value;
  const isAllowed = (n: number) =>
    n >= limit("minimum", n) &&
    n <= limit("maximum", n) &&
    n > limit("exclusiveMinimum", -Infinity) &&
    n < limit("exclusiveMaximum", Infinity);
  return [100, 1, limit("minimum", 0), limit("exclusiveMinimum", 0) + 1].find(isAllowed) ?? value;
}

async function fits(schema: Schema, data: unknown): Promise<boolean> {
  try {
    return !(await schema["~standard"].validate(structuredClone(data))).issues;
  } catch {
    return false;
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Of a choice, the first is taken. The probe of an equality has the field's path as its id. */
function equalitiesIn(guard: Guard): Equality[] {
  if (!guard) return [];
  if ("all" in guard) return guard.all.flatMap(equalitiesIn);
  if ("any" in guard) return equalitiesIn(guard.any[0]);
  const path = parseText(guard.probe.id);
  return Array.isArray(path) && typeof guard.key !== "bigint" ? [[path, guard.key]] : [];
}

function withField(data: unknown, [[key, ...rest], value]: Equality): unknown {
  if (key === undefined) return value;
  const inner = withField(Object(data)[key], [rest, value]);
  return Array.isArray(data) ? Object.assign([...data], { [key]: inner }) : { ...fieldsOf(data), [key]: inner };
}
