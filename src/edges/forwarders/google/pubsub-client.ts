import type { PubSub } from "@google-cloud/pubsub";
import { missingPeer, namedExports } from "../../../core/base/peer.js";

/** A `PubSub` from `@google-cloud/pubsub`. It is typed loosely so that eventyard's types need no SDK installed. */
export interface PubsubClient {
  /** Gives a topic by its name. */
  topic(name: string, options?: never): unknown;
}

/** @internal Loads the SDK and makes a client, unless one is given. A full resource name spares it looking the project up. */
export async function connectPubsub(resource: string, given: PubsubClient | undefined): Promise<PubSub> {
  if (given) return given as PubSub;
  const loaded = await loadSdk();
  const projectId = /^projects\/([^/]+)\//.exec(resource)?.[1];
  return new loaded.PubSub(projectId ? { projectId } : {});
}

/** @internal */
export async function loadSdk() {
  try {
    return namedExports(await import("@google-cloud/pubsub"));
  } catch (error) {
    throw missingPeer("@google-cloud/pubsub", error);
  }
}
