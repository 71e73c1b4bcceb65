// One process may load both the ES module and the CommonJS build. These make the two act as one.

/** The process's one value of this name. */
export function shared<T>(name: string, make: () => T): T {
  const holder = globalThis as Record<symbol, T>;
  const key = Symbol.for(`eventyard.${name}`);
  holder[key] ??= make?.();
  return holder[key];
}

/** Makes `instanceof type` hold for the other build's instances too. A user's subclass is tested as usual. */
export function brand(type: { readonly prototype: object }, name: string): void {
  const mark = Symbol.for(`eventyard.${name}`);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: typeof type, value: Record<symbol, unknown> | undefined): boolean {
      return this === type
        ? value?.[mark] === true
        : Object.prototype.isPrototypeOf.call(this.prototype, value as object);
    },
  });
}
