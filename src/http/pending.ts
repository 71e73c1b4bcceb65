import { runBatch, type SourceRecord } from "../delivery/batch.js";
import type { Logger } from "../log.js";
import type { Core } from "../router/core.js";
import type { Announcement } from "../router/define-event.js";
import { LocalMessage } from "../router/message.js";

const pending = new Set<Promise<unknown>>();

export function track<T>(work: Promise<T>): Promise<T> {
  pending.add(work);
  return work.finally(() => pending.delete(work));
}

/** Resolves once every event emitted so far has been routed, those of open requests included. Call it at shutdown. */
export async function drain(): Promise<void> {
  while (pending.size > 0) await Promise.allSettled(pending);
}

/** Routes events in order. Each succeeds or fails alone, and a failure is logged. It never rejects. */
export async function routeAll(core: Core, logger: Logger, events: readonly Announcement[]): Promise<void> {
  const checks = await Promise.allSettled(events.map(({ checked }) => checked));
  const records = events.map(({ topic, data }, i): SourceRecord => {
    const message = new LocalMessage(topic, data);
    const check = checks[i];
    return {
      outermost: message,
      open() {
        if (check?.status === "rejected") throw check.reason;
        return [message];
      },
    };
  });
  await runBatch({ core, logger, concurrency: 1, optional: true }, records);
}
