import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { builtin } from "../../core/base/builtin.js";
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
  const client = builtin(url.protocol === "http:" ? "node:http" : "node:https");
  return new Promise((resolve, reject) => {
    const request = client.request(url, { method: "POST", headers, signal }, (response) => {
      let text = "";
      response.setEncoding("utf8").on("error", reject);
      response.on("data", (chunk: string) => {
        text += chunk;
        if (text.length > MAX_REPLY) response.destroy(new Error("The reply is too long."));
      });
      response.on("end", () => resolve({ status: response.statusCode ?? 0, headers: response.headers, text }));
    });
    request.on("error", (error) => {
      if (request.reusedSocket) closeIdle(client.globalAgent);
      reject(error);
    });
    request.end(body);
  });
}
