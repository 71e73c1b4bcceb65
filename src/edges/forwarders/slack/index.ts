import { aBoolean, aFunction, aString, checkOptions, either, required } from "../../../core/base/options.js";
import type { EventDefinition } from "../../../core/event/event.js";
import type { Forwarder, Output, TakenBy } from "../../../core/outbox/contract.js";
import {
  defineForwarder,
  FORWARD_RULES,
  type ForwardOptions,
  type FromOutput,
  settingFor,
} from "../../../core/outbox/define.js";
import type { Destination } from "../../../core/outbox/destination.js";
import { toJson } from "../../../core/outbox/json.js";
import type { Warmth } from "../../../core/outbox/warming.js";
import { connectTo, preloadHttps } from "../post.js";
import { type SlackMessage, withMention } from "./blocks.js";
import { postDigest } from "./digest.js";
import { asMessage, type Item, itemOf, messageOf } from "./item.js";
import { noticeOf } from "./notices/index.js";
import { aWebhook, webhook } from "./webhook.js";

export { escapeSlack, type SlackMessage } from "./blocks.js";

/** Options of {@link slack}. */
export interface SlackOptions<Contract extends EventDefinition = never> extends ForwardOptions<Contract> {
  /** The incoming webhook, or a function that reads it from a secret store: once, and again if Slack refuses it. */
  webhookUrl: string | (() => string | Promise<string>);
  /** Whom to notify, in Slack's syntax, such as `<!here>` or `<@U012AB3CD>`. An event's own text never mentions anyone. */
  mention?: string | FromOutput<string | undefined>;
  /** Replaces the message. Text that you return is escaped; an object is sent as it is, so use `escapeSlack` in it. */
  message?: (output: Output, standard: SlackMessage) => string | SlackMessage;
  /** Lists the outputs that are waiting together in a few posts, worst first and not in their groups' order. */
  digest?: boolean;
}

const SLACK = { name: "slack", maxBytes: Number.POSITIVE_INFINITY, concurrency: 1, timeout: 10_000 };

/**
 * Posts to a Slack incoming webhook: a card for an alarm, a finding, a deployment and the like, and the most telling
 * fields of anything else.
 *
 * @example
 * router.on({ topic: "aws.cloudwatch.alarm.**", forward: slack({ webhookUrl, digest: true }) });
 */
export function slack<Contract extends EventDefinition = never>(
  options: SlackOptions<Contract>,
): Forwarder<TakenBy<Contract>> {
  checkOptions("slack", options, {
    webhookUrl: required(either(aWebhook, aFunction)),
    mention: either(aString, aFunction),
    message: aFunction,
    digest: aBoolean,
    ...FORWARD_RULES,
  });
  return options.digest
    ? defineForwarder(inDigests(options), options, slack)
    : defineForwarder(oneByOne(options), options, slack);
}

/** A `webhookUrl` that is a function is the user's code, so it is not called, and there is no connection. */
function warmthFor(webhookUrl: SlackOptions["webhookUrl"]): Warmth {
  return {
    preload: preloadHttps,
    warmUp({ sample, mayConnect, signal }) {
      preloadHttps();
      toJson(messageOf(sample, noticeOf(sample), undefined));
      return mayConnect && typeof webhookUrl === "string" && connectTo(new URL(webhookUrl), signal);
    },
  };
}

function oneByOne({ webhookUrl, message, mention }: SlackOptions<EventDefinition>): Destination<string> {
  const send = webhook(webhookUrl);
  return {
    ...SLACK,
    ...warmthFor(webhookUrl),
    maxCount: 1,
    encode(output) {
      const card = asMessage(messageOf(output, noticeOf(output), message));
      return { wire: toJson(withMention(card, settingFor(mention, output))), group: output.group };
    },
    send: ([body], signal) => send(body as string, signal).then(() => []),
  };
}

/** Its entries have no group, because a group's entries would go one at a time. */
function inDigests({ webhookUrl, message, mention }: SlackOptions<EventDefinition>): Destination<Item> {
  const send = webhook(webhookUrl);
  return {
    ...SLACK,
    ...warmthFor(webhookUrl),
    maxCount: Number.POSITIVE_INFINITY,
    linger: 1000,
    encode(output) {
      const notice = noticeOf(output);
      const item = itemOf(output, notice, messageOf(output, notice, message), settingFor(mention, output));
      return { wire: item, bytes: item.card.length };
    },
    send: (items, signal) => postDigest(items, send, signal),
  };
}
