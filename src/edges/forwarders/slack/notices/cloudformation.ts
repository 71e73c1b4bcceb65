import { dateOf } from "../../../../core/envelope/received-message.js";
import type { Notice, Severity } from "../notice.js";
import { consoleLink, placeOf } from "./aws.js";
import { type Card, changeOf, inUrl, ofPart, type Reader, titleOf, unlessFlawed } from "./read.js";

/** A stack's own notification has lines such as `StackName='shop'`. A value may run over several. */
export const cloudFormationText: Card = ({ data, read }) => {
  if (typeof data !== "string" || !/^StackId='arn:/m.test(data)) return undefined;
  const text = `\n${data.replaceAll("\r\n", "\n")}\n`;
  const said = (name: string) =>
    text
      .split(`\n${name}='`, 2)[1]
      ?.split("'\n", 1)[0]
      ?.replace(/^null$/, "") || undefined;
  const stack = said("StackId");
  const isStack =
    said("ResourceType") === "AWS::CloudFormation::Stack" && said("LogicalResourceId") === said("StackName");
  return stackNotice(read, {
    stack,
    state: said("ResourceStatus"),
    reason: said("ResourceStatusReason"),
    resource: isStack ? undefined : said("LogicalResourceId"),
    kind: said("ResourceType"),
    operation: said("ClientRequestToken"),
    time: said("Timestamp"),
  });
};

export const cloudFormationEvent: Card = ({ type, read, detail }) => {
  if (!/^CloudFormation (Stack|Resource) Status Change$/.test(type)) return undefined;
  return stackNotice(read, {
    stack: detail("stack-id"),
    state: detail("status-details.status"),
    reason: detail("status-details.status-reason"),
    resource: detail("logical-resource-id"),
    kind: detail("resource-type"),
    operation: detail("client-request-token"),
    time: read("time"),
  });
};

type StackEvent = Record<"stack" | "state" | "reason" | "resource" | "kind" | "operation" | "time", string | undefined>;

function stackNotice(read: Reader, event: StackEvent): Notice | undefined {
  const { stack, state, reason, resource, kind, operation } = event;
  if (!stack || !state) return undefined;
  const place = placeOf(read, stack);
  return {
    // A stack that completes with a reason has left something undone, such as a resource that it could not delete.
    severity: resource ? ofPart(stackSeverity(state)) : unlessFlawed(stackSeverity(state), reason),
    title: titleOf("CloudFormation", state, stack.split("/")[1] ?? stack, resource),
    summary: reason,
    fields: { Type: resource && kind, ...place },
    link: consoleLink("CloudFormation", place, `cloudformation/home#/stacks/events?stackId=${inUrl(stack)}`),
    time: dateOf(event.time),
    // A rollback completes the resource that failed, and that must not take the failure's place.
    change: changeOf(state, resource ? undefined : stack, operation),
  };
}

function stackSeverity(state: string): Severity {
  if (state.endsWith("FAILED")) return "critical";
  if (state.includes("ROLLBACK")) return "warning";
  return /^(CREATE|UPDATE|IMPORT)_COMPLETE$/.test(state) ? "ok" : "info";
}
