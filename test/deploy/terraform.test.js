// `check` does not read Terraform, so each setting that guards against loss is tested here, from the parsed files.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "@cdktf/hcl2json";
import { describe, expect, it } from "vitest";
import { isInstalled } from "../stack/support.js";
import { CLI, folderWith, node, run } from "../support/process.js";

const read = (...path) => readFileSync(join(...path), "utf8");
const textOf = (folder) =>
  readdirSync(folder)
    .filter((file) => file.endsWith(".tf"))
    .map((file) => read(folder, file))
    .join("\n");
const configurationIn = (folder) => parse("main.tf", textOf(folder));
/** An expression, as the parser gives it. */
const ref = (expression) => `\${${expression}}`;
const namesIn = (text, pattern) => Array.from(text.matchAll(pattern), ([, name]) => name).sort();

async function starter(flag) {
  const cwd = folderWith();
  expect(await node([CLI, "init", flag], { cwd })).toMatchObject({ code: 0 });
  return cwd;
}

const google = await configurationIn("infra/gcp/function");

describe("the Google module", () => {
  const { resource, locals } = google;
  const [source] = resource.google_pubsub_subscription.source;
  const [router] = resource.google_cloudfunctions2_function.router;
  const deadLetters = ref('google_pubsub_topic.output["dead-letters"].id');

  it("pushes to an HTTP function, as an account that may invoke it", () => {
    expect(router.event_trigger).toBeUndefined();
    expect(source.push_config).toEqual([
      {
        push_endpoint: ref("google_cloudfunctions2_function.router.service_config[0].uri"),
        oidc_token: [{ service_account_email: ref("google_service_account.trigger.email") }],
      },
    ]);
    expect(resource.google_cloud_run_service_iam_member.invoker).toMatchObject([
      { role: "roles/run.invoker", member: ref("google_service_account.trigger.member") },
    ]);
  });

  it("gives Pub/Sub, the function and the app the same timeout", () => {
    const [{ timeout_seconds, environment_variables }] = router.service_config;
    expect([source.ack_deadline_seconds, timeout_seconds]).toEqual(Array(2).fill(ref("var.timeout_seconds")));
    expect(environment_variables).toContain("TIMEOUT_SECONDS = var.timeout_seconds");
  });

  it("spreads the shipped handler's attempts over an hour, and lets it give up first", () => {
    const attempts = Number(/maxAttempts: (\d+)/.exec(read("handlers/google-function.ts"))[1]);
    expect((attempts - 1) * Number.parseInt(source.retry_policy[0].minimum_backoff, 10)).toBeGreaterThanOrEqual(3600);
    expect(source.dead_letter_policy[0].max_delivery_attempts).toBeGreaterThan(attempts);
  });

  it("has a dead-letter policy, with the two grants that Pub/Sub needs for it", () => {
    const member = ref("local.pubsub_agent");
    expect(source.dead_letter_policy[0].dead_letter_topic).toBe(deadLetters);
    expect(locals[0].pubsub_agent).toMatch(
      /^serviceAccount:service-.*\.number}@gcp-sa-pubsub\.iam\.gserviceaccount\.com$/,
    );
    expect(resource.google_pubsub_topic_iam_member.dead_letter_publisher).toEqual([
      { topic: deadLetters, role: "roles/pubsub.publisher", member },
    ]);
    expect(resource.google_pubsub_subscription_iam_member.dead_letter_subscriber).toEqual([
      { subscription: ref("google_pubsub_subscription.source.name"), role: "roles/pubsub.subscriber", member },
    ]);
  });

  it("gives each topic that it makes a subscription, and lets the function publish to it", () => {
    const each = {
      for_each: resource.google_pubsub_topic.output[0].for_each,
      topic: ref("google_pubsub_topic.output[each.key].id"),
    };
    expect(locals[0].outputs).toContain('DEAD_LETTER_TOPIC = "dead-letters"');
    expect(resource.google_pubsub_subscription.output).toMatchObject([each]);
    expect(resource.google_pubsub_topic_iam_member.publisher).toEqual([
      { ...each, role: "roles/pubsub.publisher", member: ref("google_service_account.function.member") },
    ]);
  });

  it.each(Object.entries(resource.google_pubsub_subscription))(
    "keeps the %s subscription for ever, and its messages in order for a week",
    (_, [subscription]) => {
      expect(subscription).toMatchObject({
        expiration_policy: [{ ttl: "" }],
        message_retention_duration: "604800s",
        enable_message_ordering: true,
      });
    },
  );

  it("alerts on the first dead letter", () => {
    const [{ conditions, notification_channels }] = resource.google_monitoring_alert_policy.dead_letters;
    const [threshold] = conditions[0].condition_threshold;
    expect(threshold).toMatchObject({ comparison: "COMPARISON_GT", threshold_value: 0 });
    expect(threshold.filter).toMatch(/subscription\.output\["dead-letters"]\.name.*num_undelivered_messages/s);
    expect(notification_channels).toContain("google_monitoring_notification_channel.email");
  });

  it("builds with an account that may build", () => {
    expect(router.build_config[0].service_account).toBe(ref("google_service_account.build.id"));
    expect(resource.google_project_iam_member.builder).toMatchObject([
      { role: "roles/cloudbuild.builds.builder", member: ref("google_service_account.build.member") },
    ]);
  });
});

describe("the Google configurations", () => {
  async function expectToDeploy(folder, code, settingPattern) {
    const [call] = (await configurationIn(folder)).module.function;
    const set = Object.keys({ ...call.outputs, ...call.environment, DEAD_LETTER_TOPIC: "", TIMEOUT_SECONDS: "" });
    expect(textOf(join(folder, call.source))).toBe(textOf("infra/gcp/function"));
    expect(code).toContain(`functions.http("${call.entry_point}"`);
    expect(namesIn(code, settingPattern)).toEqual(set.sort());
    // A push names only its subscription, and routes go by that name.
    expect(call.subscription).toBe(call.topic.replace(".id", ".name"));
  }

  it("infra/gcp gives the module the shipped handler's entry point and settings", () =>
    expectToDeploy(
      "infra/gcp",
      read("handlers/google-function.ts") + read("handlers/selection.ts"),
      /etting\("(\w+)"/g,
    ));

  it("init --gcp gives the same module its app's entry point and settings", async () => {
    const cwd = await starter("--gcp");
    await expectToDeploy(cwd, read(cwd, "src/app.ts"), /process\.env\.(\w+)/g);
  });

  it("infra/gcp destroys neither a triggered function nor what holds messages, when it is upgraded", async () => {
    const { moved, removed } = await configurationIn("infra/gcp");
    expect(removed).toEqual(
      ["google_cloudfunctions2_function.router", "google_cloud_run_service_iam_member.invoker"].map((address) => ({
        from: ref(address),
        lifecycle: [{ destroy: false }],
      })),
    );
    expect(google.resource.google_cloudfunctions2_function.router[0].name).not.toBe(ref("var.name"));
    expect(moved.map(({ from }) => from)).toEqual(
      expect.arrayContaining(["google_pubsub_topic.output", "google_pubsub_subscription.output"].map(ref)),
    );
    for (const { from, to } of moved) {
      const address = from.slice(2, -1);
      expect(to).toBe(ref(`module.function.${address}`));
      expect(google.resource).toHaveProperty(address);
    }
  });
});

describe("init --terraform", () => {
  it("reports failed records from a queue that hides them long enough, and keeps those that it gives up", async () => {
    const { resource } = await configurationIn(await starter("--terraform"));
    const { orders, priced, dead_letters } = resource.aws_sqs_queue;
    expect(resource.aws_lambda_event_source_mapping.orders).toMatchObject([
      { event_source_arn: ref("aws_sqs_queue.orders.arn"), function_response_types: ["ReportBatchItemFailures"] },
    ]);
    expect(resource.aws_lambda_function.price[0].timeout).toBe(ref("local.timeout"));
    for (const [queue] of [orders, priced]) {
      expect(queue.visibility_timeout_seconds).toBe(ref("6 * local.timeout"));
      expect(queue.redrive_policy).toMatch(
        /deadLetterTargetArn = aws_sqs_queue.dead_letters.arn\s+maxReceiveCount += 10\b/,
      );
    }
    expect(dead_letters[0].message_retention_seconds).toBe(1_209_600);
  });

  it("lets the function read its source, back off, and write to each queue that the app names", async () => {
    const cwd = await starter("--terraform");
    const { resource } = await configurationIn(cwd);
    const { variables } = resource.aws_lambda_function.price[0].environment[0];
    const statements = resource.aws_iam_role_policy.price[0].policy.split("Effect");
    const allowedOn = (queue) =>
      namesIn(statements.filter((each) => each.includes(`aws_sqs_queue.${queue}.arn`)).join(), /"sqs:(\w+)"/g);
    expect(Object.keys(variables).sort()).toEqual(namesIn(read(cwd, "src/app.ts"), /process\.env\.(\w+)/g));
    expect(allowedOn("orders")).toEqual([
      "ChangeMessageVisibility",
      "DeleteMessage",
      "GetQueueAttributes",
      "ReceiveMessage",
    ]);
    for (const url of Object.values(variables)) expect(allowedOn(url.split(".")[1])).toEqual(["SendMessage"]);
  });
});

it.skipIf(!isInstalled("terraform"))("passes terraform fmt, where that is installed", { tags: "long" }, async () => {
  const folders = ["infra/gcp", await starter("--gcp"), await starter("--terraform")];
  const env = { CHECKPOINT_DISABLE: "1" };
  expect(await run("terraform", ["fmt", "-check", "-diff", "-recursive", ...folders], { env })).toMatchObject({
    code: 0,
    stdout: "",
  });
});
