import type {
  CloudWatchAlarmEvent,
  CloudWatchLogsEvent,
  DynamoDBStreamEvent,
  EventBridgeEvent,
  FirehoseTransformationEvent,
  FirehoseTransformationResult,
  KinesisStreamEvent,
  KinesisStreamStateResponse,
  MSKEvent,
  S3BatchEvent,
  S3BatchResult,
  S3Event,
  SelfManagedKafkaEvent,
  SNSEvent,
  SQSBatchResponse,
  SQSEvent,
} from "aws-lambda";

/** The sources that Lambda invokes without reading a reply. */
type Unanswered = SNSEvent | S3Event | CloudWatchLogsEvent | CloudWatchAlarmEvent | EventBridgeEvent<string, unknown>;

/** @types/aws-lambda does not know of Kafka's partial reply, so its handlers ask for `void`, which this must be too. */
// biome-ignore lint/suspicious/noConfusingVoidType: as said above
type KafkaBatchResponse = { batchItemFailures: { itemIdentifier: { partition: string; offset: number } }[] } & void;

/** The events whose reply has a type of its own. */
export type KnownEvent =
  | Unanswered
  | SQSEvent
  | KinesisStreamEvent
  | DynamoDBStreamEvent
  | MSKEvent
  | SelfManagedKafkaEvent
  | FirehoseTransformationEvent
  | Pick<S3BatchEvent, "invocationSchemaVersion" | "job">;

type IfListed<Response, PartialBatch> = [PartialBatch] extends [true] ? Response : Response | undefined;

/** What a Lambda handler resolves with, given its event. For a payload in no envelope, that is a route's result. */
export type LambdaReply<Event, PartialBatch> = unknown extends Event
  ? unknown
  : Event extends Unanswered
    ? undefined
    : Event extends { Records: unknown[]; isFinalInvokeForWindow: boolean }
      ? KinesisStreamStateResponse
      : Event extends SQSEvent | KinesisStreamEvent | DynamoDBStreamEvent
        ? IfListed<SQSBatchResponse, PartialBatch>
        : Event extends MSKEvent | SelfManagedKafkaEvent
          ? IfListed<KafkaBatchResponse, PartialBatch>
          : Event extends FirehoseTransformationEvent
            ? FirehoseTransformationResult
            : Event extends Pick<S3BatchEvent, "invocationSchemaVersion" | "job">
              ? S3BatchResult
              : unknown;
