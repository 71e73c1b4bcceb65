import type { FullOutput } from "../../../core/outbox/destination.js";
import type { Warmth } from "../../../core/outbox/warming.js";
import type { AwsClient } from "./client.js";

interface Command {
  middlewareStack: { add(middleware: never, options: never): void };
}

interface Request {
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly headers: Record<string, string>;
}

type Handler = (args: { request: Request }) => Promise<{ response: { body: AsyncIterable<unknown> } }>;

/** The name that a rehearsal gives its queue, topic, bus or table. It is not valid, so the request could reach none. */
export const NOWHERE = "eventyard warm-up";

/**
 * The warmth of a part that uses the SDK. Most of the SDK's first request is spent on finding the endpoint and the
 * credentials, and on compiling its own code, so a command goes all the way through the client and is stopped at the end.
 * A client that the user has `given` may have their middleware and tracing, so only its SDK is loaded.
 */
export function sdkWarmth<Sdk>(
  connect: () => Promise<{ sdk: Sdk; client: AwsClient }>,
  given: AwsClient | undefined,
  commandOf: (sdk: Sdk, sample: FullOutput) => Command,
): Warmth {
  return {
    preload: connect,
    async warmUp({ sample, mayConnect, signal }) {
      const { sdk, client } = await connect();
      if (given || !mayConnect) return;
      const command = commandOf?.(sdk, sample);
      command.middlewareStack.add(connectInstead as never, { step: "deserialize", priority: "low" } as never);
      await client.send(command as never, { abortSignal: signal } as never);
    },
  };
}

/** In place of the request, asks for the endpoint's root, with no body and no credentials. That leaves a connection. */
function connectInstead(next: Handler): Handler {
  return async ({ request: { protocol, hostname, port, headers } }) => {
    const request = { protocol, hostname, port, method: "GET", path: "/", headers: { host: headers.host as string } };
    const answer = await next?.({ request });
    for await (const _ of answer.response.body);
    const body = headers["content-type"]?.includes("json") ? "{}" : "<Response/>";
    return { response: { statusCode: 200, headers: {}, body: Buffer.from(body) as never } };
  };
}
