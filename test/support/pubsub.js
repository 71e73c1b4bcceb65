import { createRequire } from "node:module";
import { PubSub } from "@google-cloud/pubsub";
import grpc from "@grpc/grpc-js";
import { fromJSON } from "@grpc/proto-loader";

const protos = createRequire(import.meta.url)("@google-cloud/pubsub/build/protos/protos.json");
const api = grpc.loadPackageDefinition(fromJSON(protos, { longs: String, defaults: true })).google.pubsub.v1;

/**
 * A small Pub/Sub server, built from the protos that the client ships. It enforces the publish limits.
 * `refuse(request)` may give a gRPC status code to answer a publish with.
 */
export async function startPubsub() {
  const state = {
    messages: [],
    requests: [],
    refuse: () => undefined,
    subscriptions: new Map(),
    acked: [],
    nacked: [],
  };
  let lastId = 0;

  function deliver(subscription) {
    if (!subscription.stream) return;
    for (const receivedMessages = subscription.backlog.splice(0); receivedMessages.length > 0; ) {
      subscription.stream.write({ receivedMessages: receivedMessages.splice(0) });
    }
  }

  const server = new grpc.Server({ "grpc.max_receive_message_length": 10_000_000 });
  server.addService(api.Publisher.service, {
    async Publish({ request }, reply) {
      state.requests.push(request);
      const code = isValid(request) ? await state.refuse(request) : grpc.status.INVALID_ARGUMENT;
      if (code) return reply({ code, details: "refused" });
      const messages = request.messages.map((message) => ({
        ...message,
        messageId: String(++lastId),
        publishTime: { seconds: 1 },
      }));
      state.messages.push(...messages.map((message) => ({ ...message, topic: request.topic })));
      for (const subscription of state.subscriptions.values()) {
        if (subscription.topic !== request.topic) continue;
        subscription.backlog.push(...messages.map((message) => ({ ackId: message.messageId, message })));
        deliver(subscription);
      }
      reply(null, { messageIds: messages.map(({ messageId }) => messageId) });
    },
  });
  server.addService(api.Subscriber.service, {
    CreateSubscription({ request }, reply) {
      state.subscriptions.set(request.name, { ...request, backlog: [] });
      reply(null, request);
    },
    DeleteSubscription({ request }, reply) {
      state.subscriptions.delete(request.subscription);
      reply(null, {});
    },
    StreamingPull(stream) {
      stream.sendMetadata(new grpc.Metadata());
      stream.on("error", () => {});
      stream.on("data", (request) => {
        if (!request.subscription) return;
        const subscription = state.subscriptions.get(request.subscription);
        if (!subscription)
          return stream.emit("error", { code: grpc.status.NOT_FOUND, details: "no such subscription" });
        subscription.stream = stream;
        deliver(subscription);
      });
    },
    Acknowledge({ request }, reply) {
      state.acked.push(...request.ackIds);
      reply(null, {});
    },
    ModifyAckDeadline({ request }, reply) {
      if (request.ackDeadlineSeconds === 0) state.nacked.push(...request.ackIds);
      reply(null, {});
    },
  });

  const port = await new Promise((resolve, reject) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  const host = `127.0.0.1:${port}`;
  const client = new PubSub({ projectId: "test", apiEndpoint: host, emulatorMode: true });
  async function close() {
    await client.close();
    server.forceShutdown();
  }
  return Object.assign(state, { host, client, close });
}

function isValid({ messages }) {
  const fits = ([name, value]) =>
    !name.startsWith("goog") && Buffer.byteLength(name) <= 256 && Buffer.byteLength(value) <= 1024;
  return (
    messages.length <= 1000 &&
    new Set(messages.map(({ orderingKey }) => orderingKey)).size === 1 &&
    messages.every(({ data, attributes, orderingKey }) => {
      const pairs = Object.entries(attributes);
      return (
        data.length + pairs.length > 0 &&
        pairs.length <= 100 &&
        pairs.every(fits) &&
        Buffer.byteLength(orderingKey) <= 1024
      );
    })
  );
}
