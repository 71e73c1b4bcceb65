// Posts CloudWatch alarms, and whatever else reaches it, to Slack.
//
//   SLACK_WEBHOOK_PARAMETER  the Parameter Store name of the webhook's URL
//   SLACK_WEBHOOK_URL        the URL itself, in its place, for local runs
//   SLACK_MENTION            optional: whom to notify of the state ALARM, such as <!here>
import { Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { slack } from "eventyard/slack";
import { optionalSetting, setting } from "./settings.ts";

async function readParameter(Name: string): Promise<string> {
  const { GetParameterCommand, SSMClient } = await import("@aws-sdk/client-ssm");
  const { Parameter } = await new SSMClient().send(new GetParameterCommand({ Name, WithDecryption: true }));
  return Parameter?.Value ?? "";
}

const firing = optionalSetting("SLACK_MENTION", String);
const mention = ({ topic }: { topic: string }) =>
  topic.startsWith("aws.cloudwatch.alarm.ALARM.") ? firing : undefined;
const forward =
  optionalSetting("SLACK_WEBHOOK_URL", (webhookUrl) => slack({ webhookUrl, mention })) ??
  setting("SLACK_WEBHOOK_PARAMETER", (name) => slack({ webhookUrl: () => readParameter(name), mention }));

export const router = new Router();
router.on({ name: "to Slack", forward });

export const handler = lambda(router, { partialBatch: true });
