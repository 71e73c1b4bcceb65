import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { builtin } from "../../../core/base/builtin.js";
import { closeIdle } from "./sockets.js";

export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

/** No reply that a forwarder reads comes near this. */
const MAX_REPLY = 1_048_576;

/** One POST on Node's own client, which loads far faster than `fetch`. It keeps connections alive and follows no redirect. */
export function post(
  url: URL,
  headers: OutgoingHttpHeaders,
  body: string | Buffer,
  signal: AbortSignal,
): Promise<Reply> {
  return exchange("POST", url, headers, body, signal);
}

/** Loads what `post` needs. Most of that time goes on reading the root certificates. */
export function preloadHttps(): void {
  builtin("node:https");
  builtin("node:tls").createSecureContext();
}

/** The connections that are being opened, by their origins. */
const opening = new Map<string, Promise<unknown>>();

/** Leaves a connection in the pool, by a request for the origin's root that has no body and no credentials. */
export function connectTo({ origin }: URL, signal: AbortSignal): Promise<unknown> {
  const request = () => exchange("GET", new URL(origin), {}, undefined, signal).finally(() => opening.delete(origin));
  if (!opening.has(origin)) opening.set(origin, request());
  return opening.get(origin) as Promise<unknown>;
}

function exchange(
  method: string,
  url: URL,
  headers: OutgoingHttpHeaders,
  body: string | Buffer | undefined,
  signal: AbortSignal,
): Promise<Reply> {
  const client = builtin(url.protocol === "http:" ? "node:http" : "node:https");
  const { hostname, port, pathname, search } = url;
  // Node would take the URL apart for each request, and watch the signal with a dozen listeners.
  const options = { method, hostname: hostname.replace(/^\[|\]$/g, ""), port, path: pathname + search, headers };
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = client.request(options, (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on("error", reject).on("data", (chunk: Buffer) => {
        chunks.push(chunk);
        size += chunk.length;
        if (size > MAX_REPLY) response.destroy(new Error("The reply is too long."));
      });
      response.on("end", () => {
        signal.removeEventListener("abort", abort);
        resolve({
          status: response.statusCode ?? 0,
          headers: response.headers,
          text: Buffer.concat(chunks).toString(),
        });
      });
    });
    const abort = () => request.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    request.on("error", (error) => {
      if (request.reusedSocket) closeIdle(client.globalAgent);
      reject(error);
    });
    request.end(body);
  });
}
