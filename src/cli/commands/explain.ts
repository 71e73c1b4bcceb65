import { causeOf } from "../../core/base/log.js";
import { type Schema, validate } from "../../core/base/schema.js";
import type { Entrypoint } from "../../core/delivery/entrypoint.js";
import type { PlatformRecord } from "../../core/delivery/platform-record.js";
import { dryExplain } from "../../core/dispatch/alone.js";
import type { Message } from "../../core/event/event.js";
import { loadEntrypoint, withTopic } from "../shared/app.js";
import { describeIssues, type FullCause, fullCauseOf, type Issue } from "../shared/cause.js";
import { type FileOptions, readPayloads } from "../shared/event-file.js";
import { EXIT, harmless, paint, report, reserveOutput } from "../shared/terminal.js";

interface Verdict {
  readonly place: string;
  readonly topic?: string;
  readonly id: string;
  readonly envelopes: string[];
  readonly routes: {
    route: string;
    matched: boolean;
    selected: boolean;
    reason: string | undefined;
    issues: Issue[] | undefined;
  }[];
  readonly fallback?: string | undefined;
  readonly error?: string;
}

export async function explain(app: string, file: string, options: FileOptions & { topic?: string }): Promise<void> {
  reserveOutput(options);
  const entrypoint = withTopic(await loadEntrypoint(app), options.topic);
  const events: Verdict[] = [];
  for (const { place, records } of await readPayloads(entrypoint, file, options)) {
    for (const record of records) events.push(...(await judgeRecord(entrypoint, record, place)));
  }
  report(options, { events }, () =>
    events.length > 0 ? events.flatMap(describe) : ["Only test or control messages, which are not routed."],
  );
  if (events.some(objectionIn)) process.exitCode = EXIT.failed;
}

/** Why the app would not finish a record: it does not open, no route takes an event, or a schema refuses it. */
export async function objectionTo(entrypoint: Entrypoint, record: PlatformRecord): Promise<string | undefined> {
  return (await judgeRecord(entrypoint, record, "")).map(objectionIn).find(Boolean);
}

function objectionIn(verdict: Verdict): string | undefined {
  const refusal = verdict.routes.find(({ selected, reason }) => selected && reason);
  if (refusal) return `${refusal.route}: ${refusal.reason}`;
  return verdict.error ?? (isTaken(verdict) ? undefined : "No route takes it.");
}

const isTaken = ({ routes, fallback }: Verdict) => fallback !== undefined || routes.some(({ selected }) => selected);

async function judgeRecord(entrypoint: Entrypoint, record: PlatformRecord, place: string): Promise<Verdict[]> {
  try {
    return await Promise.all((await record.open()).map((message) => judge(entrypoint, message, place)));
  } catch (error) {
    return [{ place, id: record.outermost.id, envelopes: [], routes: [], error: causeOf(error).message }];
  }
}

async function judge({ core }: Entrypoint, message: Message, place: string): Promise<Verdict> {
  const specs = new Map(core.routes.table.sorted().map(({ route, spec }) => [route, spec]));
  const routes: Verdict["routes"] = [];
  for (const each of await dryExplain(core, message)) {
    const schema = each.selected ? specs.get(each.route)?.schema : undefined;
    const refusal = schema && (await misfit(schema, message.data));
    routes.push({ ...each, route: each.route.name, reason: each.reason ?? refusal?.message, issues: refusal?.issues });
  }
  const fallback = routes.some(({ matched }) => matched) ? undefined : core.routes.table.fallbacks[0]?.route.name;
  return {
    place,
    topic: message.topic,
    id: message.id,
    envelopes: message.envelopes.map(({ kind }) => kind),
    routes,
    fallback,
  };
}

/** A schema does not stop a route from being selected, but it fails the event all the same. */
async function misfit(schema: Schema, data: unknown): Promise<FullCause | undefined> {
  try {
    return void (await validate(schema, data, "it matches, but the data"));
  } catch (error) {
    return fullCauseOf(error);
  }
}

function describe(verdict: Verdict): string[] {
  const { place, topic, id, envelopes, routes, fallback, error } = verdict;
  const ending =
    error ?? (fallback ? `The fallback "${fallback}" takes it.` : isTaken(verdict) ? undefined : "No route takes it.");
  return [
    `${paint("bold", topic ?? id)} ${paint("dim", `(${place}, ${envelopes.join(" → ") || "no envelope"})`)}`,
    ...routes.flatMap(({ route, reason, issues }) => [
      `  ${reason ? paint("red", "✗") : paint("green", "✓")} ${harmless(`${route}: ${reason ?? "matches"}`)}`,
      ...describeIssues(issues, "      "),
    ]),
    ...(ending ? [`  ${harmless(ending)}`] : []),
    "",
  ];
}
