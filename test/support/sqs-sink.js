import { createHash } from "node:crypto";
import { json } from "node:stream/consumers";

const md5 = (text) => createHash("md5").update(text).digest("hex");

/** A request listener that accepts every SendMessageBatch with as little work as SQS's clients allow. */
export const acceptAll = (take) => async (request, response) => {
  if (request.method !== "POST") return response.writeHead(404).end();
  const { Entries } = await json(request);
  take(Entries);
  const Successful = Entries.map(({ Id, MessageBody }) => ({ Id, MessageId: Id, MD5OfMessageBody: md5(MessageBody) }));
  response.end(JSON.stringify({ Successful }));
};
