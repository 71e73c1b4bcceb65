import { createServer } from "node:http";
import { Router } from "eventyard";

export { setTimeout as sleep } from "node:timers/promises";

export const forever = () => new Promise(() => {});

export function fail(message = "boom") {
  throw new Error(message);
}

export const range = (count, make = (i) => i) => Array.from({ length: count }, (_, i) => make(i));

/** A seeded source of choices, so that a failing case comes back on every run. */
export function seeded(seed) {
  let state = BigInt(seed);
  const next = () => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n);
    return Number(state >> 33n) / 2 ** 31;
  };
  const below = (bound) => Math.floor(next() * bound);
  return { below, chance: (odds) => next() < odds, pick: (items) => items[below(items.length)] };
}

/** A logger that keeps its lines, parsed. */
export function memoryLogger() {
  const lines = [];
  const keep = (line) => void lines.push(JSON.parse(line));
  return { lines, error: keep, warn: keep };
}

/** A router whose log is `router.log`. */
export function quietRouter(options) {
  const logger = memoryLogger();
  return Object.assign(new Router({ logger, ...options }), { log: logger.lines });
}

/** A router that takes everything, and keeps it in `router.seen`. */
export function watchingRouter(options) {
  const router = Object.assign(quietRouter(options), { seen: [] });
  router.on("**", (event) => void router.seen.push(event));
  return router;
}

export const failedIds = (reply) => reply.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier);

/** A promise that the test resolves. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** Starts a server or a request listener on a free loopback port. */
export async function listen(serverOrListener) {
  const server = serverOrListener.close ? serverOrListener : createServer(serverOrListener);
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const close = () =>
    new Promise((resolve) => {
      server.close(resolve);
      server.closeAllConnections();
    });
  return { url: `http://127.0.0.1:${server.address().port}`, close };
}

export function postJson(url, body, headers) {
  return fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
}
