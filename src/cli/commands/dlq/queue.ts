import { toError } from "../../../core/base/errors.js";
import { fieldsOf } from "../../../core/base/values.js";
import type { Pulled } from "./pulled.js";

/** A dead-letter queue or subscription. Its methods throw errors that say what to do. */
export interface Queue {
  readonly name: string;
  /** About how many messages it held when it was opened, hidden ones included. Pub/Sub does not say. */
  readonly depth: number | undefined;
  /** Whether it hands out each group's messages in order. */
  readonly isOrdered: boolean;
  /** Whether it has a dead-letter queue of its own. */
  readonly movesOn: boolean;
  /** The seconds for which it hides a message unless it is told otherwise. */
  readonly visibility: number;
  /** Takes up to `count` messages, and hides them. It waits a little before it gives none. */
  pull(count: number, seconds: number): Promise<Pulled[]>;
  /** Hides messages for this long from now, or shows them with 0. A handle that has lapsed is no error. */
  hide(handles: readonly string[], seconds: number): Promise<void>;
  remove(handles: readonly string[]): Promise<void>;
}

/** The SDKs' error names and gRPC's status codes for what no retry mends. */
const TROUBLES = {
  missing: /^(QueueDoesNotExist|.*NonExistentQueue|5)$/,
  denied: /^(.*AccessDenied.*|7)$/,
  credentials: /^(CredentialsProviderError|InvalidClientTokenId|UnrecognizedClient.*|ExpiredToken.*|16)$/,
};

export function troubleOf(error: unknown): string | undefined {
  const { name, code } = fieldsOf(error);
  const label = String(typeof code === "number" ? code : name);
  return Object.entries(TROUBLES).find(([, pattern]) => pattern.test(label))?.[0];
}

/** A service's error in plain words. `permission` is what the request that failed needs. */
export function plainly(error: unknown, resource: string, permission: string): Error {
  const said = toError(error).message || String(fieldsOf(error).code);
  const explanations: Record<string, string> = {
    missing: `${resource} does not exist. Check the name, and the account and region or the project.`,
    denied: `Access to ${resource} was denied. This needs the permission ${permission}. (${said})`,
    credentials: `There are no valid credentials for ${resource}. Sign in, or choose a profile. (${said})`,
  };
  return new Error(explanations[troubleOf(error) ?? ""] ?? `A request to ${resource} failed: ${said}`, {
    cause: error,
  });
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}
