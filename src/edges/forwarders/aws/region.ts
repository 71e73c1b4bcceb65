const REGION = String.raw`[a-z]+(?:-[a-z]+)+-\d+`;

/** An ARN; a queue's URL, with or without FIPS and a VPC endpoint; and a queue's legacy URL. */
const NAMED = new RegExp(
  String.raw`^arn:[^:]*:[^:]*:([^:]+)|^https?://(?:(?:[\w-]+\.)?sqs(?:-fips)?\.(${REGION})|(${REGION})\.queue)\.`,
);

/** The region that a resource's ARN or URL names, if it names one. */
export function regionOf(resource: string): string | undefined {
  if (/^https?:\/\/queue\.amazonaws\.com\//.test(resource)) return "us-east-1";
  return NAMED.exec(resource)?.slice(1).find(Boolean);
}

/** How a partition's regions begin, its domain, and its domain for IPv4 and IPv6 together. */
const PARTITIONS = [
  ["cn-", "amazonaws.com.cn", "api.amazonwebservices.com.cn"],
  ["eusc-", "amazonaws.eu", "api.amazonwebservices.eu"],
  ["us-iso-", "c2s.ic.gov", "api.aws.ic.gov"],
  ["us-isob-", "sc2s.sgov.gov", "api.aws.scloud"],
  ["eu-isoe-", "cloud.adc-e.uk", "api.cloud-aws.adc-e.uk"],
  ["us-isof-", "csp.hci.ic.gov", "api.aws.hci.ic.gov"],
] as const;

/** Where SQS answers in a region. */
export function sqsOrigin(region: string, { fips = false, dualStack = false } = {}): string {
  const [, plain = "amazonaws.com", dual = "api.aws"] = PARTITIONS.find(([start]) => region.startsWith(start)) ?? [];
  // GovCloud's ordinary host is its FIPS host.
  const service = fips && (dualStack || !region.startsWith("us-gov-")) ? "sqs-fips" : "sqs";
  return `https://${service}.${region}.${dualStack ? dual : plain}`;
}

/** The endpoint that the environment sets for a service, such as `"SQS"`. */
export function configuredEndpoint(service: string): string | undefined {
  const { env } = process;
  if (env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS === "true") return undefined;
  return env[`AWS_ENDPOINT_URL_${service}`] || env.AWS_ENDPOINT_URL || undefined;
}

/** The origin of a queue's URL, if somebody chose it: a VPC endpoint, say, and not the region's ordinary host. */
export function chosenOrigin(queueUrl: string): string | undefined {
  const origin = /^https?:\/\/[^/]+/.exec(queueUrl)?.[0];
  return origin === sqsOrigin(regionOf(queueUrl) ?? "") ? undefined : origin;
}
