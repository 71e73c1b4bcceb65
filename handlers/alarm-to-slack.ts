// Posts CloudWatch alarms, and whatever else reaches it, to Slack: a card for one, and a digest for many at once.
// It also takes Lambda's failure records, and posts the events that they hold.
//
//   SLACK_WEBHOOK_PARAMETER  the Parameter Store name of the webhook's URL
//   SLACK_WEBHOOK_URL        the URL itself, in its place, for local runs
//   SLACK_MENTION            optional: whom to notify of the state ALARM, such as <!here>
import { Router } from "eventyard";
import { lambda, warmUp } from "eventyard/aws";
import { slack } from "eventyard/slack";
import { failures } from "eventyard/sources";
import { optionalSetting, setting } from "./settings.ts";

async function readParameter(Name: string): Promise<string> {
  const { GetParameterCommand, SSMClient } = await import("@aws-sdk/client-ssm");
  const { Parameter } = await new SSMClient().send(new GetParameterCommand({ Name, WithDecryption: true }));
  return Parameter?.Value ?? "";
}

const firing = optionalSetting("SLACK_MENTION", String);
const mention = ({ topic }: { topic: string }) =>
  topic.startsWith("aws.cloudwatch.alarm.ALARM.") ? firing : undefined;
const posting = { mention, digest: true };
const forward =
  optionalSetting("SLACK_WEBHOOK_URL", (webhookUrl) => slack({ webhookUrl, ...posting })) ??
  setting("SLACK_WEBHOOK_PARAMETER", (name) => slack({ webhookUrl: () => readParameter(name), ...posting }));

export const router = new Router();
router.on({ name: "to Slack", forward });

// With overlap, the alarms of one FIFO group share a digest too.
export const handler = lambda(router, { partialBatch: true, overlap: true, sources: [failures()] });
await warmUp(handler);
