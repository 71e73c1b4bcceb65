// Sources that redeliver as the real ones do. Each takes the next records of a backlog to the function, and gives
// those that will come again.
import { kinesisEvent, pubsubEvent, sqsEvent } from "eventyard/testing";

function asSqs({ body, id, attempt, time }, group) {
  const event = sqsEvent(body, { id, attempt, time, group });
  event.Records[0].receiptHandle = id;
  return event;
}

const listed = (records, failed) => records.filter(({ id }) => failed.includes(id));

export const SOURCES = {
  sqs: async (records, { viaLambda }) => listed(records, await viaLambda(records.map((record) => asSqs(record)))),

  fifo: async (records, { viaLambda }) =>
    listed(records, await viaLambda(records.map((record) => asSqs(record, record.group)))),

  // A stream starts again at its lowest failure, so later successes run again too.
  async stream(records, { viaLambda }) {
    for (const record of records) {
      record.event ??= kinesisEvent(record.body, { partitionKey: record.group, time: record.time });
    }
    const failed = new Set(await viaLambda(records.map(({ event }) => event)));
    const first = records.findIndex(({ event }) => failed.has(event.Records[0].kinesis.sequenceNumber));
    return first < 0 ? [] : records.slice(first);
  },

  // Pub/Sub has one message of each ordering key out at a time.
  async pubsub(records, { viaCloudEvent }) {
    const heads = records.filter((record) => record === records.find(({ group }) => group === record.group));
    for (const record of records) if (!heads.includes(record)) record.attempt--;
    const send = ({ id, body, group, attempt, time }) =>
      viaCloudEvent(pubsubEvent(body, { id, orderingKey: group, attempt, time }));
    const outcomes = await Promise.allSettled(heads.map(send));
    return records.filter((record) => outcomes[heads.indexOf(record)]?.status !== "fulfilled");
  },
};

/** The body of a record that a source delivered. */
export function bodyOf(record) {
  return JSON.parse(record.body ?? atob(record.kinesis?.data ?? record.data.message.data));
}
