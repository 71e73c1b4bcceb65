import type { SNSClient } from "@aws-sdk/client-sns";
import { matching, required } from "../../../core/base/options.js";
import { missingPeer, namedExports } from "../../../core/base/peer.js";
import { closingIdle } from "../http/sockets.js";
import { type AwsClient, clientConfig } from "./client.js";

export const aTopicArn = required(
  matching("a topic's ARN, such as arn:aws:sns:eu-west-1:123456789012:orders", /^arn:[^:]+:sns:\S+$/),
);

/** @internal Loads the SDK, and makes a client for a topic unless one is given. */
export async function connectSns(topicArn: string, given: AwsClient | undefined) {
  const sdk = await loadSdk();
  return { sdk, client: closingIdle((given as SNSClient | undefined) ?? new sdk.SNSClient(clientConfig(topicArn))) };
}

async function loadSdk() {
  try {
    return namedExports(await import("@aws-sdk/client-sns"));
  } catch (error) {
    throw missingPeer("@aws-sdk/client-sns", error);
  }
}
