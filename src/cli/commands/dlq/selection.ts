import { Topic } from "../../../core/topic/topic.js";
import { loadEntrypoint } from "../../shared/app.js";
import { type ReportOptions, reserveOutput } from "../../shared/terminal.js";
import { objectionTo } from "../explain.js";
import { type Dead, type Reading, replayIn } from "./dead.js";

/** The flags that both commands take. */
export interface SelectionOptions extends ReportOptions {
  topic?: string;
  cause?: string;
  app?: string;
  source?: string;
  limit?: number;
}

export interface Selection extends Reading {
  readonly limit: number;
  /** Whether `--topic` and `--cause` take it. */
  includes(dead: Dead): boolean;
  /** Why a replay would be in vain, as far as can be known without running a handler. */
  objectionTo(dead: Dead): Promise<string | undefined>;
}

export async function selectionOf(options: SelectionOptions): Promise<Selection> {
  reserveOutput(options);
  const pattern = options.topic === undefined ? undefined : Topic.parse(options.topic);
  const app = options.app === undefined ? undefined : await loadEntrypoint(options.app);
  return {
    app,
    source: options.source,
    limit: options.limit ?? Number.POSITIVE_INFINITY,
    includes: ({ topic, cause }) =>
      pattern?.match(topic) !== null && [undefined, cause.code, cause.name].includes(options.cause),
    objectionTo: async ({ obstacle, letter }) => obstacle ?? (app && objectionTo(app, replayIn(app, letter))),
  };
}
