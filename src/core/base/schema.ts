import { PermanentError } from "./errors.js";
import { after, type Maybe } from "./maybe.js";
import type { Rule } from "./options.js";
import { readPath } from "./path.js";
import { declaredKeys } from "./schema-keys.js";
import { brand } from "./shared.js";
import { fieldsOf, isObject, isPlainObject, textOf } from "./values.js";

/** The part of the Standard Schema interface that eventyard uses. Zod, Valibot and ArkType all have it. */
export interface Schema<Input = unknown, Output = Input> {
  /** The interface's one property. */
  readonly "~standard": {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type InputOf<S> = S extends Schema<infer Input, unknown> ? Input : unknown;
export type OutputOf<S> = S extends Schema<unknown, infer Output> ? Output : unknown;

/** Data did not fit its schema. The message names the schema's own fields, and nothing that the data brought. */
export class SchemaError extends PermanentError {
  static {
    brand(SchemaError, "SchemaError");
  }

  override name = "SchemaError";
  readonly #issues: readonly Issue[];

  /** A key for which `isOwn` does not hold is written as `*`. */
  constructor(
    subject: string,
    issues: readonly Issue[],
    isOwn: (key: unknown, above: unknown[]) => boolean = () => true,
  ) {
    const more = issues.length > 5 ? `, and ${issues.length - 5} more` : "";
    super(
      `${subject} does not fit its schema at ${issues
        .slice(0, 5)
        .map((issue) => describe(issue, isOwn))
        .join(", ")}${more}.`,
      {
        code: "SCHEMA",
      },
    );
    this.#issues = issues;
  }

  /** The schema library's own issues. They may quote the data, so they are kept out of logs. */
  get issues(): readonly Issue[] {
    return this.#issues;
  }
}

function describe(issue: Issue, isOwn: (key: unknown, above: unknown[]) => boolean): string {
  const keys = Array.from(issue.path ?? [], (step) => (isObject(step) ? step.key : step));
  const path = keys.map((key, i) => (isOwn?.(key, keys.slice(0, i)) ? String(key) : "*")).join(".");
  const { expected, code, type } = fieldsOf(issue);
  const rule = textOf(expected) ? `expected ${expected}` : textOf(code ?? type);
  return `${path || "the top level"}${rule ? ` (${rule})` : ""}`;
}

export const aSchema: Rule = [
  "a Standard Schema, such as one from Zod, Valibot or ArkType",
  (value) => typeof (value as Schema | null)?.["~standard"]?.validate === "function",
];

export function validate<Output>(schema: Schema<unknown, Output>, value: unknown, subject: string): Maybe<Output> {
  return after(schema["~standard"].validate(value), (verdict) => {
    if (!verdict.issues) return verdict.value;
    // The keys of a map, such as email addresses, are data.
    const declared = declaredKeys(schema);
    const isOwn = (key: unknown, above: unknown[]) => {
      const holder = readPath(value, above.map(String));
      if (declared.has(key) || Array.isArray(holder)) return true;
      // Of a schema from another library, all that is certain is that the data did not bring a key which it lacks.
      return declared.size === 0 && isPlainObject(holder) && !Object.hasOwn(holder, String(key));
    };
    throw new SchemaError(subject, verdict.issues, isOwn);
  });
}
