import { dateOf } from "../../../../core/envelope/received-message.js";
import type { Output } from "../../../../core/outbox/contract.js";
import type { Notice } from "../notice.js";
import { budget, health } from "./account.js";
import { cloudWatchAlarm } from "./alarm.js";
import { azureMonitor, azureResourceHealth, azureServiceHealth } from "./azure.js";
import { backupEvent, backupText } from "./backup.js";
import { cloudFormationEvent, cloudFormationText } from "./cloudformation.js";
import { autoScaling, ecsService, ecsTask } from "./compute.js";
import { codeBuild, codeDeploy, codePipeline, pipelineApproval } from "./deployments.js";
import { googleMonitoring } from "./google.js";
import { anyEvent } from "./other.js";
import { rds } from "./rds.js";
import { type Card, type Notification, reader } from "./read.js";
import { guardDuty, securityHub } from "./security.js";

const CARDS: readonly Card[] = [
  cloudWatchAlarm,
  guardDuty,
  securityHub,
  health,
  budget,
  codePipeline,
  pipelineApproval,
  codeBuild,
  codeDeploy,
  cloudFormationText,
  cloudFormationEvent,
  ecsTask,
  ecsService,
  autoScaling,
  rds,
  backupEvent,
  backupText,
  googleMonitoring,
  azureResourceHealth,
  azureServiceHealth,
  azureMonitor,
];

export function noticeOf(output: Output): Notice {
  const notification = notificationOf(output);
  try {
    for (const card of CARDS) {
      const notice = card(notification);
      if (notice) return { ...notice, time: notice.time ?? timeOf(notification) };
    }
  } catch {
    // However odd a notification is, its fields are still worth more to the reader than a failure.
  }
  return anyEvent(output, notification);
}

/** A notification rule's event is no envelope, so the output has only the time at which SNS or a queue was given it. */
function timeOf({ type, read }: Notification): Date | undefined {
  return type ? dateOf(read("time")) : undefined;
}

function notificationOf({ data, event, attributes }: Output): Notification {
  const read = reader(data);
  // A subject is about the message that it came with, and not about what a handler made of that.
  const sns = data === event.data ? event.envelopes.findLast(({ kind }) => kind === "sns") : undefined;
  return {
    data,
    read,
    subject: reader(sns?.record)("Sns.Subject", "Subject"),
    attributes,
    type: read("detail-type", "detailType") ?? "",
    detail: read.at("detail"),
  };
}
