// Keeps the apps that are loaded off the network, and from ending the check unexplained.
import { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { toError } from "../../../core/base/errors.js";
import { fieldsOf, textOf } from "../../../core/base/values.js";
import { complain, EXIT } from "../../shared/terminal.js";

const REFUSAL = "eventyard check makes no network call.";

/** Loading an app runs its code, which may connect to things. Once this is made, that fails. */
export class Offline {
  #hosts = new Set<string>();
  #failures: string[] = [];
  #hasRefused = false;

  constructor() {
    const offline = this;
    Socket.prototype.connect = function (this: Socket, ...given: unknown[]) {
      const [first, second] = given.flat();
      const { host = "localhost", path } = fieldsOf(first);
      offline.#hosts.add(textOf(second) ?? textOf(path) ?? String(host));
      offline.#hasRefused = true;
      // Writes wait for a socket that is connecting, and so fail with the error below.
      Object.assign(this, { connecting: true });
      setImmediate(() => this.destroy(new Error(REFUSAL)));
      return this;
    };
    process.on("uncaughtException", (error) => this.#caught(error));
  }

  /** Gives what `load` gives, with a sentence for each thing that being offline may have hidden. */
  async load<T>(file: string, load: () => Promise<T>): Promise<[T, doubts: string[]]> {
    [this.#hosts, this.#failures] = [new Set(), []];
    const advice = () =>
      [...this.#hosts].map((host) => `It tried to reach ${host}. Do that in a singleton() dependency.`);
    const ended = () => {
      if (process.exitCode === EXIT.unusable) return; // that has been explained
      complain([`${file} ended the process as it loaded, so nothing was checked.`, ...advice()].join("\n"));
      process.exitCode = EXIT.unusable;
    };
    process.once("exit", ended);
    try {
      const loaded = await load();
      await nextTurn(); // in which Node reports a rejection that nobody handled
      const tried = [...this.#hosts].map((host) => `The app tried to reach ${host} as it loaded, and got no answer.`);
      return [loaded, [...tried, ...this.#failures]];
    } catch (error) {
      throw new Error([toError(error).message, ...advice()].join("\n"));
    } finally {
      process.off("exit", ended);
    }
  }

  /** A client that connects in the background must not end the check when it fails, and it may fail in its own words. */
  #caught(error: unknown): void {
    const { message } = toError(error);
    if (!this.#hasRefused) {
      complain(`The app failed: ${message}`);
      process.exit(EXIT.unusable);
    }
    if (!inspect(error).includes(REFUSAL)) this.#failures.push(`The app failed, perhaps for being offline: ${message}`);
  }
}
