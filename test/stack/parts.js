// The pieces that the tests' templates are made of.
export const Ref = (name) => ({ Ref: name });
export const arn = (id) => ({ "Fn::GetAtt": [id, "Arn"] });
export const resource = (type, Properties = {}, more = {}) => ({ Type: `AWS::${type}`, Properties, ...more });
export const allow = (Resource, more) => ({ Effect: "Allow", Action: "sqs:SendMessage", Resource, ...more });
export const documentOf = (...Statement) => ({ PolicyDocument: { Statement } });

/** A queue that is sound for a function with a timeout of 30 s. */
export const queue = (more) =>
  resource("SQS::Queue", {
    VisibilityTimeout: 180,
    RedrivePolicy: { deadLetterTargetArn: arn("Dead"), maxReceiveCount: 10 },
    ...more,
  });

/** The source of a module in which each export is a handler, made of `[routes, options]`. */
export const handlers = (apps) => `import { Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { dynamoStore, idempotent } from "eventyard/idempotency";
import { backoff, sqs } from "eventyard/lean";
import { kafka, s3Payloads } from "eventyard/sources";
const { env } = process;
const [work, deadLetter] = [() => {}, sqs({ queueUrl: env.DEAD })];
const make = (routes, options) => { const router = new Router(); routes(router); return lambda(router, options); };
${Object.entries(apps)
  .map(
    ([id, [routes = 'router.on("**", work)', options = ""]]) =>
      `export const ${id} = make((router) => { ${routes} }, { ${options} });`,
  )
  .join("\n")}`;
