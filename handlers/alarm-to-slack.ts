// Posts CloudWatch alarms, and whatever else reaches it, to Slack: a card for one, and a digest for many at once.
// It also takes Lambda's failure records, and posts the events that they hold.
//
//   SLACK_WEBHOOK_PARAMETER  the Parameter Store name of the webhook's URL
//   SLACK_WEBHOOK_URL        the URL itself, in its place, for local runs
//   SLACK_MENTION            optional: whom to notify of the state ALARM, such as <!here>
//
// With a token in place of the webhook:
//
//   SLACK_TOKEN_PARAMETER    the Parameter Store name of a bot's token
//   SLACK_TOKEN              the token itself, in its place, for local runs
//   SLACK_CHANNEL            the channel's name or id
//   SLACK_THREADS_TABLE      optional: a DynamoDB table, so that a recovery updates its alarm's card
//   SLACK_API_URL            optional: a stand-in for Slack's Web API
import { Router } from "eventyard";
import { lambda, warmUp } from "eventyard/aws";
import { dynamoStore } from "eventyard/idempotency";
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
const token =
  optionalSetting("SLACK_TOKEN", String) ??
  optionalSetting("SLACK_TOKEN_PARAMETER", (name) => () => readParameter(name));
const byToken = token && {
  token,
  channel: setting("SLACK_CHANNEL", String),
  threads: optionalSetting("SLACK_THREADS_TABLE", (tableName) => dynamoStore({ tableName })),
  apiUrl: optionalSetting("SLACK_API_URL", String),
};
const forward = byToken
  ? slack({ ...byToken, ...posting })
  : (optionalSetting("SLACK_WEBHOOK_URL", (webhookUrl) => slack({ webhookUrl, ...posting })) ??
    setting("SLACK_WEBHOOK_PARAMETER", (name) => slack({ webhookUrl: () => readParameter(name), ...posting })));

export const router = new Router();
router.on({ name: "to Slack", forward });

// With overlap, the alarms of one FIFO group share a digest too.
export const handler = lambda(router, { partialBatch: true, overlap: true, sources: [failures()] });
await warmUp(handler);
