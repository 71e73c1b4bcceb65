import "../test/support/offline.js";
import { strictEqual } from "node:assert/strict";
import { execFile } from "node:child_process";
import { statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { startAws } from "../test/support/aws.js";
import { batchText } from "./batches.js";
import { interleave, row, sameAnswers } from "./measure.js";

const bundleOf = (app) => resolve(`build/bench/${app}.mjs`);

export default async function* () {
  // Each is bundled alone, and split as `eventyard build` splits, which matters only where something is imported lazily.
  for (const [name, app, splitting] of [
    ...["eventyard", "eventyard-forwarding", "middy", "powertools-parser"].map((each) => [each, each, true]),
    ["unsplit", "eventyard-forwarding", false],
  ]) {
    const shape = { bundle: true, minify: true, platform: "node", format: "esm", mainFields: ["module", "main"] };
    await build({
      entryPoints: { [name]: `bench/apps/${app}.js` },
      outdir: "build/bench",
      outExtension: { ".js": ".mjs" },
      splitting,
      ...shape,
    });
  }
  writeFileSync("build/bench/event.json", batchText(0));
  const aws = await startAws();
  const queue = await aws.queue("cold");

  const answers = {};
  const starting = (app, FORWARDED) => async () => {
    const env = { ...process.env, AWS_ENDPOINT_URL: aws.endpoint, QUEUE_URL: queue.url, FORWARDED };
    const args = ["bench/first-batch.js", pathToFileURL(bundleOf(app)).href, "build/bench/event.json"];
    const { time, answer } = JSON.parse((await promisify(execFile)(process.execPath, args, { env })).stdout);
    answers[`${app} ${FORWARDED}`] = answer;
    return time;
  };
  const contenders = {
    eventyard: starting("eventyard"),
    middy: starting("middy"),
    powertools: starting("powertools-parser"),
    idle: starting("eventyard-forwarding", "none"),
    unsplit: starting("unsplit", "none"),
    forwarding: starting("eventyard-forwarding", "topic-0"),
  };
  const { ratio, time } = await interleave(contenders, { rounds: 41, warmUp: 2 });
  sameAnswers(answers);
  strictEqual(await queue.size(), 43);
  await aws.close();

  const ms = (name) => `${time(name).toFixed(1)} ms`;
  const kilobytes = (app) => statSync(bundleOf(app)).size / 1000;
  const against = (name, peer) => ({
    atMost: true,
    note: `${ms("eventyard")} against ${ms(name)}`,
    chart: ratio(name, "eventyard"),
    peer,
  });
  yield row("Cold start", "time ÷ that of Middy", ratio("eventyard", "middy"), {
    reach: 1,
    aim: 0.5,
    ...against("middy", "Middy"),
  });
  yield row(
    "Cold start",
    "time ÷ that of Powertools with its parser",
    ratio("eventyard", "powertools"),
    against("powertools", "Powertools"),
  );
  const peers = `Middy ${kilobytes("middy").toFixed(0)} KB, Powertools ${kilobytes("powertools-parser").toFixed(0)} KB`;
  yield row("Cold start", "bundle, KB", kilobytes("eventyard"), { reach: 50, aim: 35, atMost: true, note: peers });
  yield row("Cold start, SQS forwarder unused", "ms", time("idle"), {
    note: `${ms("unsplit")} if the SDK is bundled into the same file`,
  });
  yield row("Cold start, one forward to SQS", "ms", time("forwarding"), { note: "the request to fauxqs included" });
}
