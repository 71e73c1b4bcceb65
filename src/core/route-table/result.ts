// The types by which a handler's result is held to the contracts of its route's forwarders.

/** What all of a list of forwarders take. */
export type All<Each> = Each extends readonly [infer First, ...infer Rest]
  ? First & All<Rest>
  : Each extends readonly []
    ? unknown
    : Each extends readonly (infer One)[]
      ? One
      : unknown;

/** What a handler may return where `Taken` is wanted: that or nothing, now or later. */
// biome-ignore lint/suspicious/noConfusingVoidType: a handler may have no return statement
export type Returned<Taken> = unknown extends Taken ? unknown : Taken | void | PromiseLike<Taken | void>;

/** A sentence for each field of a result that does not fit. */
type Misfits<Result, Taken> = Result extends Taken
  ? never
  : Result extends object
    ? { [Key in keyof Taken & string]: Misfit<Result, Taken, Key> }[keyof Taken & string]
    : never;

type Misfit<Result, Taken, Key extends keyof Taken & string> = Key extends keyof Result
  ? Result[Key] extends Taken[Key]
    ? never
    : `${Key} has the wrong type for the forwarder's contract`
  : Partial<Pick<Taken, Key>> extends Pick<Taken, Key>
    ? never
    : `${Key} is missing from the result, and the forwarder's contract needs it`;

/** `Fitting`, or else sentences in its place, so that the compiler's error is one line that names the field. */
export type Unless<Result, Taken, Fitting> = unknown extends Taken
  ? Fitting
  : unknown extends Awaited<Result>
    ? Fitting
    : [Misfits<Awaited<Result>, Taken>] extends [never]
      ? Fitting
      : Misfits<Awaited<Result>, Taken>;
