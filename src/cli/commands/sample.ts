import { Argument, InvalidArgumentError } from "commander";
import * as build from "../../addons/testing/index.js";
import { print, type ReportOptions } from "../shared/terminal.js";

const order = { id: "o-1001", region: "eu", total: 120 };
const attributes = { type: "orders.eu.created" };

type Samples = Readonly<Record<string, () => unknown>>;

const ALWAYS_ON: Samples = {
  sqs: () => build.sqsEvent(order, { attributes }),
  "sqs-fifo": () => build.sqsEvent(order, { attributes, group: "customer-7" }),
  sns: () => build.snsEvent(order, { attributes }),
  "sns-in-sqs": () => build.sqsEvent(build.snsEvent(order, { attributes })),
  s3: () => build.s3Event(),
  kinesis: () => build.kinesisEvent(order),
  dynamodb: () => build.dynamodbEvent({ keys: { id: order.id }, newImage: order }),
  logs: () => build.logsEvent(["START RequestId: 1", "ERROR payment declined"]),
  eventbridge: () => build.eventBridgeEvent(order),
  schedule: () => build.eventBridgeEvent({}, { source: "aws.events", detailType: "Scheduled Event" }),
  alarm: () => build.snsEvent(build.alarmEvent(), { topic: "alarms" }),
  "alarm-eventbridge": () => build.alarmEvent({ shape: "eventbridge" }),
  "alarm-lambda": () => build.alarmEvent({ shape: "lambda" }),
  pubsub: () => build.pubsubEvent(order, { attributes }),
  "pubsub-push": () => build.pubsubPush(order, { attributes }),
  storage: () => build.storageEvent(),
  cloudevent: () => build.cloudEventOf(attributes.type, order),
  eventgrid: () => build.eventGridEvent(attributes.type, order),
  pair: () => build.sqsEvent([attributes.type, order]),
  direct: () => order,
};

const OPT_IN: Samples = {
  kafka: () => build.kafkaEvent(order, { key: order.id, headers: attributes }),
  mq: () => build.mqEvent(order, { attributes }),
  "mq-rabbitmq": () => build.mqEvent(order, { attributes, broker: "rabbitmq" }),
  firehose: () => build.firehoseEvent(order),
  "s3-batch": () => build.s3BatchEvent(),
  kpl: () => build.kplEvent([order, { ...order, id: "o-1002" }]),
  pipes: () => build.pipeEvent(build.dynamodbEvent({ keys: { id: order.id }, newImage: order })),
  failures: () => build.sqsEvent(build.failureEvent(build.snsEvent(order, { attributes })), { queue: "failures" }),
  "s3-payloads": () => build.s3PayloadEvent({ attributes }),
  firestore: () => build.firestoreEvent({ value: order }),
};

export const SAMPLES: Samples = { ...ALWAYS_ON, ...OPT_IN };

/** Its help tells the samples that any app opens from those whose source must be listed. */
export function sampleArgument(): Argument {
  const optIn = Object.keys(OPT_IN).join(", ");
  return new Argument(
    "<source>",
    `where it comes from: ${optIn}, for an app that lists that source, or one that any app opens`,
  )
    .choices(Object.keys(ALWAYS_ON))
    .argParser((name) => {
      if (Object.hasOwn(SAMPLES, name)) return name;
      throw new InvalidArgumentError(`Allowed choices are ${Object.keys(SAMPLES).join(", ")}.`);
    });
}

export function sample(source: string, options: ReportOptions): void {
  print(JSON.stringify(SAMPLES[source]?.(), undefined, options.json ? undefined : 2));
}
