// The names by which the command line is given queues, subscriptions and topics.
import { InvalidArgumentError } from "commander";
import { toError } from "../../../core/base/errors.js";
import { fieldsOf } from "../../../core/base/values.js";
import { isQueueUrl } from "./sqs.js";

type Kind = "subscription" | "topic";

const advice = (kind: Kind) =>
  `Give a URL such as https://sqs.eu-west-1.amazonaws.com/123456789012/orders, or projects/<project>/${kind}s/<name>.`;

/** Reads a queue's URL, or the name of a subscription or topic of Pub/Sub. */
export function anAddress(kind: Kind): (text: string) => string {
  const name = new RegExp(`^(projects/[^/]+/${kind}s/)?[a-z][\\w.~+%-]*$`, "i");
  return (text) => {
    if (isQueueUrl(text) ? URL.canParse(text) : name.test(text)) return text.replace(/\/$/, "");
    throw new InvalidArgumentError(advice(kind));
  };
}

/** A bare name is taken for Pub/Sub's. If it cannot be opened as that, it may well have been meant for SQS. */
export async function openAddress<T>(address: string, kind: Kind, open: (address: string) => Promise<T>): Promise<T> {
  try {
    return await open(address);
  } catch (cause) {
    if (address.includes("/")) throw cause;
    const problem =
      fieldsOf(cause).code === "MISSING_PACKAGE"
        ? `"${address}" is not a queue's address.`
        : `${toError(cause).message}\n"${address}" was taken for a Pub/Sub ${kind}.`;
    throw new Error(`${problem} ${advice(kind)}`, { cause });
  }
}
