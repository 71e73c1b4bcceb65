import type { Entrypoint } from "../../../../core/delivery/entrypoint.js";
import type { Redelivery } from "../../../../core/delivery/redelivery.js";
import type { Core } from "../../../../core/dispatch/core.js";
import { defineBackoff } from "../../../../edges/forwarders/aws/backoff.js";

/** Notes what an app's `backoff` would ask of SQS, for `dev` to apply. So its own client, wherever that leads, is not used. */
export class Waits {
  #asked: Record<string, number> = {};

  /** An entrypoint tells its router of itself. A router may get several, and at any time. */
  watch(core: Core): void {
    let latest: Entrypoint | undefined;
    Object.defineProperty(core, "entrypoint", {
      get: () => latest,
      set: (entrypoint: Entrypoint) => {
        latest = entrypoint;
        const { redeliver } = entrypoint.options as { redeliver?: Redelivery };
        if (redeliver) this.#divert(redeliver);
      },
    });
  }

  /** The seconds that have been asked for since the last call, by receipt handle. */
  take(): Record<string, number> {
    const asked = this.#asked;
    this.#asked = {};
    return asked;
  }

  #divert(redeliver: Redelivery): void {
    redeliver.hide = defineBackoff(redeliver, () => async (batch) => {
      for (const { ReceiptHandle = "", VisibilityTimeout } of batch) this.#asked[ReceiptHandle] = VisibilityTimeout;
      return batch.map(() => undefined);
    }).hide;
  }
}
