// Keeps the apps that are loaded off the network.
import { Socket } from "node:net";
import { inspect } from "node:util";
import { toError } from "../../../core/base/errors.js";
import { fieldsOf, textOf } from "../../../core/base/values.js";
import { complain, EXIT } from "../../shared/terminal.js";

const REFUSAL = "eventyard check makes no network call.";

/** Loading an app runs its code, which may connect to things. From now on that fails. Gives the hosts that it tried. */
export function refuseConnections(): readonly string[] {
  const hosts: string[] = [];
  Socket.prototype.connect = function (this: Socket, ...given: unknown[]) {
    const [first, second] = given.flat();
    const { host = "localhost", path } = fieldsOf(first);
    hosts.push(textOf(second) ?? textOf(path) ?? String(host));
    // Writes wait for a socket that is connecting, and so fail with the error below.
    Object.assign(this, { connecting: true });
    setImmediate(() => this.destroy(new Error(REFUSAL)));
    return this;
  };
  // A client that connects in the background must not end the check when it fails.
  process.on("uncaughtException", (error) => {
    // Clients wrap the error, as a cause or in a message of their own.
    if (inspect(error, { depth: 5 }).includes(REFUSAL)) return;
    complain([`The app failed: ${toError(error).message}`, ...adviceOn(hosts)].join("\n"));
    process.exit(EXIT.unusable);
  });
  return hosts;
}

export function adviceOn(hosts: readonly string[]): string[] {
  return [...new Set(hosts)].map((host) => `It tried to reach ${host}. Do that in a singleton() dependency.`);
}
