import { Duration, Fn, Token } from "aws-cdk-lib";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { Rule } from "aws-cdk-lib/aws-events";
import { LambdaFunction } from "aws-cdk-lib/aws-events-targets";
import { PolicyStatement } from "aws-cdk-lib/aws-iam";
import type { IStream } from "aws-cdk-lib/aws-kinesis";
import {
  type CfnEventInvokeConfig,
  type FunctionOptions,
  type Function as Lambda,
  StartingPosition,
} from "aws-cdk-lib/aws-lambda";
import { SqsDestination } from "aws-cdk-lib/aws-lambda-destinations";
import {
  DynamoEventSource,
  KinesisEventSource,
  SnsEventSource,
  SqsEventSource,
} from "aws-cdk-lib/aws-lambda-event-sources";
import { BlockPublicAccess, Bucket, EventType, type IBucket } from "aws-cdk-lib/aws-s3";
import { LambdaDestination } from "aws-cdk-lib/aws-s3-notifications";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import { SqsSubscription } from "aws-cdk-lib/aws-sns-subscriptions";
import { type CfnQueue, type IQueue, Queue, type QueueProps } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import { has } from "./destinations.js";

/** What a `RouterFunction` can take events from. */
export type RouterSource = IQueue | ITopic | IStream | ITable | IBucket | Rule;

type Refuse = (problem: string) => Error;

/** Deliveries of a message, and retries of a stream's record. It is above the app's default `maxAttempts` of 5. */
const RETRIES = 10;

/** Gives the source's ARN, and the topic that its events have or start with. */
export function connectSource(
  fn: Lambda,
  source: RouterSource,
  options: FunctionOptions,
  refuse: Refuse,
): { arn: string; topic?: string } {
  if (has<IQueue>(source, "queueArn")) {
    connectQueue(fn, source, refuse);
    return { arn: source.queueArn, topic: topicOf("sqs", source.queueName) };
  }
  if (has<ITopic>(source, "topicArn")) {
    if (source.fifo) {
      // A FIFO topic delivers only to queues.
      const queue = new Queue(fn, `${source.node.id}Queue${source.node.addr.slice(-4)}`, { fifo: true, ...KEPT });
      source.addSubscription(new SqsSubscription(queue));
      connectQueue(fn, queue, refuse);
    } else {
      keepFailedInvocations(fn, options);
      fn.addEventSource(new SnsEventSource(source));
    }
    return { arn: source.topicArn, topic: topicOf("sns", source.topicName) };
  }
  if (has<ITable>(source, "tableArn")) {
    if (!source.tableStreamArn) {
      throw refuse(`the table ${source.node.path} has no stream. Give it one, with StreamViewType.NEW_AND_OLD_IMAGES.`);
    }
    fn.addEventSource(new DynamoEventSource(source, streamSettings(fn)));
    return { arn: source.tableArn, topic: topicOf("dynamodb", source.tableName) };
  }
  if (has<IStream>(source, "streamArn")) {
    fn.addEventSource(new KinesisEventSource(source, streamSettings(fn)));
    return { arn: source.streamArn, topic: topicOf("kinesis", source.streamName) };
  }
  if (has<IBucket>(source, "bucketArn")) {
    keepFailedInvocations(fn, options);
    source.addEventNotification(EventType.OBJECT_CREATED, new LambdaDestination(fn));
    return { arn: source.bucketArn, topic: topicOf("s3", source.bucketName) };
  }
  if (has<Rule>(source, "addTarget")) {
    keepFailedInvocations(fn, options);
    source.addTarget(new LambdaFunction(fn));
    return { arn: source.ruleArn };
  }
  throw refuse('each of "from" must be a queue, a topic, a stream, a table, a bucket, or a rule that is not imported.');
}

/** A dot in a name is escaped, and CloudFormation has to do that, since only it knows the name. */
function topicOf(kind: string, name: string): string {
  return `aws.${kind}.${Fn.join("\\.", Fn.split(".", name))}`;
}

const KEPT = { enforceSSL: true, retentionPeriod: Duration.days(14) } satisfies QueueProps;

function connectQueue(fn: Lambda, queue: IQueue, refuse: Refuse): void {
  const { path, defaultChild: resource } = queue.node;
  if (!has<CfnQueue>(resource, "cfnResourceType")) {
    throw refuse(
      `the queue ${path} is imported, so its visibility timeout and redrive policy cannot be seen or set. Once you have made sure of them, call addEventSource(new SqsEventSource(queue, { reportBatchItemFailures: true })).`,
    );
  }
  const [timeout, visibility] = [fn.timeout?.toSeconds() ?? 3, resource.visibilityTimeout];
  if (Token.isUnresolved(timeout) || Token.isUnresolved(visibility)) {
    throw refuse(`the function's timeout and the visibilityTimeout of ${path} must be known at synthesis.`);
  }
  const wanted = 6 * timeout;
  if (visibility !== undefined && visibility < wanted) {
    throw refuse(
      `the queue ${path} hides a message for ${visibility} s, and the function may run for ${timeout} s, so messages would come back too soon. Set its visibilityTimeout to at least ${wanted} s, or leave it out.`,
    );
  }
  resource.visibilityTimeout ??= wanted;
  if (!resource.redrivePolicy) {
    const { fifo, encryptionMasterKey } = queue;
    // In the queue's own scope, which may be another stack.
    const deadLetters = new Queue(queue, "DeadLetters", { ...KEPT, fifo: fifo || undefined, encryptionMasterKey });
    resource.redrivePolicy = { deadLetterTargetArn: deadLetters.queueArn, maxReceiveCount: RETRIES };
  }
  fn.addEventSource(new SqsEventSource(queue, { reportBatchItemFailures: true }));
}

/** The child of that name, which is made if it is not there yet. */
function child<T extends Construct>(scope: Construct, id: string, make: (id: string) => T): T {
  return (scope.node.tryFindChild(id) as T | undefined) ?? make?.(id);
}

function keepFailedInvocations(fn: Lambda, { onFailure }: FunctionOptions): void {
  if (onFailure || fn.deadLetterQueue || fn.deadLetterTopic) return;
  child(fn, "Failures", (id) => {
    const queue = new Queue(fn, id, KEPT);
    // The function has these settings already if it was given retryAttempts, maxEventAge or onSuccess.
    const config = fn.node.tryFindChild("EventInvokeConfig")?.node.defaultChild;
    if (has<CfnEventInvokeConfig>(config, "cfnResourceType")) {
      queue.grantSendMessages(fn);
      config.addPropertyOverride("DestinationConfig.OnFailure.Destination", queue.queueArn);
    } else fn.configureAsyncInvoke({ onFailure: new SqsDestination(queue) });
    return queue;
  });
}

/** A queue would be told only where a failed record was, and the record expires. A bucket is given the record. */
function streamSettings(fn: Lambda) {
  const { bucketArn } = child(fn, "FailedRecords", (id) => {
    const bucket = new Bucket(fn, id, { enforceSSL: true, blockPublicAccess: BlockPublicAccess.BLOCK_ALL });
    const resources = [bucket.bucketArn, bucket.arnForObjects("*")];
    fn.addToRolePolicy(new PolicyStatement({ actions: ["s3:PutObject", "s3:ListBucket"], resources }));
    return bucket;
  });
  return {
    startingPosition: StartingPosition.TRIM_HORIZON,
    reportBatchItemFailures: true,
    bisectBatchOnError: true,
    retryAttempts: RETRIES,
    onFailure: { bind: () => ({ destination: bucketArn }) },
  };
}
