import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { unwatchFile, watchFile } from "node:fs";
import { devNull } from "node:os";
import { createInterface } from "node:readline";
import { ownFile } from "./files.js";
import type { Report, Request, Result, Setup } from "./function/protocol.js";
import type { Outline, Trace } from "./model.js";
import { type LocalFunction, REGION } from "./plan.js";

/** Milliseconds that an app may take to load, and that an invocation may keep a reload waiting. */
const LOAD_LIMIT = 60_000;
const RELOAD_GRACE = 3000;
/** A process that ends by itself is not replaced sooner than this after it began. */
const RESTART_PAUSE = 1000;

/** The variables by which an AWS SDK would find credentials or endpoints that are not the confinement's. */
const OTHER_CREDENTIALS =
  /^AWS_((DEFAULT_)?PROFILE$|ROLE_|WEB_IDENTITY_|CONTAINER_|BEARER_|SECURITY_|CREDENTIAL_|USE_)/;

export interface Listener {
  /** Hears a line of the function's own output. */
  output(line: string): void;
  /** Hears that the app has loaded, or has failed to. */
  loaded(): void;
  background(traces: Trace[]): void;
}

/** Dummy credentials, no metadata look-ups, and every AWS request to the stand-ins. */
export function confinementTo(endpoint: string): Record<string, string> {
  return {
    AWS_ACCESS_KEY_ID: "eventyard",
    AWS_SECRET_ACCESS_KEY: "eventyard",
    AWS_SESSION_TOKEN: "",
    AWS_REGION: REGION,
    AWS_DEFAULT_REGION: REGION,
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: "false",
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_SQS: endpoint,
    AWS_ENDPOINT_URL_SNS: endpoint,
    GOOGLE_APPLICATION_CREDENTIALS: devNull,
    METADATA_SERVER_DETECTION: "none",
  };
}

/** One function's process. It is replaced when the app's files change, when it crashes, and at a timeout. */
export class Sandbox {
  readonly spec: LocalFunction;
  state: "loading" | "ready" | "broken" = "loading";
  error: string | undefined;
  /** Whether what broke it is a fault in eventyard itself, and not in the app. */
  isOurs = false;
  outline: Outline = { routes: [], deadLetter: undefined, opensLetters: true };
  readonly #setup: Setup;
  readonly #listener: Listener;
  readonly #watched = new Set<string>();
  #child: ChildProcess | undefined;
  #startedAt = 0;
  #isStale = false;
  /** Ends the load or the invocation that is under way, or the pause before a restart. */
  #timer: NodeJS.Timeout | undefined;
  #reloadTimer: NodeJS.Timeout | undefined;
  #finish: ((result: Result) => void) | undefined;

  constructor(spec: LocalFunction, setup: Setup, listener: Listener) {
    this.spec = spec;
    this.#setup = setup;
    this.#listener = listener;
    this.#watch([spec.file, "package.json"]);
    this.#start();
  }

  /** Call it only when the state is `ready`, and no other invocation is under way. It never rejects. */
  invoke(event: unknown, requestId: string): Promise<Result> {
    const { timeout } = this.spec;
    const request: Request = { event, requestId, deadline: Date.now() + timeout * 1000 };
    return new Promise((resolve) => {
      this.#finish = resolve;
      const message = `The function timed out after ${timeout} s.`;
      this.#timer = setTimeout(() => this.#abort("Sandbox.Timedout", message), timeout * 1000);
      this.#child?.send(request);
    });
  }

  async stop(): Promise<void> {
    clearTimeout(this.#reloadTimer);
    for (const file of this.#watched) unwatchFile(file, this.#onChange);
    await this.#retire();
  }

  #start(): void {
    void this.#retire();
    clearTimeout(this.#reloadTimer);
    [this.state, this.#isStale, this.#startedAt] = ["loading", false, Date.now()];
    const inherited = Object.entries(process.env).filter(([name]) => !OTHER_CREDENTIALS.test(name));
    const child = fork(ownFile("function.js"), [JSON.stringify(this.#setup)], {
      env: {
        ...Object.fromEntries(inherited),
        AWS_LAMBDA_FUNCTION_NAME: this.spec.id,
        ...this.spec.environment,
        ...this.#setup.confinement,
      },
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    this.#child = child;
    for (const input of [child.stdout, child.stderr]) {
      if (input) createInterface({ input }).on("line", (line) => this.#listener.output(line));
    }
    child.on("message", (report: Report) => child === this.#child && this.#hear(report));
    child.on("exit", (code, signal) => child === this.#child && this.#onExit(signal ?? `code ${code}`));
    child.on("error", () => {}); // a message could not be sent, because the process has ended
    const limit = `${this.spec.file} has not finished loading after ${LOAD_LIMIT / 1000} s.`;
    this.#timer = setTimeout(() => void this.#retire().then(() => this.#settle(limit)), LOAD_LIMIT);
  }

  /** Asks the process to end, and ends it if it does not. */
  async #retire(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    clearTimeout(this.#timer);
    if (!child || child.exitCode !== null || child.signalCode) return;
    if (child.connected) child.disconnect();
    const force = setTimeout(() => child.kill("SIGKILL"), 500);
    await once(child, "exit").catch(() => {});
    clearTimeout(force);
  }

  #hear(report: Report): void {
    if (report.kind === "sources") this.#watch(report.files);
    else if (report.kind === "changed") this.#start();
    else if (report.kind === "broken") this.#settle(report.error);
    else if (report.kind === "background") this.#listener.background(report.traces);
    else if (report.kind === "ready") {
      this.outline = report.outline;
      this.#settle(undefined);
    } else if (report.kind === "result") {
      this.#conclude(report);
      if (this.#isStale) this.#start();
    }
  }

  #settle(error: string | undefined): void {
    clearTimeout(this.#timer);
    [this.state, this.error] = [error === undefined ? "ready" : "broken", error];
    this.#listener.loaded();
  }

  #conclude(result: Result): void {
    clearTimeout(this.#timer);
    this.#finish?.(result);
    this.#finish = undefined;
  }

  #abort(name: string, message: string): void {
    this.#child?.kill("SIGKILL");
    this.#listener.output(message);
    this.#conclude({ error: { name, message }, traces: [] });
    this.#start();
  }

  #onExit(how: string): void {
    if (this.#finish) this.#abort("Runtime.ExitError", `The function's process ended with ${how}.`);
    else if (this.state === "loading") this.#settle(`${this.spec.file} ended its process with ${how} as it loaded.`);
    else if (this.state === "ready") {
      this.state = "loading";
      this.#timer = setTimeout(() => this.#start(), Math.max(0, this.#startedAt + RESTART_PAUSE - Date.now()));
    }
  }

  #watch(files: readonly string[]): void {
    for (const file of files) {
      if (!this.#watched.has(file)) watchFile(file, { interval: 150 }, this.#onChange);
      this.#watched.add(file);
    }
  }

  readonly #onChange = (now: { mtimeMs: number }, before: { mtimeMs: number }): void => {
    if (now.mtimeMs === before.mtimeMs || this.#isStale) return; // the first call for a file that does not exist
    if (!this.#finish) this.#start();
    else {
      this.#isStale = true;
      const message = "The function was ended for a reload.";
      this.#reloadTimer = setTimeout(() => this.#abort("Sandbox.Reloaded", message), RELOAD_GRACE);
    }
  };
}
