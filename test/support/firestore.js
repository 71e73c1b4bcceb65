import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { Firestore } from "@google-cloud/firestore";
import grpc from "@grpc/grpc-js";
import { fromJSON } from "@grpc/proto-loader";

const require = createRequire(import.meta.url);
const protos = require(join(dirname(require.resolve("@google-cloud/firestore")), "../protos/v1.json"));
const api = grpc.loadPackageDefinition(fromJSON(protos, { longs: String })).google.firestore.v1;

/**
 * Firestore's reads and writes of single documents, with their preconditions, and a real client for them.
 * `loseReply()` may say that a write's answer is to be lost after it has been made.
 */
export async function startFirestore() {
  const state = { documents: new Map(), loseReply: () => false };
  let clock = 1_800_000_000;
  const tick = () => ({ seconds: String(++clock), nanos: 1000 });

  function refusalOf({ update, currentDocument: { exists, updateTime } = {} }) {
    const present = state.documents.get(update.name);
    if (exists === false && present) return grpc.status.ALREADY_EXISTS;
    if (exists && !present) return grpc.status.NOT_FOUND;
    return updateTime && updateTime.seconds !== present?.updateTime.seconds && grpc.status.FAILED_PRECONDITION;
  }

  const server = new grpc.Server();
  server.addService(api.Firestore.service, {
    BatchGetDocuments(call) {
      for (const name of call.request.documents) {
        const found = state.documents.get(name);
        call.write({ ...(found ? { found } : { missing: name }), readTime: tick() });
      }
      call.end();
    },
    Commit(
      {
        request: {
          writes: [write],
        },
      },
      reply,
    ) {
      const code = refusalOf(write);
      if (code) return reply({ code, details: "refused" });
      const [{ name, fields }, updateTime] = [write.update, tick()];
      const kept = write.updateMask ? state.documents.get(name)?.fields : {};
      state.documents.set(name, { name, fields: { ...kept, ...fields }, createTime: updateTime, updateTime });
      if (state.loseReply()) return reply({ code: grpc.status.UNAVAILABLE, details: "lost" });
      reply(null, { writeResults: [{ updateTime }], commitTime: updateTime });
    },
  });
  const port = await new Promise((resolve, reject) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  const host = `127.0.0.1:${port}`;
  const client = new Firestore({ projectId: "test", host, ssl: false });
  return Object.assign(state, { host, client, close: () => client.terminate().then(() => server.forceShutdown()) });
}
