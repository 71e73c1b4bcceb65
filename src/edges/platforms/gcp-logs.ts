import { type Logger, withFields } from "../../core/base/log.js";
import { throwIfFailed } from "../../core/delivery/entrypoint.js";
import type { Verdict } from "../../core/delivery/record.js";

/** A logger whose lines Cloud Logging shows under their request. `context` is `traceparent` or `X-Cloud-Trace-Context`. */
export function tracing(logger: Logger, context: unknown): Logger {
  const id = /^(?:[\da-f]{2}-)?([\da-f]{32})(?:[-/;]|$)/i.exec(String(context))?.[1];
  if (!id) return logger;
  const { GOOGLE_CLOUD_PROJECT, GCLOUD_PROJECT, GCP_PROJECT } = process.env;
  const project = GOOGLE_CLOUD_PROJECT || GCLOUD_PROJECT || GCP_PROJECT;
  return withFields(logger, { "logging.googleapis.com/trace": project ? `projects/${project}/traces/${id}` : id });
}

/**
 * Only a throw brings an event back, and the functions framework prints the `stack` of what is thrown. Where the console
 * has the error already, that is one line which says so.
 */
export function throwOnce(verdicts: readonly Verdict[], logger: Logger): void {
  try {
    throwIfFailed(verdicts);
  } catch (error) {
    if (logger !== console) throw error;
    const note = "eventyard: the event failed, and its cause has been logged.";
    throw new Proxy(error as Error, { get: (target, name) => (name === "stack" ? note : Reflect.get(target, name)) });
  }
}
