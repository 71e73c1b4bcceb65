import { watchFile } from "node:fs";
import { toError } from "../../core/base/errors.js";
import type { Cause } from "../../core/base/log.js";
import { drain } from "../../core/base/process.js";
import { loadEntrypoint, withTopic } from "../shared/app.js";
import { describeDetails } from "../shared/cause.js";
import { adviceOnUnset } from "../shared/environment.js";
import { type FileOptions, readPayloads } from "../shared/event-file.js";
import {
  brief,
  complain,
  EXIT,
  harmless,
  paint,
  print,
  progress,
  report,
  reserveOutput,
  unlessStuck,
} from "../shared/terminal.js";
import { type EventReport, type ForwardReport, type RecordReport, traced } from "../shared/trace.js";

interface InvokeOptions extends FileOptions {
  topic?: string;
  send?: boolean;
  watch?: boolean;
}

export async function invoke(app: string, file: string, options: InvokeOptions): Promise<void> {
  reserveOutput(options);
  if (!options.watch) return invokeOnce(app, file, options);
  if (file === "-") throw new Error("--watch needs a file, because standard input can be read only once.");

  const watched = new Set<string>();
  let changed = () => {};
  const watch = (files: string[]) => {
    for (const each of files) if (!watched.has(each)) watchFile(each, { interval: 150 }, () => changed());
    for (const each of files) watched.add(each);
  };
  watch([app, file]);
  for (;;) {
    const change = new Promise<void>((resolve) => {
      changed = resolve;
    });
    await invokeOnce(app, file, options, watch).catch((error) => complain(toError(error).message));
    process.stderr.write("Watching for changes. Press Ctrl+C to stop.\n");
    await change;
  }
}

async function invokeOnce(
  app: string,
  file: string,
  options: InvokeOptions,
  onSources?: (files: string[]) => void,
): Promise<void> {
  const entrypoint = withTopic(await loadEntrypoint(app, onSources), options.topic);
  const payloads = await readPayloads(entrypoint, file, options);
  const run = traced(entrypoint, options.send ?? false);
  const meter = progress(payloads.reduce((sum, { records }) => sum + records.length, 0));
  const records: RecordReport[] = [];
  for (const payload of payloads) {
    const reports = await unlessStuck(
      run(payload),
      `${payload.place}: a handler is waiting for something that will never happen.`,
      EXIT.failed,
    );
    meter.hide();
    for (const each of reports) {
      records.push(each);
      if (!options.json) print(...describeRecord(each));
    }
    meter.advance(reports.length);
  }
  meter.hide();
  await drain();
  await entrypoint.core.injector.dispose();

  const failed = records.filter(({ status }) => status !== "ok").length;
  const unsent =
    !options.send &&
    records.some(({ events, deadLetter }) => deadLetter ?? events.some(({ forwards }) => forwards.length > 0));
  report(options, { records, ok: records.length - failed, failed }, () => [
    `${records.length - failed} ok, ${failed} failed.${unsent ? " Nothing was sent; add --send for that." : ""}`,
  ]);
  const advice = adviceOnUnset();
  if (advice && records.some(({ error }) => error && !["NO_ROUTE", "SCHEMA"].includes(error.code ?? "")))
    complain(advice);
  process.exitCode = failed > 0 ? EXIT.failed : 0;
}

const describeCause = ({ name, message }: Cause) => harmless(`${name}: ${message}`);

function describeRecord({ place, id, status, events, error, deadLetter }: RecordReport): string[] {
  const lines = [
    `${paint(status === "ok" ? "green" : "red", status)} ${paint("dim", `${place} ${id}`)}`,
    ...events.flatMap(describeEvent),
  ];
  if (error) lines.push(`  ${paint("red", error.route ? `error in ${error.route}` : "error")} ${describeCause(error)}`);
  else if (events.length === 0) lines.push("  a test or control message: acknowledged, and not routed");
  lines.push(...describeDetails(error, "    "));
  if (deadLetter) lines.push(`  ${describeForward({ ...deadLetter, data: undefined })}`);
  return [...lines, ""];
}

function describeEvent({ topic, envelopes, emittedBy, routes, forwards, milliseconds }: EventReport): string[] {
  const origin = emittedBy ? `emitted by ${emittedBy}` : envelopes.join(" → ") || "no envelope";
  return [
    `  ${paint("bold", topic)} ${paint("dim", `(${origin}, ${milliseconds} ms)`)}`,
    ...routes.flatMap(({ route, value, error }) => [
      `    route ${harmless(route)} → ${error ? `captured ${describeCause(error)}` : brief(value)}`,
      ...describeDetails(error, "      "),
    ]),
    ...forwards.map((each) => `    ${describeForward(each)}`),
  ];
}

function describeForward({ to, topic, data, sent, error }: ForwardReport): string {
  const verb = error
    ? paint("red", "could not forward")
    : sent
      ? paint("green", "forwarded")
      : paint("yellow", "would forward");
  return `${verb} ${harmless(`${topic} to ${to}`)}${error ? `: ${describeCause(error)}` : data === undefined ? "" : `: ${brief(data)}`}`;
}
