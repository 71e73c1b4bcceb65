// Testing a router locally: no cloud, no server and no mocking of modules.
import { type Forwarder, Router, singleton } from "eventyard";
import { lambda } from "eventyard/aws";
import { batch, lambdaContext, recorder, snsEvent, sqsEvent } from "eventyard/testing";
import { expect, it } from "vitest";

const prefix = singleton(() => process.env.GREETING ?? "Hello");

function greeter(forward: Forwarder): Router {
  const router = new Router();
  router.on({ topic: "aws.sns.signups", deps: { prefix }, forward }, ({ data }, deps) => `${deps.prefix}, ${data}`);
  return router;
}

it("greets with an overridden dependency", async () => {
  const router = greeter(recorder());
  router.override(prefix, "Hi");
  expect((await router.invoke("aws.sns.signups", "Ada")).value).toBe("Hi, Ada");
});

it("leaves a message on its queue when its greeting cannot be sent", async () => {
  const greetings = recorder();
  greetings.fail(({ data }) => String(data).endsWith("Bo"));
  const handler = lambda(greeter(greetings), { partialBatch: true });
  const signup = (name: string) => sqsEvent(snsEvent(name, { topic: "signups" }), { id: name });

  const reply = await handler(batch(signup("Ada"), signup("Bo")), lambdaContext());

  expect(reply).toEqual({ batchItemFailures: [{ itemIdentifier: "Bo" }] });
  expect(greetings.sent).toHaveLength(1);
});
