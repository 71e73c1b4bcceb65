// One notification of each shape, with what its card must say: `text` for a phone, `shows` in its blocks, and its link.
import { alarmEvent, eventBridgeEvent } from "eventyard/testing";

const ACCOUNT = "123456789012";
const CONSOLE = "https://console.aws.amazon.com";
const arn = (service, resource) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;
const event = (service, detailType, detail, ...resources) =>
  eventBridgeEvent(detail, { source: `aws.${service}`, detailType, resources });

export const finding = {
  Id: arn("securityhub", "security-control/S3.8/finding/77"),
  ProductName: "Security Hub",
  AwsAccountId: "210987654321",
  Title: "Buckets should block public access",
  Description: "The bucket allows public policies.",
  Severity: { Label: "HIGH", Normalized: 70 },
  Resources: [{ Type: "AwsS3Bucket", Id: "arn:aws:s3:::invoices" }],
  Compliance: { Status: "FAILED" },
  Workflow: { Status: "NEW" },
  RecordState: "ACTIVE",
  Remediation: { Recommendation: { Text: "Turn on all four settings." } },
};

export const SAMPLES = {
  alarm: {
    data: alarmEvent({ name: "api-5xx", description: "See the runbook." }),
    text: "🔴 ALARM: api-5xx",
    shows: ["See the runbook.", "OK → ALARM"],
    link: `${CONSOLE}/cloudwatch/home?region=eu-west-1#alarmsV2:alarm/api-5xx`,
  },
  "alarm by EventBridge": {
    data: alarmEvent({ name: "api-5xx", state: "INSUFFICIENT_DATA", shape: "eventbridge" }),
    text: "🟡 INSUFFICIENT_DATA: api-5xx",
    shows: ["*Threshold* 5"],
    link: `${CONSOLE}/cloudwatch/home?region=eu-west-1#alarmsV2:alarm/api-5xx`,
  },
  GuardDuty: {
    data: event("guardduty", "GuardDuty Finding", {
      accountId: "210987654321",
      id: "f00d",
      type: "CryptoCurrency:EC2/BitcoinTool.B!DNS",
      resource: { resourceType: "Instance", instanceDetails: { instanceId: "i-0abc" } },
      service: { count: 41, eventFirstSeen: "2026-03-01T02:00:00Z", eventLastSeen: "2026-03-01T03:00:00Z" },
      severity: 8,
      title: "Instance i-0abc is mining",
      description: "It looked up a mining pool.",
    }),
    text: "🔴 GuardDuty HIGH: Instance i-0abc is mining",
    shows: ["It looked up a mining pool.", "*Severity* HIGH (8)", "*Resource* Instance i-0abc", "*Account* 2109"],
    link: `${CONSOLE}/guardduty/home?region=eu-west-1#/findings?search=id%3Df00d`,
  },
  "Security Hub": {
    data: event("securityhub", "Security Hub Findings - Imported", { findings: [finding] }),
    text: "🔴 Security Hub HIGH: Buckets should block public access (invoices)",
    shows: ["allows public policies", "*Resource* arn:aws:s3:::invoices", "*Remedy* Turn on", "*Account* 2109"],
    link: `${CONSOLE}/securityhub/home?region=eu-west-1#/findings?search=Id%3D%255Coperator`,
  },
  "Security Hub in OCSF": {
    data: event("securityhub", "Findings Imported V2", {
      findings: [
        {
          finding_info: { uid: "u-1", title: "A new binary ran", desc: "It was made a minute before." },
          severity: "Medium",
          status: "New",
          resources: [{ uid: "i-0abc" }],
          cloud: { account: { uid: ACCOUNT }, region: "us-east-2" },
        },
      ],
    }),
    text: "🟡 Security Hub MEDIUM: A new binary ran (i-0abc)",
    shows: ["a minute before", "*Region* us-east-2"],
    link: `${CONSOLE}/securityhub/v2/home?region=us-east-2#/findings?search=finding_info.uid%3D%255Coperator%255C%253AEQUALS%255C%253Au-1`,
  },
  Health: {
    data: event("health", "AWS Health Event", {
      eventArn: "arn:aws:health:eu-west-1::event/EC2/1",
      service: "EC2",
      eventTypeCode: "AWS_EC2_INSTANCE_RETIREMENT_SCHEDULED",
      eventTypeCategory: "scheduledChange",
      statusCode: "upcoming",
      startTime: "Mon, 9 Mar 2026 06:00:00 GMT",
      eventDescription: [{ language: "en_US", latestDescription: "Its host is wearing out." }],
      affectedEntities: [{ entityValue: "i-0abc" }],
    }),
    text: "🟡 AWS Health upcoming: EC2 instance retirement scheduled on i-0abc",
    shows: ["Its host is wearing out.", "*Start* Mon, 9 Mar"],
    link: "https://health.aws.amazon.com/health/home#/account/event-log?eventID=arn%3Aaws%3Ahealth",
  },
  CodePipeline: {
    data: event("codepipeline", "CodePipeline Action Execution State Change", {
      pipeline: "shop",
      "execution-id": "e-1",
      stage: "Prod",
      action: "Migrate",
      state: "FAILED",
      "execution-result": { "external-execution-summary": "The table is locked.", "error-code": "JobFailed" },
    }),
    text: "🔴 CodePipeline FAILED: shop / Prod / Migrate",
    shows: ["The table is locked.", "*Error* JobFailed"],
    link: `${CONSOLE}/codesuite/codepipeline/pipelines/shop/executions/e-1/timeline?region=eu-west-1`,
  },
  "CodePipeline by a notification rule": {
    data: {
      account: ACCOUNT,
      detailType: "CodePipeline Pipeline Execution State Change",
      region: "eu-west-1",
      source: "aws.codepipeline",
      detail: { pipeline: "shop", "execution-id": "e-2", state: "FAILED" },
      additionalAttributes: {
        failedStage: "Test",
        failedActions: [{ action: "Unit", additionalInformation: "3 tests failed" }],
      },
    },
    text: "🔴 CodePipeline FAILED: shop",
    shows: ["Unit: 3 tests failed", "*Failed stage* Test"],
    link: `${CONSOLE}/codesuite/codepipeline/pipelines/shop/executions/e-2/timeline`,
  },
  "CodePipeline approval": {
    data: {
      region: "eu-west-1",
      approval: {
        pipelineName: "shop",
        stageName: "Prod",
        actionName: "Go",
        expires: "2026-03-08T02:00Z",
        approvalReviewLink: `${CONSOLE}/codesuite/approve`,
        customData: "Check staging first.",
      },
    },
    text: "🟡 CodePipeline needs approval: shop / Prod / Go",
    shows: ["Check staging first.", "*Expires* 2026-03-08"],
    link: `${CONSOLE}/codesuite/approve|Open console.aws.amazon.com`,
  },
  CodeBuild: {
    data: event("codebuild", "CodeBuild Build State Change", {
      "build-status": "FAILED",
      "project-name": "api",
      "build-id": arn("codebuild", "build/api:b-1"),
      "additional-information": {
        "build-number": 212,
        initiator: "codepipeline/shop",
        phases: [
          { "phase-type": "INSTALL", "phase-status": "SUCCEEDED", "phase-context": [": "] },
          { "phase-type": "BUILD", "phase-status": "FAILED", "phase-context": ["npm test: exit status 1"] },
          { "phase-type": "COMPLETED" },
        ],
      },
    }),
    text: "🔴 CodeBuild FAILED: api #212",
    shows: ["npm test: exit status 1", "*Failed phase* BUILD"],
    link: `${CONSOLE}/codesuite/codebuild/projects/api/build/api%3Ab-1/log?region=eu-west-1`,
  },
  CodeDeploy: {
    data: event("codedeploy", "CodeDeploy Deployment State-change Notification", {
      application: "api",
      deploymentGroup: "blue",
      deploymentId: "d-1",
      state: "SUCCESS",
    }),
    text: "🟢 CodeDeploy SUCCESS: api / blue",
    shows: ["*Deployment* d-1"],
    link: `${CONSOLE}/codesuite/codedeploy/deployments/d-1?region=eu-west-1`,
  },
  "CodeDeploy by a trigger": {
    data: {
      region: "eu-west-1",
      accountId: ACCOUNT,
      eventTriggerName: "failures",
      applicationName: "api",
      deploymentId: "d-2",
      deploymentGroupName: "blue",
      status: "FAILED",
      deploymentOverview: '{"Succeeded":1,"Failed":2,"Skipped":0}',
      errorInformation: '{"ErrorCode":"HEALTH_CONSTRAINTS","ErrorMessage":"Too few healthy hosts."}',
    },
    text: "🔴 CodeDeploy FAILED: api / blue",
    shows: ["Too few healthy hosts.", "*Instances* 2 Failed, 1 Succeeded"],
    link: `${CONSOLE}/codesuite/codedeploy/deployments/d-2`,
  },
  "ECS task": {
    data: event("ecs", "ECS Task State Change", {
      clusterArn: arn("ecs", "cluster/prod"),
      taskArn: arn("ecs", "task/prod/t1"),
      taskDefinitionArn: arn("ecs", "task-definition/api:7"),
      group: "service:api",
      lastStatus: "STOPPED",
      stopCode: "EssentialContainerExited",
      stoppedReason: "Essential container in task exited",
      containers: [{ name: "web", exitCode: 137, reason: "OutOfMemoryError" }],
    }),
    text: "🔴 ECS task STOPPED: prod / api",
    shows: ["web: exit code 137, OutOfMemoryError", "*Task definition* api:7"],
    link: `${CONSOLE}/ecs/v2/clusters/prod/tasks/t1?region=eu-west-1`,
  },
  "ECS deployment": {
    data: event(
      "ecs",
      "ECS Deployment State Change",
      {
        eventType: "ERROR",
        eventName: "SERVICE_DEPLOYMENT_FAILED",
        deploymentId: "ecs-svc/9",
        reason: "No task started.",
      },
      arn("ecs", "service/prod/api"),
    ),
    text: "🔴 ECS service deployment failed: prod / api",
    shows: ["No task started."],
    link: `${CONSOLE}/ecs/v2/clusters/prod/services/api?region=eu-west-1`,
  },
  "Auto Scaling": {
    data: event("autoscaling", "EC2 Instance Launch Unsuccessful", {
      AutoScalingGroupName: "workers",
      StatusMessage: "There is no capacity.",
      Cause: "The desired capacity rose from 2 to 3.",
      Details: { "Availability Zone": "eu-west-1b" },
    }),
    text: "🔴 Auto Scaling instance launch unsuccessful: workers",
    shows: ["There is no capacity.", "*Zone* eu-west-1b", "from 2 to 3"],
    link: `${CONSOLE}/ec2/home?region=eu-west-1#AutoScalingGroupDetails:id=workers;view=activity`,
  },
  "Auto Scaling by SNS": {
    data: {
      Event: "autoscaling:EC2_INSTANCE_TERMINATE",
      AutoScalingGroupName: "workers",
      AutoScalingGroupARN: arn("autoscaling", "autoScalingGroup:1:autoScalingGroupName/workers"),
      EC2InstanceId: "i-0abc",
      StatusMessage: "",
      Description: "Terminating i-0abc",
    },
    text: "🔵 Auto Scaling instance terminate: workers",
    shows: ["Terminating i-0abc", "*Region* eu-west-1"],
    link: `${CONSOLE}/ec2/home?region=eu-west-1#AutoScalingGroupDetails:id=workers`,
  },
  RDS: {
    data: event("rds", "RDS DB Cluster Event", {
      EventCategories: ["failover"],
      SourceType: "CLUSTER",
      SourceIdentifier: "orders",
      Message: "Started a failover.",
      EventID: "RDS-EVENT-0072",
    }),
    text: "🟡 RDS orders: Started a failover.",
    shows: ["*Event* RDS-EVENT-0072"],
    link: `${CONSOLE}/rds/home?region=eu-west-1#database:id=orders;is-cluster=true`,
  },
  "RDS by SNS": {
    subject: "RDS Notification Message",
    data: {
      "Event Source": "db-instance",
      "Identifier Link": `${CONSOLE}/rds/home?region=eu-west-1#dbinstance:id=orders`,
      "Source ID": "orders",
      "Event ID": "http://docs.example/events.html#RDS-EVENT-0031",
      "Event Message": "The instance has failed.",
    },
    text: "🔴 RDS orders: The instance has failed.",
    shows: ["*Event* RDS-EVENT-0031"],
    link: `${CONSOLE}/rds/home?region=eu-west-1#dbinstance:id=orders`,
  },
  Backup: {
    data: event("backup", "Restore Job State Change", {
      restoreJobId: "j-1",
      status: "FAILED",
      statusMessage: "The role may not read the key.",
      createdResourceArn: arn("dynamodb", "table/orders"),
    }),
    text: "🔴 Backup restore job FAILED: orders",
    shows: ["may not read the key", "*Job* j-1"],
    link: `${CONSOLE}/backup/home?region=eu-west-1#/jobs/restore/details/j-1`,
  },
  "Backup by SNS": {
    subject: "Notification from AWS Backup",
    data: `An AWS Backup job failed. Resource ARN : ${arn("ec2", "volume/vol-7")}. BackupJob ID : j-2`,
    text: "🔴 Backup job FAILED: vol-7",
    shows: ["An AWS Backup job failed.\n", "*Job* j-2", `*Account* ${ACCOUNT}`],
    link: `${CONSOLE}/backup/home?region=eu-west-1#/jobs/backup/details/j-2`,
  },
  Budgets: {
    subject: "AWS Budgets: sandbox has exceeded your alert threshold",
    data: [
      `AWS Budget Notification March 1, 2026\nAWS Account ${ACCOUNT}\n`,
      "Budget Name: sandbox\nBudget Type: Cost\nBudgeted Amount: $900.00\nAlert Type: ACTUAL",
      "Alert Threshold: > $720.00\nACTUAL Amount: $1,204.50\n",
      `[1] ${CONSOLE}/billing/home#/budgets\n`,
    ].join("\n"),
    text: "🔴 AWS Budgets: sandbox is at $1,204.50 of $900.00",
    shows: ["*Threshold* &gt; $720.00", `*Account* ${ACCOUNT}`],
    link: `${CONSOLE}/billing/home#/budgets`,
  },
  "Cloud Monitoring": {
    data: {
      version: "1.2",
      incident: {
        incident_id: "0.a1",
        scoping_project_id: "shop-prod",
        url: "https://console.cloud.google.com/monitoring/alerting/incidents/0.a1?project=shop-prod&x=1",
        state: "open",
        severity: "Warning",
        started_at: 1772330400,
        ended_at: null,
        policy_name: "Busy database",
        resource_display_name: "orders",
        observed_value: "0.97",
        summary: "CPU is above 0.9.",
        documentation: { content: "Look for a long query." },
      },
    },
    text: "🟡 Cloud Monitoring OPEN: Busy database on orders",
    shows: ["CPU is above 0.9.", "*Value* 0.97", "*Started* 2026-03-01T02:00:00", "Look for a long query."],
    link: "https://console.cloud.google.com/monitoring/alerting/incidents/0.a1?project=shop-prod&amp;x=1",
  },
  "Azure Monitor": {
    data: {
      schemaId: "azureMonitorCommonAlertSchema",
      data: {
        essentials: {
          alertId: "/subscriptions/s/providers/Microsoft.AlertsManagement/alerts/a1",
          alertRule: "Slow pages",
          severity: "Sev1",
          monitorCondition: "Fired",
          alertTargetIDs: ["/subscriptions/s/resourcegroups/shop/providers/microsoft.web/sites/front"],
          firedDateTime: "2026-03-01T02:00:00.1234567Z",
          description: "Checkout is slow.",
        },
        alertContext: {
          condition: { allOf: [{ metricName: "Latency", operator: "GreaterThan", threshold: "2", metricValue: 7.5 }] },
        },
      },
    },
    text: "🔴 Azure Monitor FIRED: Slow pages on front",
    shows: ["Checkout is slow.", "Latency GreaterThan 2 (was 7.5)", "*Severity* Sev1"],
    link: "https://portal.azure.com/#blade/Microsoft_Azure_Monitoring/AlertDetailsTemplateBlade/alertId/%2Fsubscriptions",
  },
  "Azure Monitor's older metric alert": {
    data: {
      schemaId: "AzureMonitorMetricAlert",
      data: {
        status: "Deactivated",
        context: {
          name: "Slow pages",
          severity: "1",
          resourceName: "front",
          portalLink: "https://portal.azure.com/#r",
        },
      },
    },
    text: "🟢 Azure Monitor DEACTIVATED: Slow pages on front",
    shows: ["*Severity* Sev1"],
    link: "https://portal.azure.com/#r",
  },
};
