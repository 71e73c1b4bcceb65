// npm start: the main job, with the real AWS clients against SNS, SQS and Slack stand-ins on loopback.
import "../test/support/offline.js";
import { gt, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { memoryStore } from "eventyard/idempotency";
import { slack } from "eventyard/slack";
import { sqs } from "eventyard/sqs";
import { alarmEvent, batch, snsEvent, sqsEvent } from "eventyard/testing";
import { z } from "zod";
import { startAws } from "../test/support/aws.js";
import { linesOf, rowsOf, startSlackApi } from "../test/support/slack.js";

const [aws, chat] = await Promise.all([startAws(), startSlackApi()]);
const [inbox, priced] = await Promise.all([aws.queue("inbox"), aws.queue("priced")]);
const alarms = await aws.topic("alarms", inbox);
const failures = [];

// The app
const taxRates = singleton(() => ({ eu: 0.2, us: 0.07 }));
const router = new Router({ logger: { error: (line) => failures.push(JSON.parse(line)) } });

router.on({
  topic: "aws.cloudwatch.alarm.**",
  forward: slack({ token: chat.token, apiUrl: chat.url, channel: "#ops", threads: memoryStore(), digest: true }),
});
router.on(
  {
    name: "price",
    topic: "orders.{region}.created",
    filter: gt("total", 0),
    schema: z.object({ id: z.string(), total: z.number(), currency: z.enum(["EUR", "USD"]) }),
    deps: { taxRates },
    forward: sqs({ queueUrl: priced.url, client: aws.sqs, topic: "orders.{region}.priced" }),
  },
  ({ data, params }, { taxRates }) => ({ ...data, tax: Math.round(data.total * taxRates[params.region] * 100) / 100 }),
);
const handler = lambda(router, { partialBatch: true, topic: ({ attributes }) => attributes.type });

// What happens to it
const show = (title, lines) => console.log([`\n${title}`, ...lines].join("\n   "));

await alarms.publish(alarmEvent({ name: "checkout-errors" }));
await inbox.feed(handler);
show("1. An alarm went through SNS and SQS. Slack received:", chat.cards.flatMap(linesOf));

await alarms.publish(alarmEvent({ name: "checkout-errors", state: "OK" }));
await inbox.feed(handler);
show(
  "2. It recovered. Its card was updated, and got a reply:",
  chat.cards.flatMap(({ text, replies }) => [text, ...replies.map((reply) => `   ↳ ${reply.text}`)]),
);

const orders = [
  ["eu", { id: "o-1", total: 120, currency: "EUR" }],
  ["us", { id: "o-2", total: 80, currency: "USD" }],
  ["eu", { id: "o-3", total: 45, currency: "doubloons" }],
];
for (const [region, order] of orders) {
  await inbox.send(order, {
    MessageAttributes: { type: { DataType: "String", StringValue: `orders.${region}.created` } },
  });
}
const { received, failed } = await inbox.feed(handler);
const forwarded = (await priced.drain()).map(({ body }) => JSON.parse(body));
show(
  `3. ${received.length} orders were routed. ${forwarded.length} were priced and reached the second queue:`,
  forwarded.map(({ type, data }) => `${type} ${JSON.stringify(data)}`),
);
show(
  `4. ${failed.length} failed, and was not acknowledged. Messages left on the first queue for retry: ${await inbox.size()}`,
  [...failures.map(({ topic, route, cause }) => `${topic}, route "${route}": ${cause.message}`)],
);

// Lambda would gather these over its batching window. The queue's stand-in gives ten at a time.
const storm = Array.from({ length: 200 }, (_, i) =>
  alarmEvent({ name: `shard-${i}-errors`, state: i % 4 ? "ALARM" : "OK" }),
);
chat.cards.length = 0;
await handler(batch(...storm.map((alarm) => sqsEvent(snsEvent(alarm)))));
show(
  `5. A storm of ${storm.length} alarms came in one batch. Slack received a digest of ${chat.cards.length} posts:`,
  chat.cards.flatMap((post) => {
    const [first, ...others] = rowsOf(post);
    return [linesOf(post)[0], `   ${first.replace(/<.*\|(.*)>/, "[$1]")}`, `   and ${others.length} more lines`];
  }),
);

await Promise.all([aws.close(), chat.close()]);
