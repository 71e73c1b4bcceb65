import { dateOf } from "../../../../core/envelope/received-message.js";
import { joined, type Severity } from "../notice.js";
import { consoleLink, placeOf } from "./aws.js";
import { type Card, changeOf, inUrl, lastPart, type Reader, severityOf, titleOf } from "./read.js";

export const ecsTask: Card = ({ type, read, detail }) => {
  const arn = detail("taskArn") ?? read("resources.0");
  const name = lastPart(detail("group") ?? arn);
  if (type !== "ECS Task State Change" || !name) return undefined;
  const state = detail("lastStatus");
  const [cluster, task] = [lastPart(detail("clusterArn")), lastPart(arn)];
  const exits = detail.each("containers").map((container) => {
    const code = container("exitCode");
    const end = joined(", ", code && `exit code ${code}`, container("reason"));
    return end && joined(": ", container("name"), end);
  });
  const place = placeOf(read, arn);
  return {
    severity: taskSeverity(detail),
    title: titleOf("ECS task", state, cluster, name),
    summary: joined("\n", detail("stoppedReason"), ...exits),
    fields: {
      "Stop code": detail("stopCode"),
      "Task definition": detail("taskDefinitionArn")?.split("/").at(-1),
      Task: task,
      ...place,
    },
    link: consoleLink("ECS", place, clusterPage(cluster, "tasks", task)),
    time: dateOf(detail("updatedAt")),
    change: changeOf(state, arn),
  };
};

/** Every deployment stops tasks, and their containers then exit with the code of a signal. That is no crash. */
function taskSeverity(task: Reader): Severity {
  const [code, reason = ""] = [task("stopCode"), task("stoppedReason")];
  if (code === "TaskFailedToStart" || /fail|error|unhealthy/i.test(reason)) return "critical";
  if (code === "UserInitiated" || code === "ServiceSchedulerInitiated") return "info";
  if (code === "SpotInterruption" || code === "TerminationNotice") return "warning";
  const exits = task.each("containers").map((container) => container("exitCode"));
  if (exits.some((exit) => exit && exit !== "0")) return "critical";
  if (task("lastStatus") !== "STOPPED") return "info";
  // A container with no exit code never ran.
  return exits.length > 0 && !exits.includes(undefined) ? "ok" : "warning";
}

export const ecsService: Card = ({ type, read, detail }) => {
  const event = detail("eventName");
  if (!/^ECS (Service Action|Deployment State Change)$/.test(type) || !event) return undefined;
  // A service's ARN ends in service/cluster/name, or in service/name if it is old.
  const path = read("resources.0")?.split("/").slice(1) ?? [];
  const [service, cluster] = [path.at(-1), lastPart(detail("clusterArn")) ?? path.at(-2)];
  // A task set or a capacity provider has a steady state too, but is only a part of its service.
  const isSettled = /^SERVICE_(DEPLOYMENT_COMPLETED|STEADY_STATE)$/.test(event);
  const usual = /rolling back/i.test(detail("reason") ?? "") ? "warning" : isSettled ? "ok" : "info";
  const place = placeOf(read);
  return {
    severity: severityOf(detail("eventType") ?? event.split("_").at(-1), usual),
    title: titleOf("ECS", event.replaceAll("_", " ").toLowerCase(), cluster, service),
    summary: detail("reason"),
    fields: { Event: event, Deployment: detail("deploymentId"), ...place },
    link: consoleLink("ECS", place, clusterPage(cluster, "services", service)),
    time: dateOf(detail("updatedAt")),
    change: changeOf(event.replace("SERVICE_DEPLOYMENT_", ""), detail("deploymentId"), cluster, service),
  };
};

function clusterPage(cluster: string | undefined, kind: string, name: string | undefined): string {
  return `ecs/v2/clusters${cluster ? `/${inUrl(cluster)}/${kind}/${inUrl(name)}` : ""}`;
}

/** From EventBridge, or from the group's own notifications and lifecycle hooks, which have no envelope. */
export const autoScaling: Card = ({ type, read, detail }) => {
  const activity = type ? detail : read;
  const group = activity("AutoScalingGroupName");
  const event = type || activity("Event", "LifecycleTransition");
  if (!group || !event || !/^(autoscaling:|EC2 )/.test(event)) return undefined;
  const what = event
    .replaceAll("_", " ")
    .replace(/^(autoscaling:)?(EC2 )?(Auto Scaling )?/, "")
    .toLowerCase();
  const place = placeOf(read, activity("AutoScalingGroupARN"));
  return {
    severity: /error|unsuccessful|failed/.test(what) ? "critical" : "info",
    title: titleOf("Auto Scaling", what, group),
    summary: activity("StatusMessage", "Description"),
    fields: {
      Instance: activity("EC2InstanceId"),
      Zone: activity("Details.Availability Zone"),
      Hook: activity("LifecycleHookName"),
      ...place,
    },
    details: activity("Cause"),
    link: consoleLink("Auto Scaling", place, `ec2/home#AutoScalingGroupDetails:id=${inUrl(group)};view=activity`),
  };
};
