import { Console } from "node:console";
import { escapeUnits, jsonLine } from "../../core/base/log.js";
import { throughJson } from "../../core/outbox/json.js";

export const EXIT = { failed: 1, unusable: 2 };

export interface ReportOptions {
  json?: boolean;
}

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };

/** Text from an event or an app, on one line, with nothing in it that a terminal would act on. */
export function harmless(text: unknown): string {
  return escapeUnits(String(text), /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu);
}

export function paint(colour: keyof typeof COLOURS, text: unknown): string {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const coloured = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : process.stdout.isTTY && TERM !== "dumb");
  return coloured ? `\x1b[${COLOURS[colour]}m${harmless(text)}\x1b[0m` : harmless(text);
}

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

export function complain(message: string): void {
  process.stderr.write(`eventyard: ${message.split("\n").map(harmless).join("\n")}\n`);
}

/** A value as plain JSON data. What JSON cannot hold is described, so that a report never fails for it. */
export function plain(value: unknown): unknown {
  try {
    return value === undefined ? undefined : throughJson(value);
  } catch {
    return `(a value of type ${typeof value} that is not JSON)`;
  }
}

/** A value in a line of text, cut to a length that can be read. */
export function brief(value: unknown): string {
  const text = value === undefined ? "undefined" : jsonLine(plain(value));
  return text.length > 300 ? `${text.slice(0, 300)}… (${text.length} characters)` : text;
}

export function report(options: ReportOptions, data: unknown, lines: () => string[]): void {
  print((options.json ? [jsonLine(plain(data))] : lines()).join("\n"));
}

/** With `--json`, standard output holds the report alone, whatever the app logs. */
export function reserveOutput(options: ReportOptions): void {
  if (options.json) globalThis.console = new Console(process.stderr);
}

export function table(head: readonly string[], rows: readonly (readonly unknown[])[]): string[] {
  const cells = [head, ...rows].map((row) => row.map((cell) => harmless(cell ?? "")));
  const widths = head.map((_, i) => cells.reduce((widest, row) => Math.max(widest, row[i]?.length ?? 0), 0));
  const [top = "", ...rest] = cells.map((row) =>
    row
      .map((cell, i) => cell.padEnd(Math.min(widths[i] ?? 0, 60)))
      .join("  ")
      .trimEnd(),
  );
  return [paint("dim", top), ...rest];
}

/** Shows on standard error how far a long file has got: in place on a terminal, and otherwise by tenths of a known total. */
export function progress(total: number | undefined): { advance(count: number): void; hide(): void } {
  const { stderr } = process;
  const started = Date.now();
  let done = 0;
  const tenths = () => (total ? Math.floor((done * 10) / total) : 0);
  return {
    advance(count) {
      const before = tenths();
      done += count;
      if ((total ?? 0) < 200 && Date.now() - started < 2000) return;
      const line = total === undefined ? `${done} records` : `${done} of ${total} records`;
      if (stderr.isTTY) stderr.write(`\r${line}`);
      else if (tenths() > before) stderr.write(`${line}\n`);
    },
    hide() {
      if (stderr.isTTY && done > 0) stderr.write("\r\x1b[K");
    },
  };
}

/** Node would exit in silence, as if all were well, once `work` waits for something that can never happen. */
export function unlessStuck<T>(work: Promise<T>, complaint: string, exitCode: number): Promise<T> {
  const stuck = () => {
    complain(complaint);
    process.exitCode = exitCode;
  };
  process.once("beforeExit", stuck);
  return work.finally(() => process.off("beforeExit", stuck));
}
