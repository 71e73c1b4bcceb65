import type { SQSClient, SQSClientConfig } from "@aws-sdk/client-sqs";
import { missingPeer, namedExports } from "../../../core/base/peer.js";
import { closingIdle } from "../http/sockets.js";
import type { Hiding } from "./backoff.js";
import { type AwsClient, clientConfig, sendBatch } from "./client.js";
import { chosenOrigin, configuredEndpoint } from "./region.js";

/** @internal Loads the SDK, and makes a client for a queue unless one is given. */
export async function connectSqs(resource: string, given: AwsClient | undefined, config?: SQSClientConfig) {
  const sdk = await loadSdk();
  const endpoint = configuredEndpoint("SQS") ? undefined : chosenOrigin(resource);
  const host = endpoint && { endpoint, useFipsEndpoint: false, useDualstackEndpoint: false };
  // Left alone, the SDK would prefer the queue's URL to all that the environment says, FIPS included, and warn each time.
  const settings = { ...clientConfig(resource), useQueueUrlAsEndpoint: false, ...host, ...config };
  return { sdk, client: closingIdle((given as SQSClient | undefined) ?? new sdk.SQSClient(settings)) };
}

/** @internal */
export type Sqs = Awaited<ReturnType<typeof connectSqs>>;

/** @internal */
export function hideMessages(
  { sdk, client }: Sqs,
  name: string,
  QueueUrl: string,
  batch: Hiding[],
  abortSignal: AbortSignal,
) {
  return sendBatch(name, batch, (Entries) =>
    client.send(new sdk.ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }), { abortSignal }),
  );
}

async function loadSdk() {
  try {
    return namedExports(await import("@aws-sdk/client-sqs"));
  } catch (error) {
    throw missingPeer("@aws-sdk/client-sqs", error);
  }
}
