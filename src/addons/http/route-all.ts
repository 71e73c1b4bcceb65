import type { Logger } from "../../core/base/log.js";
import type { SourceRecord } from "../../core/delivery/record.js";
import { runBatch } from "../../core/delivery/runner.js";
import type { Core } from "../../core/dispatch/core.js";
import type { Announcement } from "../../core/event/define-event.js";
import { LocalMessage } from "../../core/event/local-message.js";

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
