// The app of the Google starter.
import { ASSERTIONS, jobFiles, ORDER, RECORDERS, routerOn } from "./job.js";

const APP = `import * as functions from "@google-cloud/functions-framework";
import { Router } from "eventyard";
import { push } from "eventyard/gcp";
import { pubsub } from "eventyard/pubsub";
import * as z from "zod";
import { Priced } from "./contracts.js";

${ORDER}

export const priced = pubsub({ topicName: process.env.PRICED_TOPIC as string, topic: Priced });
export const deadLetter = pubsub({ topicName: process.env.DEAD_LETTER_TOPIC as string });

${routerOn("gcp.pubsub.*")}

export const handler = push(router, { deadLetter, timeout: Number(process.env.TIMEOUT_SECONDS ?? 60) * 1000 });
// Only an HTTP function is given a push's delivery count and ordering key.
functions.http("handler", handler);
`;

const TEST = `import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import type { DeadLetter } from "eventyard";
import { pubsubPush, recorder } from "eventyard/testing";
import { deadLetter, handler, priced, router } from "../src/app.js";

test("prices a good order, and dead-letters a bad one", async (t) => {
${RECORDERS}

  const server = createServer(handler).listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  const url = \`http://127.0.0.1:\${(server.address() as AddressInfo).port}\`;

  for (const order of [{ id: "o-1", total: 100 }, { id: "o-2", total: -5 }]) {
    const response = await fetch(url, { method: "POST", body: JSON.stringify(pubsubPush(order)) });
    assert.equal(response.status, 204);
  }

${ASSERTIONS}
});
`;

const PLACEHOLDERS = `PRICED_TOPIC=projects/local/topics/priced
DEAD_LETTER_TOPIC=projects/local/topics/dead-letters
`;

export const APP_FILES = jobFiles(APP, TEST, PLACEHOLDERS);
