// Google's own wrappers around the entrypoints: Firebase's, and the functions framework's logging.
import * as functions from "@google-cloud/functions-framework";
import { getTestServer } from "@google-cloud/functions-framework/testing";
import { PermanentError, Router } from "eventyard";
import { background, cloudEvent, push, storageObject } from "eventyard/gcp";
import { firestore } from "eventyard/sources";
import { firestoreEvent, pubsubEvent, pubsubPush, recorder, storageEvent } from "eventyard/testing";
import {
  onDocumentCreated,
  onDocumentDeleted,
  onDocumentDeletedWithAuthContext,
  onDocumentUpdated,
  onDocumentWritten,
} from "firebase-functions/v2/firestore";
import { onMessagePublished } from "firebase-functions/v2/pubsub";
import { onObjectFinalized } from "firebase-functions/v2/storage";
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { fail, listen, postJson, quietRouter, watchingRouter } from "../support/helpers.js";

beforeEach(() => void vi.stubEnv("GCLOUD_PROJECT", "my-project"));
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

/** As the functions framework hands a protobuf event over. */
function raw({ data_base64, ...event }) {
  return { ...event, project: "my-project", database: "(default)", data: Buffer.from(data_base64, "base64") };
}

async function seenBy(wrap, event, options) {
  const router = watchingRouter();
  await wrap(cloudEvent(router, options))(event);
  return router.seen.map(({ topic, data }) => ({ topic, data }));
}

describe("under Firebase", () => {
  const value = {
    n: 1,
    big: 2n ** 62n + 1n,
    x: 0.5,
    no: false,
    none: null,
    empty: "",
    at: new Date(5),
    list: [[], { a: [0] }],
  };
  const bytes = { ...value, blob: Uint8Array.of(1, 2) };

  it.each([
    [onDocumentWritten, { value: bytes }],
    [onDocumentWritten, { oldValue: bytes }],
    [onDocumentWritten, { oldValue: { ...bytes, n: 2, gone: 1 }, value: bytes }],
    [onDocumentUpdated, { oldValue: {}, value: bytes }],
    [onDocumentCreated, { value: {} }],
    [onDocumentDeleted, { oldValue: bytes }],
    [onDocumentDeletedWithAuthContext, { oldValue: bytes }],
  ])("a document's trigger gives what firestore() gives, case %#", async (trigger, change) => {
    const event = firestoreEvent(change);
    const expected = await seenBy((handler) => handler, event, { sources: [firestore()] });
    for (const sources of [[], [firestore()]]) {
      expect(await seenBy((handler) => trigger("orders/{id}", handler), raw(event), { sources })).toEqual(expected);
    }
  });

  it("names the fields that changed inside a map", async () => {
    const event = firestoreEvent({ oldValue: { a: { "b.c": 1, d: 1 } }, value: { a: { "b.c": 2, d: 1 } } });
    const [{ data }] = await seenBy((handler) => onDocumentWritten("orders/{id}", handler), raw(event));
    expect(data.updateMask).toEqual({ fieldPaths: ["a.`b.c`"] });
  });

  it.each([
    ["Firestore", (handler) => onDocumentWritten("orders/{id}", handler), () => raw(firestoreEvent({ value }))],
    ["Pub/Sub", (handler) => onMessagePublished("orders", handler), () => pubsubEvent({ n: 1 }, { orderingKey: "k" })],
    ["Storage", (handler) => onObjectFinalized("uploads", handler), () => storageEvent()],
  ])("forwards a %s event as plain data, and its dead letter replays as the same event", async (_, wrap, make) => {
    const [router, forward, deadLetter] = [quietRouter(), recorder(), recorder()];
    router.on({ forward });
    router.on("**", () => Promise.reject(new PermanentError("no")));
    await wrap(cloudEvent(router, { deadLetter }))(make());
    const [{ topic, data }] = forward.sent;
    const letter = JSON.stringify(deadLetter.sent[0].data);
    expect(JSON.stringify(data) + letter).not.toMatch(/_fieldsProto|_ref|"context"/);
    expect(await seenBy((handler) => handler, pubsubEvent(letter))).toEqual([{ topic, data }]);
  });
});

describe("storageObject", () => {
  const object = {
    bucket: "b",
    name: "a b/%20.txt",
    generation: "9007199254740993",
    size: 0,
    contentType: "text/plain",
  };
  const { data } = storageEvent(object);
  const attributes = { bucketId: "b", objectId: object.name, objectGeneration: object.generation };
  async function objectIn(make, ...args) {
    const [router, forward] = [quietRouter(), recorder()];
    router.on({ schema: z.object({}).optional(), deps: { storageObject }, forward }, (_, deps) => deps.storageObject);
    await make(router)(...args);
    return forward.sent[0].data;
  }

  it("is the same from either generation of trigger, and from a notification", async () => {
    expect(await objectIn(cloudEvent, storageEvent(object))).toEqual(object);
    expect(await objectIn(background, data, { eventId: "1", eventType: "google.storage.object.finalize" })).toEqual(
      object,
    );
    expect(await objectIn(cloudEvent, pubsubEvent(data, { attributes }))).toEqual(object);
    expect(await objectIn(cloudEvent, pubsubEvent("", { attributes }))).toEqual({
      ...object,
      size: undefined,
      contentType: undefined,
    });
  });

  it("fails an event that names no object", async () => {
    await expect(objectIn(cloudEvent, pubsubEvent({ name: "Ada" }))).rejects.toMatchObject({ code: "DECODE" });
  });
});

describe("a failure's log line", () => {
  const TRACE = "0af7651916cd43dd8448eb211c80319c";
  const FIELD = "logging.googleapis.com/trace";

  it("carries each push's own trace, from either header, and none that is not one", async () => {
    const router = quietRouter();
    const { url, close } = await listen(push(router));
    onTestFinished(close);
    const other = TRACE.replace("0", "f");
    const headers = [
      { traceparent: `00-${TRACE}-b7ad6b7169203331-01` },
      { "x-cloud-trace-context": `${other}/1;o=1` },
      { traceparent: "x" },
    ];
    await Promise.all(headers.map((each, n) => postJson(url, pubsubPush(1, { id: `m${n}` }), each)));
    const traces = router.log.toSorted((a, b) => a.id.localeCompare(b.id)).map((line) => line[FIELD]);
    expect(traces).toEqual([`projects/my-project/traces/${TRACE}`, `projects/my-project/traces/${other}`, undefined]);
  });

  it("is all that the functions framework prints of the error, which still fails the request", async () => {
    vi.stubEnv("GCLOUD_PROJECT", "");
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    const router = new Router();
    router.on("**", () => fail("the ledger is down"));
    functions.cloudEvent("once", cloudEvent(router));
    const { url, close } = await listen(getTestServer("once"));
    onTestFinished(close);
    const headers = { "content-type": "application/cloudevents+json", traceparent: `00-${TRACE}-b7ad6b7169203331-01` };
    expect((await postJson(url, pubsubEvent(1), headers)).status).toBe(500);
    const lines = printed.mock.calls.map(String).filter((line) => line.includes("the ledger is down"));
    expect(lines.map((line) => JSON.parse(line)[FIELD])).toEqual([TRACE]);
  });
});
