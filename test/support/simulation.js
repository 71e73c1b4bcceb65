import { forwarder, PermanentError, Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { cloudEvent } from "eventyard/gcp";
import { batch, kinesisEvent, lambdaContext, pubsubEvent, sqsEvent } from "eventyard/testing";
import { failedIds, forever, range, seeded, sleep } from "./helpers.js";

const TIMEOUT = 60;
const MAX_ATTEMPTS = 4;
const silent = { error() {} };

const asSqs = (message, group) => sqsEvent(message.data, { id: message.id, attempt: message.attempt, group });
const unacknowledged = (messages, failed) => messages.filter(({ id }) => failed.includes(id));

/** Each takes the next messages of a backlog to the function, and gives those that will come again. */
const SOURCES = {
  async sqs(messages, { viaLambda }) {
    return unacknowledged(messages, await viaLambda(messages.map((message) => asSqs(message))));
  },
  async fifo(messages, { viaLambda }) {
    return unacknowledged(messages, await viaLambda(messages.map((message) => asSqs(message, message.group))));
  },
  // A stream starts again at its lowest failure, so later successes run again too.
  async stream(messages, { viaLambda }) {
    for (const message of messages) message.event ??= kinesisEvent(message.data, { partitionKey: message.group });
    const failed = await viaLambda(messages.map(({ event }) => event));
    const first = messages.findIndex(({ event }) => failed.includes(event.Records[0].kinesis.sequenceNumber));
    return first < 0 ? [] : messages.slice(first);
  },
  // Pub/Sub has one message of each ordering key out at a time.
  async pubsub(messages, { viaCloudEvent }) {
    const heads = messages.filter((message) => message === messages.find(({ group }) => group === message.group));
    for (const message of messages) if (!heads.includes(message)) message.attempt--;
    const send = ({ id, data, group, attempt }) =>
      viaCloudEvent(pubsubEvent(data, { id, orderingKey: group, attempt }));
    const outcomes = await Promise.allSettled(heads.map(send));
    return messages.filter((message) => outcomes[heads.indexOf(message)]?.status !== "fulfilled");
  },
};

/**
 * Sends events from sources that redeliver through handlers and destinations that misbehave, until every source is
 * empty. Each fault follows from the seed, the event and how often it has been tried. `tamper` may falsify
 * Lambda's reply. Gives what was done, and every broken promise.
 */
export async function simulate({ seed, events, tamper = (failed) => failed }) {
  const tries = new Map();
  const faults = {};
  const violations = [];
  const accepted = new Map();
  const deadLettered = new Set();
  const ids = new Map();
  const latest = new Map();
  const messages = new Map();

  function fault(where, n, odds) {
    const key = `${where} ${n}`;
    tries.set(key, (tries.get(key) ?? 0) + 1);
    const random = seeded(seed + n * 7919 + tries.get(key) * 104_729_003 + where.length * 15_485_863);
    random.below(1);
    const [name] = Object.entries(odds).find(([, chance]) => random.chance(chance)) ?? [];
    if (name) faults[`${where} ${name}`] = (faults[`${where} ${name}`] ?? 0) + 1;
    return name;
  }

  function accept({ id, data: { n, part } }) {
    const { group, ordered } = messages.get(n);
    const parts = accepted.get(n) ?? new Set();
    const position = n * 2 + part;
    // A duplicate may come at any time, and a dead letter has left the order. A first arrival must be the group's latest.
    if (ordered && !parts.has(part) && !deadLettered.has(n)) {
      if (position < (latest.get(group) ?? -1)) violations.push(`event ${n} was overtaken in group ${group}`);
      latest.set(group, position);
    }
    if ((ids.get(position) ?? id) !== id) violations.push(`event ${n} changed its id on a retry`);
    ids.set(position, id);
    accepted.set(n, parts.add(part));
  }

  const flaky = (where, numberOf, take) =>
    forwarder({
      batchSize: 10,
      timeout: 20,
      handleMany(outputs) {
        const whole = fault(where, numberOf(outputs[0]), {
          throttles: 0.02,
          "times out": 0.01,
          "loses its reply": 0.01,
        });
        if (whole === "throttles") throw new Error("throttled");
        if (whole === "times out") return forever();
        const errors = outputs.map((output) => {
          if (fault(`${where} entry`, numberOf(output), { fails: 0.03 })) return new Error("entry failed");
          return void take(output);
        });
        return whole ? forever() : errors;
      },
    });
  const forward = flaky("destination", ({ data }) => data.n, accept);
  const numberOfLetter = ({ data: { record } }) => {
    const text = record.body ?? atob(record.kinesis?.data ?? record.data.message.data);
    return JSON.parse(text).n;
  };
  const deadLetter = flaky("dead letter", numberOfLetter, (letter) => deadLettered.add(numberOfLetter(letter)));

  const router = new Router({ logger: silent });
  router.on({ topic: "(aws|gcp).**", forward }, async ({ data: { n }, emit }) => {
    if (n % 97 === 0) throw new PermanentError("poison");
    const trouble = fault("handler", n, { throws: 0.05, hangs: 0.005, "returns late": 0.005, dawdles: 0.1 });
    if (trouble === "throws") throw new Error("transient");
    if (trouble === "hangs") await forever();
    if (trouble) await sleep(trouble === "dawdles" ? 3 : TIMEOUT + 10);
    if (n % 3 === 0) emit("follow-up", { n });
    return { n, part: 0 };
  });
  router.on({ topic: "follow-up", forward }, ({ data: { n } }) => {
    if (fault("follow-up", n, { throws: 0.05 })) throw new Error("transient");
    return { n, part: 1 };
  });

  const options = { deadLetter, maxAttempts: MAX_ATTEMPTS, concurrency: 4 };
  const handler = lambda(router, { ...options, partialBatch: true });
  const functions = {
    viaLambda: async (records) =>
      tamper(failedIds(await handler(batch(...records), lambdaContext({ timeout: TIMEOUT })))),
    viaCloudEvent: cloudEvent(router, { ...options, timeout: TIMEOUT }),
  };

  const isFinished = (n) => deadLettered.has(n) || accepted.get(n)?.size === (n % 3 === 0 ? 2 : 1);
  const kinds = Object.keys(SOURCES);
  const shards = 40;
  const random = seeded(seed);
  const backlogs = range(shards, () => []);
  for (const n of range(events)) {
    const shard = random.below(shards);
    const ordered = kinds[shard % kinds.length] !== "sqs";
    messages.set(n, { n, id: `m${n}`, data: { n }, group: `${shard}-${random.below(4)}`, ordered, attempt: 0 });
    backlogs[shard].push(messages.get(n));
  }

  let deliveries = 0;
  await Promise.all(
    backlogs.map(async (backlog, shard) => {
      while (backlog.length > 0 && deliveries < events * 50) {
        const taken = backlog.splice(0, 10);
        for (const message of taken) message.attempt++;
        deliveries += taken.length;
        const again = await SOURCES[kinds[shard % kinds.length]](taken, functions);
        for (const message of taken) {
          if (!again.includes(message) && !isFinished(message.n))
            violations.push(`event ${message.n} was acknowledged unfinished`);
        }
        backlog.unshift(...again);
        await sleep(0);
      }
      if (backlog.length > 0) violations.push(`${backlog.length} events were never finished`);
    }),
  );
  if (new Set(ids.values()).size < ids.size) violations.push("two outputs share an id");
  const delivered = range(events).filter((n) => isFinished(n) && !deadLettered.has(n)).length;
  return { events, deliveries, delivered, deadLettered: deadLettered.size, faults, violations };
}
