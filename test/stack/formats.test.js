// What SAM and CloudFormation read, though YAML's standard does not; and what nobody should read.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { CLI, folderWith, node } from "../support/process.js";
import { check, runCheck } from "./support.js";

const sam = readFileSync("test/stack/sound.sam.yaml", "utf8");

it("takes the last of a repeated key, and reads lists that are not indented", async () => {
  const repeated = `${sam}  Inbox:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 900
      Tags: [
      { Key: "a ] in quotes", Value: it's plain }, # and a ] in a comment
    {
  Key: b, Value: 'c''s }'
  }]
      RedrivePolicy: {
      deadLetterTargetArn: !GetAtt Dead.Arn, maxReceiveCount: 9
      }
      VisibilityTimeout: 1\n`;
  const line = sam.split("\n").length;
  expect((await runCheck(repeated)).stdout).toMatch(
    new RegExp(`^error VISIBILITY_TOO_SHORT +Inbox +template:${line}\n.* 1 error, 0 warnings`, "s"),
  );
});

it.each([
  ["a function that it does not know", "!Invented [1]", "Invented"],
  [
    "a map that is keyed on part of the region",
    '!FindInMap [Areas, !Select [0, !Split ["-", !Ref AWS::Region]], Seconds]',
    "the parameter AWS::Region",
  ],
])("leaves unchecked what depends on %s", async (_, value, word) => {
  const template = `Mappings: { Areas: { eu: { Seconds: 1 } } }\n${sam.replace(/VisibilityTimeout: \d+/, `VisibilityTimeout: ${value}`)}`;
  const { found, unchecked } = await check(template);
  expect([found, unchecked]).toMatchObject([[], [{ resource: "Inbox", message: expect.stringContaining(word) }]]);
});

const levels = (line) => Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} ${line(`*a${i}`)}`).join("\n");
it.each([
  ["aliases that nest", `a0: &a0 []\n${levels((alias) => `[${Array(9).fill(alias)}]`)}`],
  ["merges that nest", `a0: &a0 {}\n${levels((alias) => `{ <<: [${Array(9).fill(alias)}] }`)}`],
  ["many aliases of a large text", `a: &a ${"x".repeat(900_000)}\nb: [${Array(900).fill("*a")}]`],
])("refuses %s within a small heap", async (_, template) => {
  const { code, stderr } = await runCheck(template, { env: { NODE_OPTIONS: "--max-old-space-size=64" } });
  expect([code, stderr]).toEqual([2, expect.stringMatching(/template:\d+: its aliases stand for more than 4 MB/)]);
});

it.each([
  ["infra", { "infra/main.tf": "" }],
  ["stack.txt", { "stack.txt": 'resource "aws_sqs_queue" "orders" {\n  name = "orders"\n}' }],
  ["plan.json", { "plan.json": '{ "terraform_version": "1.11.4" }' }],
])("says in one line that %s is Terraform", async (name, files) => {
  const { code, stderr } = await node([CLI, "check", "app.js", name], { cwd: folderWith({ "app.js": "", ...files }) });
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^.* is Terraform, which is not read\..*\n$/)]);
});
