import { eventBridgeEvent, snsEvent } from "eventyard/testing";
import { describe, expect, it } from "vitest";
import { linesOf } from "../support/slack.js";
import { useSlack } from "./posting.js";
import { finding, SAMPLES } from "./samples.js";

const rig = useSlack();

async function post(data) {
  await rig.posting()(snsEvent(data));
  const message = rig.server.messages.pop();
  return { text: message.text, card: linesOf(message).join("\n") };
}

const startOf = async (data, start) => (await post(data)).text.slice(0, start.length);
const event = (detailType, detail) => eventBridgeEvent(detail, { source: "aws.any", detailType });
const backup = (detail) => event("Backup Job State Change", { backupJobId: "j-1", state: "COMPLETED", ...detail });
const pipeline = (detail) => event("CodePipeline Execution", { pipeline: "shop", state: "SUCCEEDED", ...detail });
const trigger = (fields) => ({ deploymentId: "d-1", eventTriggerName: "t", status: "SUCCEEDED", ...fields });
const service = (eventName, reason) => event("ECS Service Action", { eventType: "INFO", eventName, reason });
const hub = (fields) => event("Security Hub Findings - Imported", { findings: [{ ...finding, ...fields }] });
const phase = (...phases) =>
  event("CodeBuild Build Phase Change", {
    "project-name": "api",
    "completed-phase": "FINALIZING",
    "completed-phase-status": "SUCCEEDED",
    "additional-information": { phases },
  });

describe("a card is green only if the whole thing is well", () => {
  it.each([
    [backup({}), "🟢"],
    [backup({ statusMessage: "2 objects were skipped." }), "🟡 Backup job COMPLETED: j-1: 2 objects were skipped."],
    [backup({ validationStatus: "FAILED" }), "🟡"],
    [SAMPLES["Backup by SNS"].data.replace("failed", "was completed with issues"), "🟡"],
    [phase({ "phase-type": "BUILD", "phase-status": "FAILED" }), "🔴 CodeBuild FAILED: api / BUILD, and FINALIZING"],
    [phase({ "phase-type": "BUILD", "phase-status": "SUCCEEDED" }), "🔵"],
    [pipeline({}), "🟢"],
    [pipeline({ stage: "Source" }), "🔵"],
    [pipeline({ "execution-trigger": { "trigger-type": "AutomatedRollback" } }), "🟡"],
    [trigger({}), "🟢"],
    [trigger({ instanceId: "i-1" }), "🔵"],
    [trigger({ deploymentOverview: '{"Succeeded":3,"Failed":1}' }), "🟡"],
    [trigger({ rollbackInformation: '{"RollbackTriggeringDeploymentId":"d-0"}' }), "🟡"],
    [
      event("ECS Task State Change", { taskArn: "t/1", lastStatus: "STOPPED", containers: [{ exitCode: 0 }, {}] }),
      "🟡",
    ],
    [service("SERVICE_STEADY_STATE"), "🟢"],
    [service("TASKSET_STEADY_STATE"), "🔵"],
    [service("SERVICE_DEPLOYMENT_IN_PROGRESS", "ECS deployment circuit breaker: rolling back."), "🟡"],
    [hub({ Workflow: { Status: "SUPPRESSED" } }), "🔵 Security Hub SUPPRESSED"],
    [hub({ RecordState: "ARCHIVED" }), "🔵 Security Hub ARCHIVED"],
    [{ status: "completed", failed: 0, error: null }, "🟢"],
    [{ status: "completed", failedCount: 3 }, "🟡"],
    [{ status: "ok", error: "Half of the rows were dropped." }, "🟡"],
    [{ status: "ok", a: { b: { c: { status: "down" } } } }, "🟡"],
    [{ status: "completed", conclusion: "failure" }, "🔴"],
  ])("%#", async (data, start) => {
    expect(await startOf(data, start)).toBe(start);
  });
});

it.each([
  ["0223", "failure", "Storage autoscaling could not go further.", "🔴"],
  ["0031", "failure", "The instance is in a bad state.", "🔴"],
  ["0089", "low storage", "Little space is free.", "🔴"],
  ["0420", "failure", "The key can be read again.", "🔵"],
  ["0050", "failover", "Activation has begun.", "🟡"],
  ["0157", "notification", "Unable to change the class.", "🟡"],
  ["0002", "backup", "A backup has ended.", "🔵"],
])("gives RDS-EVENT-%s one colour, by EventBridge and by SNS", async (number, category, Message, icon) => {
  const EventID = `RDS-EVENT-${number}`;
  const detail = { EventID, Message, EventCategories: [category], SourceIdentifier: "db" };
  const bySns = { "Event ID": `http://docs.example/#${EventID}`, "Event Message": Message, "Source ID": "db" };
  for (const data of [event("RDS DB Instance Event", detail), bySns]) expect(await startOf(data, icon)).toBe(icon);
});

describe("Azure", () => {
  const alert = (monitoringService, alertContext) => ({
    schemaId: "azureMonitorCommonAlertSchema",
    data: {
      essentials: {
        alertRule: "watch",
        severity: "Sev4",
        monitorCondition: "Fired",
        monitoringService,
        alertTargetIDs: ["/subscriptions/s/providers/p/web-1"],
      },
      alertContext,
    },
  });

  it.each([
    ["Unavailable", "🔴"],
    ["Degraded", "🟡"],
    ["Unknown", "🟡"],
    ["Available", "🟢"],
  ])("tells a resource that is %s, in either schema", async (currentHealthStatus, icon) => {
    const log = { eventSource: "ResourceHealth", resourceId: "/p/web-1", properties: { currentHealthStatus } };
    for (const data of [alert("Resource Health", log), { data: { context: { activityLog: log } } }]) {
      expect((await post(data)).text).toBe(`${icon} Azure Resource Health ${currentHealthStatus.toUpperCase()}: web-1`);
    }
  });

  it.each([
    ["Incident", "Active", "🔴"],
    ["Maintenance", "Planned", "🟡"],
    ["Informational", "Active", "🔵"],
    ["Incident", "Resolved", "🟢"],
  ])("names the service and the title of an %s that is %s", async (incidentType, stage, icon) => {
    const properties = { title: "Slow reads", service: "Storage", region: "East US", incidentType, stage };
    const { text, card } = await post(
      alert("ServiceHealth", { properties: { ...properties, communication: "<p>Hi</p>" } }),
    );
    expect(text).toBe(`${icon} Azure Service Health ${stage.toUpperCase()}: Storage in East US / Slow reads`);
    expect(card).toContain("\nHi\n");
  });

  it("names the dimension that split a metric alert", async () => {
    const dimensions = [
      { name: "ResourceId", value: "r" },
      { name: "ApiName", value: "GetBlob" },
    ];
    const { text } = await post(alert("Platform", { condition: { allOf: [{ metricName: "Errors", dimensions }] } }));
    expect(text).toBe("🟡 Azure Monitor FIRED: watch on web-1 / ApiName=GetBlob");
  });
});

describe("CloudFormation", () => {
  const stack = "arn:aws:cloudformation:eu-west-1:123456789012:stack/shop/1";
  const lines = (ResourceStatus, LogicalResourceId, ResourceStatusReason) =>
    Object.entries({
      StackId: stack,
      LogicalResourceId: LogicalResourceId ?? "shop",
      ResourceProperties: '{"a":"it\'s"}\n',
      ResourceStatus,
      ResourceStatusReason,
      ResourceType: LogicalResourceId ? "AWS::SQS::Queue" : "AWS::CloudFormation::Stack",
      StackName: "shop",
    }).reduce((text, [name, value]) => `${text}${name}='${value}'\n`, "");

  it.each([
    ["UPDATE_FAILED", "Inbox", "The name 'a' is taken.", "🔴 CloudFormation UPDATE_FAILED: shop / Inbox"],
    ["UPDATE_COMPLETE", "Inbox", "", "🔵 CloudFormation UPDATE_COMPLETE: shop / Inbox"],
    ["UPDATE_ROLLBACK_COMPLETE", undefined, "", "🟡 CloudFormation UPDATE_ROLLBACK_COMPLETE: shop"],
    ["UPDATE_COMPLETE", undefined, "A resource was not deleted.", "🟡 CloudFormation UPDATE_COMPLETE: shop"],
    ["UPDATE_COMPLETE", undefined, "", "🟢 CloudFormation UPDATE_COMPLETE: shop"],
  ])("puts the state and the stack first, by SNS and by EventBridge: %s of %s", async (status, id, reason, text) => {
    const detail = {
      "stack-id": stack,
      "logical-resource-id": id,
      "status-details": { status, "status-reason": reason },
    };
    const type = `CloudFormation ${id ? "Resource" : "Stack"} Status Change`;
    for (const data of [lines(status, id, reason), event(type, detail)]) {
      expect(await post(data)).toEqual({ text, card: expect.stringContaining(reason || "Open in CloudFormation") });
    }
  });
});

it("does not make a finding green that was marked as resolved while its check fails", async () => {
  const resolved = (Status) => hub({ Workflow: { Status: "RESOLVED" }, Compliance: { Status } });
  expect(await startOf(resolved("FAILED"), "🟡")).toBe("🟡");
  expect(await startOf(resolved("PASSED"), "🟢")).toBe("🟢");
});
