import type { S3Client, S3ClientConfig } from "@aws-sdk/client-s3";
import { missingPeer, namedExports } from "../../../core/base/peer.js";
import { closingIdle } from "../http/sockets.js";
import { type AwsClient, clientConfig } from "./client.js";
import { configuredEndpoint } from "./region.js";

/** @internal Loads the SDK, and makes a client unless one is given. It finds its way to a bucket in any region. */
export async function connectS3(bucket: string, given: AwsClient | undefined, config?: S3ClientConfig) {
  const sdk = await loadSdk();
  // A stand-in for S3 has no host name for each bucket.
  const forcePathStyle = configuredEndpoint("S3") !== undefined;
  const client = closingIdle(
    (given as S3Client | undefined) ??
      new sdk.S3Client({ ...clientConfig(bucket), forcePathStyle, followRegionRedirects: true, ...config }),
  );
  return { sdk, client };
}

async function loadSdk() {
  try {
    return namedExports(await import("@aws-sdk/client-s3"));
  } catch (error) {
    throw missingPeer("@aws-sdk/client-s3", error);
  }
}
