// Keeps the apps that are loaded off the network, and from ending the check unexplained.
import { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { toError } from "../../../core/base/errors.js";
import { fieldsOf, textOf } from "../../../core/base/values.js";
import { complain, EXIT } from "../../shared/terminal.js";

const REFUSAL = "eventyard check makes no network call.";
/** The seconds that an app gets to load, since offline it may wait or try again for ever. */
const PATIENCE = 30;

/** What has happened since an app began to load. */
interface Loading {
  readonly hosts: Set<string>;
  readonly failures: string[];
  readonly timer?: NodeJS.Timeout;
}

/** Loading an app runs its code, which may connect to things. Once this is made, that fails. */
export class Offline {
  #loading: Loading = { hosts: new Set(), failures: [] };
  /** It stays set, because one app's client may fail while the next app loads. */
  #hasRefused = false;

  constructor() {
    const offline = this;
    Socket.prototype.connect = function (this: Socket, ...given: unknown[]) {
      const [first, second] = given.flat();
      const { host = "localhost", path } = fieldsOf(first);
      offline.#refuse(textOf(second) ?? textOf(path) ?? String(host));
      // Writes wait for a socket that is connecting, and so fail with the error below.
      Object.assign(this, { connecting: true });
      setImmediate(() => this.destroy(new Error(REFUSAL)));
      return this;
    };
    process.on("uncaughtException", (error) => this.#caught(error));
  }

  /** Gives what `load` gives, with a sentence for each thing that being offline may have hidden. */
  async load<T>(file: string, load: () => Promise<T>): Promise<[T, doubts: string[]]> {
    const timer = setTimeout(() => giveUp(`${file} is still loading after ${PATIENCE} s.`), PATIENCE * 1000).unref();
    const loading: Loading = { hosts: new Set(), failures: [], timer };
    this.#loading = loading;
    const ended = () => {
      const isExplained = process.exitCode === EXIT.unusable;
      const lines = [...(isExplained ? [] : [`${file} ended the process as it loaded.`]), ...adviceOn(loading)];
      if (lines.length > 0) complain(lines.join("\n"));
      process.exitCode = EXIT.unusable;
    };
    process.once("exit", ended);
    try {
      const loaded = await load();
      await nextTurn(); // in which Node reports a rejection that nobody handled
      const tried = [...loading.hosts].map((host) => `The app tried to reach ${host} as it loaded, and got no answer.`);
      return [loaded, [...tried, ...loading.failures]];
    } catch (error) {
      throw new Error([toError(error).message, ...adviceOn(loading)].join("\n"));
    } finally {
      process.off("exit", ended);
      clearTimeout(timer);
    }
  }

  #refuse(host: string): void {
    this.#hasRefused = true;
    this.#loading.hosts.add(host);
    // The connection would have kept the process alive, as the app's own time limit for it may not.
    this.#loading.timer?.ref();
  }

  /** A client that connects in the background must not end the check when it fails, and it may fail in its own words. */
  #caught(error: unknown): void {
    if (inspect(error).includes(REFUSAL)) return;
    const { message } = toError(error);
    if (!this.#hasRefused) giveUp(`The app failed: ${message}`);
    this.#loading.failures.push(`An app failed, perhaps for being offline: ${message}`);
  }
}

function giveUp(message: string): never {
  complain(message);
  process.exit(EXIT.unusable);
}

function adviceOn({ hosts, failures }: Loading): string[] {
  return [...failures, ...[...hosts].map((host) => `It tried to reach ${host}. Do that in a singleton() dependency.`)];
}
