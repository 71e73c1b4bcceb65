import { background, cloudEvent, push } from "eventyard/gcp";
import { cloudEventOf, pubsubPush } from "eventyard/testing";
import express from "express";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { listen, postJson, watchingRouter } from "../support/helpers.js";

async function endpoint(options, wrap = (listener) => listener) {
  const router = watchingRouter();
  const server = await listen(wrap(push(router, options)));
  onTestFinished(server.close);
  return {
    ...router,
    url: server.url,
    post: async (body, headers) => (await postJson(server.url, body, headers)).status,
  };
}

describe("push", () => {
  it("takes a wrapped push in snake case, with attributes alone, and with its attempt", async () => {
    const { post, seen } = await endpoint();
    const message = { attributes: { a: "1" }, message_id: "7", publish_time: "2026-01-01T00:00:00Z" };
    expect(await post({ message, subscription: "projects/p/subscriptions/s", deliveryAttempt: 4 })).toBe(204);
    expect(seen).toMatchObject([
      { topic: "gcp.pubsub.s", id: "7", data: undefined, attempt: 4, attributes: { a: "1" } },
    ]);
  });

  it("takes an unwrapped push, and keeps credentials out of its attributes", async () => {
    const { post, seen } = await endpoint();
    const metadata = {
      "x-goog-pubsub-message-id": "7",
      "x-goog-pubsub-subscription-name": "projects/p/subscriptions/s",
    };
    await post("plain", { ...metadata, tenant: "t", authorization: "Bearer secret", cookie: "secret" });
    await post(new Uint8Array([255]));
    expect(seen).toMatchObject([
      { topic: "gcp.pubsub.s", id: "7", data: "plain" },
      { topic: "direct", data: new Uint8Array([255]) },
    ]);
    expect(seen[0].attributes).toEqual({ tenant: "t" });
  });

  it("takes CloudEvents in binary, structured and batch mode", async () => {
    const { post, seen } = await endpoint();
    const binary = {
      "ce-specversion": "1.0",
      "ce-id": "1",
      "ce-source": "//pubsub.googleapis.com/projects/p/topics/news",
    };
    const inBatch = { "content-type": "Application/CloudEvents-Batch+JSON" };
    const statuses = [
      await post({ n: 1 }, { ...binary, "ce-type": "a", "ce-subject": "caf%C3%A9" }),
      await post(pubsubPush({ n: 2 }), { ...binary, "ce-type": "google.cloud.pubsub.topic.v1.messagePublished" }),
      await post(cloudEventOf("b", { n: 3 }), { "content-type": "application/cloudevents+json; charset=utf-8" }),
      await post([cloudEventOf("c", { n: 4 }), cloudEventOf("d", { n: 5 })], inBatch),
      await post([], inBatch),
    ];
    expect(new Set(statuses)).toEqual(new Set([204]));
    expect(seen.map(({ topic, raw }) => `${topic} ${raw}`)).toEqual([
      'a {"n":1}',
      'gcp.pubsub.news {"n":2}',
      'b {"n":3}',
      'c {"n":4}',
      'd {"n":5}',
    ]);
    expect(seen[0].attributes).toEqual({ subject: "café" });
  });

  it("works behind a body parser", async () => {
    const { post, seen } = await endpoint({}, (listener) => express().use(express.json(), listener));
    expect([await post(pubsubPush({ n: 1 })), seen[0].data]).toEqual([204, { n: 1 }]);
  });

  it("refuses another method, and a body that is too large", async () => {
    const { post, url, seen } = await endpoint({ maxBodyBytes: 1000 });
    expect([(await fetch(url)).status, await post("x".repeat(50_000)), seen]).toEqual([405, 413, []]);
  });
});

describe("push with an audience", () => {
  const email = "pusher@shop.iam.gserviceaccount.com";
  let keys;
  let jwks;
  beforeAll(async () => {
    keys = await generateKeyPair("RS256");
    const body = JSON.stringify({ keys: [await exportJWK(keys.publicKey)] });
    jwks = await listen((request, response) => response.writeHead(request.url === "/down" ? 500 : 200).end(body));
  });
  afterAll(() => jwks.close());

  async function statusFor(claims, { key = keys.privateKey, path = "/" } = {}) {
    const { post, seen } = await endpoint({ audience: "shop", serviceAccount: email, jwksUrl: jwks.url + path });
    const usual = {
      iss: "https://accounts.google.com",
      aud: "shop",
      email,
      email_verified: true,
      exp: Date.now() / 1000 + 60,
    };
    const token = claims && (await new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg: "RS256" }).sign(key));
    const status = await post(pubsubPush("x"), token ? { authorization: `Bearer ${token}` } : {});
    expect(seen).toHaveLength(status === 204 ? 1 : 0);
    return status;
  }

  it.each([
    [{}, 204],
    [undefined, 401],
    [{ aud: "other" }, 401],
    [{ iss: "https://issuer.example" }, 401],
    [{ exp: 1 }, 401],
    [{ exp: undefined }, 401],
    [{ email: "other@shop.iam.gserviceaccount.com" }, 403],
    [{ email_verified: false }, 403],
  ])("answers a token with %j with %i", async (claims, status) => {
    expect(await statusFor(claims)).toBe(status);
  });

  it("refuses another key's signature, and everything while the keys cannot be had", async () => {
    expect(await statusFor({}, { key: (await generateKeyPair("RS256")).privateKey })).toBe(401);
    expect(await statusFor({}, { path: "/down" })).toBe(503);
  });

  it("does not let a service account be named without the check being on", () => {
    expect(() => push(watchingRouter(), { serviceAccount: email })).toThrow('only when "audience"');
  });
});

describe("functions", () => {
  it("takes the bytes that the framework leaves for a batch or for binary data", async () => {
    const router = watchingRouter();
    await cloudEvent(router)(Buffer.from(JSON.stringify([cloudEventOf("a", 1), cloudEventOf("b", 2)])));
    await cloudEvent(router)({ ...cloudEventOf("c"), data: Buffer.from([255]) });
    expect(router.seen.map(({ topic, data }) => [topic, data])).toEqual([
      ["a", 1],
      ["b", 2],
      ["c", new Uint8Array([255])],
    ]);
  });

  it("names a 1st-generation event by its topic, or else its type", async () => {
    const router = watchingRouter();
    const eventType = "providers/cloud.pubsub/eventTypes/topic.publish";
    await background(router)({ data: btoa("hi") }, { eventId: "1", eventType, resource: "projects/p/topics/news" });
    await background(router)(
      { name: "f" },
      { eventId: "2", eventType: "google.storage.object.finalize", resource: { name: "b" } },
    );
    expect(router.seen.map(({ topic, data }) => [topic, data])).toEqual([
      ["gcp.pubsub.news", "hi"],
      ["google.storage.object.finalize", { name: "f" }],
    ]);
  });
});
