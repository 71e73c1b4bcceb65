import { connectSqs } from "../../../edges/forwarders/aws/sqs-client.js";
import { fromSqs } from "./pulled.js";
import { chunksOf, plainly, type Queue, troubleOf } from "./queue.js";

const BATCH = 10;
/** Only sending has the outbox to retry it and to time it out. */
const CONFIG = { maxAttempts: 5, requestHandler: { connectionTimeout: 10_000, socketTimeout: 30_000 } };

export const isQueueUrl = (name: string) => /^https?:\/\//.test(name);

/** A queue's attributes. None if they may not be read, since nothing here depends on them. */
export async function attributesOf(QueueUrl: string): Promise<Partial<Record<string, string>>> {
  const { sdk, client } = await connectSqs(QueueUrl, undefined, CONFIG);
  try {
    return (
      (await client.send(new sdk.GetQueueAttributesCommand({ QueueUrl, AttributeNames: ["All"] }))).Attributes ?? {}
    );
  } catch (error) {
    if (troubleOf(error) === "denied") return {};
    throw plainly(error, `the queue ${QueueUrl}`, "sqs:GetQueueAttributes");
  }
}

export async function openSqs(QueueUrl: string): Promise<Queue> {
  const attributes = await attributesOf(QueueUrl);
  const { sdk, client } = await connectSqs(QueueUrl, undefined, CONFIG);
  const needing = (permission: string) => (error: unknown) => {
    throw plainly(error, `the queue ${QueueUrl}`, permission);
  };
  const counts = ["", "NotVisible", "Delayed"].map((state) => attributes[`ApproximateNumberOfMessages${state}`]);
  let lastCount = 0;

  async function receive(MaxNumberOfMessages: number, VisibilityTimeout: number, WaitTimeSeconds: number) {
    const command = new sdk.ReceiveMessageCommand({
      QueueUrl,
      MaxNumberOfMessages,
      VisibilityTimeout,
      WaitTimeSeconds,
      MessageAttributeNames: ["All"],
      MessageSystemAttributeNames: ["All"],
    });
    const { Messages = [] } = await client.send(command).catch(needing("sqs:ReceiveMessage"));
    return Messages.map(fromSqs);
  }

  const batchesOf = (handles: readonly string[]) =>
    chunksOf(handles, BATCH).map((batch) => batch.map((ReceiptHandle, i) => ({ Id: String(i), ReceiptHandle })));

  return {
    name: QueueUrl.split("/").at(-1) as string,
    depth: counts[0] === undefined ? undefined : counts.reduce((sum, count) => sum + Number(count ?? 0), 0),
    isOrdered: QueueUrl.endsWith(".fifo"),
    movesOn: Boolean(attributes.RedrivePolicy),
    visibility: Number(attributes.VisibilityTimeout ?? 30),

    // Short polls, as many at once as the last ones filled and one more. They ask only some of SQS's servers, so when
    // all come back empty a long poll asks the rest.
    async pull(count, seconds) {
      const size = Math.min(count, BATCH);
      const width = Math.min(Math.floor(count / size), Math.round(lastCount / BATCH) + 1);
      const pulled = (await Promise.all(Array.from({ length: width }, () => receive(size, seconds, 0)))).flat();
      lastCount = pulled.length;
      return pulled.length > 0 ? pulled : receive(size, seconds, 1);
    },

    async hide(handles, VisibilityTimeout) {
      const change = (batch: { Id: string; ReceiptHandle: string }[]) => {
        const Entries = batch.map((entry) => ({ ...entry, VisibilityTimeout }));
        return client.send(new sdk.ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }));
      };
      await Promise.all(batchesOf(handles).map(change)).catch(needing("sqs:ChangeMessageVisibility"));
    },

    async remove(handles) {
      const remove = async (Entries: { Id: string; ReceiptHandle: string }[]) => {
        const [failed] = (await client.send(new sdk.DeleteMessageBatchCommand({ QueueUrl, Entries }))).Failed ?? [];
        if (failed) throw Object.assign(new Error(`a message was not deleted: ${failed.Code}`), { name: failed.Code });
      };
      await Promise.all(batchesOf(handles).map(remove)).catch(needing("sqs:DeleteMessage"));
    },
  };
}
