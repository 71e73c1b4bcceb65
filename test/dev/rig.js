import { once } from "node:events";
import { createServer } from "node:http";
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { expect, onTestFinished } from "vitest";
import { awsConfig } from "../support/aws.js";
import { CLI, eventually, folderWith, start } from "../support/process.js";

/** An app's source: a router, the given lines, and a handler. */
export const appOf = (lines, options = "{ partialBatch: true }") => `
  import { forwarder, PermanentError, Router } from "eventyard";
  import { lambda } from "eventyard/aws";
  import { slack } from "eventyard/slack";
  import { sns } from "eventyard/sns";
  import { sqs } from "eventyard/sqs";
  const { env } = process;
  export const router = new Router();
  ${lines}
  export const handler = lambda(router, ${options});`;

/** The same for Google, with its entrypoint last. */
export const googleAppOf = (lines, entrypoint = "export const handler = push(router);") => `
  import * as functions from "@google-cloud/functions-framework";
  import { PermanentError, Router } from "eventyard";
  import { background, cloudEvent, push } from "eventyard/gcp";
  import { pubsub } from "eventyard/pubsub";
  const { env } = process;
  const router = new Router();
  ${lines}
  ${entrypoint}`;

export const cloudEvent = (type, data, id = crypto.randomUUID()) => ({
  specversion: "1.0",
  id,
  source: "/t",
  type,
  data,
});

export const arn = (id) => ({ "Fn::GetAtt": [id, "Arn"] });
export const resource = (type, Properties = {}) => ({ Type: `AWS::${type}`, Properties });
export const queue = (properties) => resource("SQS::Queue", properties);
export const redriveTo = (id, maxReceiveCount) => ({
  RedrivePolicy: { deadLetterTargetArn: arn(id), maxReceiveCount },
});

/** A function whose variables are references to the resources of the same names. */
export function fn(references = [], properties = {}) {
  const Variables = Object.fromEntries(references.map((id) => [id, { Ref: id }]));
  const defaults = { Runtime: "nodejs22.x", Handler: "index.handler", Timeout: 30, Environment: { Variables } };
  return resource("Lambda::Function", { ...defaults, ...properties });
}

export const mapping = (from, to, properties) =>
  resource("Lambda::EventSourceMapping", {
    EventSourceArn: arn(from),
    FunctionName: { Ref: to },
    FunctionResponseTypes: ["ReportBatchItemFailures"],
    ...properties,
  });

/** Runs `eventyard dev` on some files until the test ends. */
export async function startDev(files, { resources, args = ["app.js"], env } = {}) {
  const template = resources ? { "stack.json": JSON.stringify({ Resources: resources }) } : {};
  const cwd = folderWith({ ...files, ...template });
  const options = ["--json", "--port", "0", ...(resources ? ["--template", "stack.json"] : [])];
  const running = start([CLI, "dev", ...args, ...options], { cwd, env });
  const first = JSON.parse((await running.prints(/^\{"url".*\}$/m))[0]);
  const { url, endpoint, queues } = first;
  const sqs = new SQS(awsConfig(endpoint));
  const get = async (path) => (await fetch(`${url}/api/${path}`)).json();
  const depth = async (id) => (await get("overview")).nodes.find((node) => node.id === id).depth;
  const textOf = (body) => (typeof body === "string" ? body : JSON.stringify(body));

  return {
    ...running,
    ...first,
    first,
    cwd,
    sqs,
    get,
    sns: new SNS(awsConfig(endpoint)),
    async post(path, body) {
      const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
      const response = await fetch(`${url}/api/${path}`, init);
      return { status: response.status, ...(await response.json()) };
    },
    /** Sends up to ten messages at once, so that they arrive in one batch. */
    async send(id, bodies, more = () => ({})) {
      const Entries = bodies.map((body, i) => ({ Id: `m${i}`, MessageBody: textOf(body), ...more(body, i) }));
      expect((await sqs.sendMessageBatch({ QueueUrl: queues[id], Entries })).Successful).toHaveLength(bodies.length);
    },
    /** Waits until a queue holds so many visible messages and no others. */
    holds: (id, waiting) => eventually(async () => expect(await depth(id)).toEqual({ waiting, inFlight: 0 })),
    async receive(id) {
      const { Messages = [] } = await sqs.receiveMessage({ QueueUrl: queues[id], MaxNumberOfMessages: 10 });
      return Messages.map(({ Body }) => JSON.parse(Body));
    },
    /** Waits for so many trips, and gives them whole, oldest first. */
    async trips(count) {
      await eventually(async () => expect((await get("overview")).totals.trips).toBeGreaterThanOrEqual(count));
      const { trips } = await get("overview");
      const details = await Promise.all(trips.reverse().map(({ number }) => get(`trip?number=${number}`)));
      return details.map(({ summary, trip }) => ({ ...summary, ...trip }));
    },
  };
}

/** A server on loopback that stands for everything outside the machine, and notes what reaches it. */
export async function startOutside() {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    response.end("ok");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, requests };
}
