import { parseText } from "../../../../core/envelope/decode.js";
import { joined } from "../notice.js";
import { consoleLink, placeOf } from "./aws.js";
import { type Card, changeOf, inUrl, ofPart, reader, severityOf, titleOf, unlessFlawed } from "./read.js";

export const codePipeline: Card = ({ type, read, detail }) => {
  const pipeline = detail("pipeline");
  if (!type.startsWith("CodePipeline ") || !pipeline) return undefined;
  const [state, execution, stage, action] = ["state", "execution-id", "stage", "action"].map((key) => detail(key));
  // Only a notification rule says why a whole pipeline failed.
  const failures = read
    .each("additionalAttributes.failedActions")
    .map((failed) => joined(": ", failed("action"), failed("additionalInformation")));
  const place = placeOf(read);
  const page = execution ? `executions/${inUrl(execution)}/timeline` : "view";
  const isRollback = /rollback/i.test(detail("execution-trigger.trigger-type") ?? "");
  return {
    severity: stage ? ofPart(severityOf(state)) : unlessFlawed(severityOf(state), isRollback),
    title: titleOf("CodePipeline", state, pipeline, stage, action),
    summary: joined(
      "\n",
      detail("execution-result.external-execution-summary", "stop-execution-comments"),
      ...failures,
    ),
    fields: {
      "Failed stage": read("additionalAttributes.failedStage"),
      Error: detail("execution-result.error-code"),
      Provider: detail("type.provider"),
      Trigger: detail("execution-trigger.commit-message", "execution-trigger.trigger-type"),
      Execution: execution,
      ...place,
    },
    link: consoleLink("CodePipeline", place, `codesuite/codepipeline/pipelines/${inUrl(pipeline)}/${page}`),
    change: changeOf(state, execution, pipeline, stage, action),
  };
};

export const pipelineApproval: Card = ({ read }) => {
  const approval = read.at("approval");
  const pipeline = approval("pipelineName");
  if (!pipeline) return undefined;
  return {
    severity: "warning",
    title: titleOf("CodePipeline", "needs approval", pipeline, approval("stageName"), approval("actionName")),
    summary: approval("customData"),
    fields: { Expires: approval("expires"), ...placeOf(read) },
    link: { url: read("approval.approvalReviewLink", "consoleLink") },
  };
};

export const codeBuild: Card = ({ type, read, detail }) => {
  const project = detail("project-name");
  if (!type.startsWith("CodeBuild ") || !project) return undefined;
  const [phase, arn] = [detail("completed-phase"), detail("build-id")];
  const build = detail.at("additional-information");
  const number = build("build-number");
  const failed = build.each("phases").find((each) => (each("phase-status") ?? "SUCCEEDED") !== "SUCCEEDED");
  const own = detail("build-status", "completed-phase-status");
  // The phases after a failure still succeed.
  const isAftermath = phase && failed && own === "SUCCEEDED";
  const state = isAftermath ? failed("phase-status") : own;
  const severity = state === "CLIENT_ERROR" ? "critical" : severityOf(state);
  const where = isAftermath ? joined(", ", failed("phase-type"), `and ${phase} has ended`) : phase;
  // A phase that has nothing to say has the context ": ".
  const why = failed?.list("phase-context") ?? detail("completed-phase-context");
  const place = placeOf(read, arn);
  const id = arn?.split("/").at(-1);
  const page = `codesuite/codebuild/projects/${inUrl(project)}/${id ? `build/${inUrl(id)}/log` : "history"}`;
  return {
    severity: phase ? ofPart(severity) : unlessFlawed(severity, failed),
    title: titleOf("CodeBuild", state, joined(" #", project, number), where),
    summary: /\w/.test(why ?? "") ? why : undefined,
    fields: {
      "Failed phase": failed?.("phase-type"),
      Source: build("source-version"),
      "Started by": build("initiator"),
      ...place,
    },
    link: consoleLink("CodeBuild", place, page) ?? { url: build("logs.deep-link") },
    change: changeOf(state, arn, phase),
  };
};

/** From EventBridge, a notification rule, or a deployment group's own trigger, which has no envelope. */
export const codeDeploy: Card = ({ type, read, detail, subject }) => {
  const isTrigger = read("deploymentId") && read("eventTriggerName", "deploymentGroupName");
  if (!isTrigger && !type.startsWith("CodeDeploy ")) return undefined;
  const deployment = isTrigger ? read : detail;
  const [id, instance] = [deployment("deploymentId"), deployment("instanceId")];
  const application = deployment("application", "applicationName") ?? id;
  if (!application) return undefined;
  const state = deployment("state", "status", "instanceStatus");
  // A trigger sends these as JSON inside a string.
  const [error, overview, rollback] = ["errorInformation", "deploymentOverview", "rollbackInformation"].map((key) =>
    reader(parseText(deployment(key) ?? "")),
  );
  const counts = ["Failed", "Succeeded", "Skipped", "InProgress", "Pending"].map(
    (name) => Number(overview?.(name)) > 0 && `${overview?.(name)} ${name}`,
  );
  const place = placeOf(read);
  const isFlawed = Number(overview?.("Failed")) > 0 || rollback?.("RollbackTriggeringDeploymentId");
  return {
    severity: instance ? ofPart(severityOf(state)) : unlessFlawed(severityOf(state), isFlawed),
    title: titleOf("CodeDeploy", state, application, deployment("deploymentGroup", "deploymentGroupName"), instance),
    summary:
      error?.("ErrorMessage") ??
      deployment("errorInformation.ErrorMessage") ??
      rollback?.("RollbackMessage") ??
      subject,
    fields: { Error: error?.("ErrorCode"), Instances: joined(", ", ...counts), Deployment: id, ...place },
    link: consoleLink("CodeDeploy", place, `codesuite/codedeploy/deployments/${inUrl(id)}`),
    change: changeOf(state, id, place.Region, instance),
  };
};
