// Keeps the apps that are loaded off the network, and from ending the check unexplained.
import { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { toError } from "../../../core/base/errors.js";
import { fieldsOf, textOf } from "../../../core/base/values.js";
import { complain, EXIT } from "../../shared/terminal.js";

const REFUSAL = "eventyard check makes no network call.";
/** The milliseconds that an app gets to finish loading after a refusal, since it may wait or try again for ever. */
const PATIENCE = 5000;

/** Loading an app runs its code, which may connect to things. Once this is made, that fails. */
export class Offline {
  #hosts = new Set<string>();
  #failures: string[] = [];
  #patience: NodeJS.Timeout | undefined;

  constructor() {
    const offline = this;
    Socket.prototype.connect = function (this: Socket, ...given: unknown[]) {
      const [first, second] = given.flat();
      const { host = "localhost", path } = fieldsOf(first);
      offline.#hosts.add(textOf(second) ?? textOf(path) ?? String(host));
      offline.#patience ??= setTimeout(() => offline.#giveUp("The app does not finish loading offline."), PATIENCE);
      // Writes wait for a socket that is connecting, and so fail with the error below.
      Object.assign(this, { connecting: true });
      setImmediate(() => this.destroy(new Error(REFUSAL)));
      return this;
    };
    process.on("uncaughtException", (error) => this.#caught(error));
  }

  /** Gives what `load` gives, with a sentence for each thing that being offline may have hidden. */
  async load<T>(file: string, load: () => Promise<T>): Promise<[T, doubts: string[]]> {
    clearTimeout(this.#patience);
    [this.#hosts, this.#failures, this.#patience] = [new Set(), [], undefined];
    const ended = () => {
      if (process.exitCode === EXIT.unusable) return; // that has been explained
      complain(this.#withAdvice(`${file} ended the process as it loaded, so nothing was checked.`));
      process.exitCode = EXIT.unusable;
    };
    process.once("exit", ended);
    try {
      const loaded = await load();
      await nextTurn(); // in which Node reports a rejection that nobody handled
      const tried = [...this.#hosts].map((host) => `The app tried to reach ${host} as it loaded, and got no answer.`);
      return [loaded, [...tried, ...this.#failures]];
    } catch (error) {
      throw new Error(this.#withAdvice(toError(error).message));
    } finally {
      process.off("exit", ended);
      clearTimeout(this.#patience);
    }
  }

  /** A client that connects in the background must not end the check when it fails, and it may fail in its own words. */
  #caught(error: unknown): void {
    if (inspect(error).includes(REFUSAL)) return;
    const { message } = toError(error);
    if (this.#hosts.size === 0) this.#giveUp(`The app failed: ${message}`);
    this.#failures.push(`The app failed, perhaps for being offline: ${message}`);
  }

  #giveUp(message: string): void {
    complain(this.#withAdvice(message));
    process.exit(EXIT.unusable);
  }

  #withAdvice(message: string): string {
    const advice = [...this.#hosts].map((host) => `It tried to reach ${host}. Do that in a singleton() dependency.`);
    return [message, ...this.#failures, ...advice].join("\n");
  }
}
