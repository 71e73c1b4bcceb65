/** Reads a setting from the environment as the function starts, so that a bad deployment fails at once and says why. */
export function setting<T>(name: string, parse: (text: string) => T): T {
  const value = optionalSetting(name, parse);
  if (value === undefined) throw new Error(`Set the environment variable ${name}.`);
  return value;
}

export function optionalSetting<T>(name: string, parse: (text: string) => T): T | undefined {
  const text = process.env[name]?.trim();
  try {
    return text ? parse(text) : undefined;
  } catch (error) {
    throw new Error(`The environment variable ${name} is not valid. ${(error as Error).message}`);
  }
}

export function seconds(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new Error("It must be a whole number of seconds.");
  return Number(text) * 1000;
}
