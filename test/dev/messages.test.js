import { describe, expect, it } from "vitest";
import { CLI, start } from "../support/process.js";
import { appOf, arn, fn, mapping, queue, redriveTo, resource, startDev } from "./rig.js";

describe("a route's sample", () => {
  it("is taken by that route, whichever way it is sent", async () => {
    const resources = {
      App: fn(),
      In: queue({ QueueName: "in" }),
      News: resource("SNS::Topic", { TopicName: "news", Subscription: [{ Protocol: "sqs", Endpoint: arn("In") }] }),
      Mapping: mapping("In", "App"),
    };
    const lines = `import { alarm, s3Object } from "eventyard/aws";
      router.on("orders.{region}.(paid|sent).*", () => {});
      router.on("aws.sns.news", () => {});
      router.on({ topic: "aws.s3.**", deps: { s3Object } }, () => {});
      router.on({ topic: "aws.cloudwatch.alarm.**", deps: { alarm } }, () => {});`;
    const dev = await startDev({ "app.js": appOf(lines) }, { resources });
    await dev.prints(/is ready/);
    const { routes: samples } = await dev.get("samples");
    expect(samples).toHaveLength(12);
    expect(samples[0]).toMatchObject({ target: "News", route: "aws.sns.news" });
    for (const [i, { target, body, route }] of samples.entries()) {
      await dev.post("send", { target, body });
      expect((await dev.trips(i + 1))[i], `${route} by ${target}`).toMatchObject({ status: "done", routes: [route] });
    }
  });
});

describe("a message that a local queue has moved", () => {
  it("is listed as MOVED by dlq ls, where one that was only sent there is not", async () => {
    const resources = { App: fn(), In: queue(redriveTo("Dead", 2)), Dead: queue(), Mapping: mapping("In", "App") };
    const dev = await startDev({ "app.js": appOf("") }, { resources, args: ["app.js", "--retry-after", "0"] });
    await dev.send("In", [{ n: 1 }]);
    await dev.send("Dead", [{ n: 2 }]);
    await dev.holds("Dead", 2);
    const listing = start([CLI, "dlq", "ls", dev.queues.Dead], { env: { AWS_ENDPOINT_URL: dev.endpoint } });
    await listing.prints(/aws\.sqs\.\S+-In-\S+ +MOVED/);
    await listing.prints(/UNKNOWN/);
    await dev.holds("Dead", 2);
    const codes = (await dev.get("letters")).map(({ move, cause }) => (move ?? cause).code);
    expect(codes.sort()).toEqual(["MOVED", "UNKNOWN"]);
  });
});
