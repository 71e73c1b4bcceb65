import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startAws } from "../support/aws.js";
import { folderWith, start } from "../support/process.js";

let aws;
let queue;
beforeAll(async () => {
  aws = await startAws();
  queue = await aws.queue("q");
});
afterAll(() => aws.close());

function app(body) {
  const text = `import { createServer } from "node:http";
    import { Router } from "eventyard";
    import { sqsWorker } from "eventyard/worker";
    import { SQSClient } from "@aws-sdk/client-sqs";
    const client = new SQSClient({ endpoint: "${aws.endpoint}" });
    // A stop waits for the receive under way.
    client.middlewareStack.add((next) => (call) => next({ input: { ...call.input, WaitTimeSeconds: 1 } }));
    const options = { queueUrl: "${queue.url}", client };
    const work = () => sqsWorker(new Router(), options);
    ${body}`;
  return start([join(folderWith({ "app.js": text }), "app.js")], { env: { AWS_ENDPOINT_URL: aws.endpoint } });
}

it.each([
  ["once, before the worker", 'process.once("SIGTERM", close); await work();'],
  ["once, after the worker", 'await work(); process.once("SIGTERM", close);'],
  ["once, ahead of all others", 'await work(); process.prependOnceListener("SIGTERM", close);'],
  ["for good", 'process.on("SIGTERM", close); await work();'],
])("lets a request in flight finish when a web server listens for SIGTERM %s", async (_how, listening) => {
  const { child, prints, exited } = app(`
    let answer;
    const server = createServer((request, response) => {
      answer = () => response.setHeader("connection", "close").end("whole");
      console.log("in flight");
    });
    function close() {
      server.close(() => (process.exitCode = 7));
      setTimeout(answer, 300);
    }
    ${listening}
    server.listen(0, "127.0.0.1", () => console.log("port " + server.address().port));`);
  const reply = fetch(`http://127.0.0.1:${(await prints(/port (\d+)/))[1]}`);
  await prints("in flight");
  child.kill("SIGTERM");
  expect([await (await reply).text(), await exited]).toEqual(["whole", 7]);
});

it("ends the process itself when the app has stopped listening, with a worker from each build", async () => {
  const { child, prints, exited } = app(`
    const required = (await import("node:module")).createRequire(import.meta.url);
    await Promise.all([work(), required("eventyard/worker").sqsWorker(new Router(), options)]);
    process.on("SIGTERM", console.log).off("SIGTERM", console.log);
    setInterval(() => console.log("up"), 20);`);
  await prints("up");
  child.kill("SIGTERM");
  expect(await exited).toBe(0);
});
