import type { Notice, Severity } from "../notice.js";
import { consoleLink, type Place, placeOf } from "./aws.js";
import { type Card, changeOf, inUrl, lastPart, reader, severityOf, titleOf, unlessFlawed } from "./read.js";

export const backupEvent: Card = ({ type, read, detail }) => {
  const kind = /^(Backup|Copy|Restore) Job State Change$/.exec(type)?.[1];
  const state = detail("state", "status");
  if (!kind || !state) return undefined;
  const resource = detail("resourceArn", "createdResourceArn") ?? read("resources.0");
  const message = detail("statusMessage");
  const isInvalid = severityOf(detail("validationStatus")) === "critical";
  const issue = isInvalid ? (detail("validationStatusMessage") ?? "It failed its validation.") : message;
  const job = { kind, state, resource, id: detail(`${kind.toLowerCase()}JobId`), message: issue, hasIssues: !!issue };
  return backupJob(job, placeOf(read, resource), detail("backupVaultName"));
};

/** A vault's own notification is a few sentences, with the state in an attribute. */
export const backupText: Card = ({ data, subject, attributes }) => {
  if (typeof data !== "string") return undefined;
  if (subject !== "Notification from AWS Backup" && !data.startsWith("An AWS Backup ")) return undefined;
  const [message = ""] = data.split(/ (?:Recovery point ARN|Resource ARN|\w+ ?Job ID) ?:/i, 1);
  const said = (name: string) => new RegExp(`${name} ?: (\\S+?)\\.?(\\s|$)`, "i").exec(data)?.[1];
  const kind = /restore job/i.test(message) ? "Restore" : /copy job/i.test(message) ? "Copy" : "Backup";
  const state = attributes.State ?? /failed|completed|stopped|expired|started/.exec(message)?.[0].toUpperCase();
  const resource = said("Resource ARN");
  const hasIssues = !/completed successfully\.?$/i.test(message.trim());
  const job = { kind, state, resource, id: said("Job ID") ?? attributes.Id, message, hasIssues };
  return backupJob(job, placeOf(reader(attributes), resource));
};

interface Job {
  readonly kind: string;
  readonly state: string | undefined;
  readonly resource: string | undefined;
  readonly id: string | undefined;
  readonly message: string | undefined;
  /** A job is `COMPLETED` even if it left things out, and only its message says so. */
  readonly hasIssues: boolean;
}

function jobSeverity({ state, hasIssues }: Job): Severity {
  // A job expires when it could not start in its window, so there is no backup.
  if (state === "EXPIRED") return "critical";
  return unlessFlawed(severityOf(state), hasIssues);
}

function backupJob(job: Job, place: Place, vault?: string): Notice {
  const { kind, state, resource, id, message } = job;
  const page = id ? `jobs/${kind.toLowerCase()}/details/${inUrl(id)}` : "jobs";
  return {
    severity: jobSeverity(job),
    title: titleOf(
      kind === "Backup" ? "Backup job" : `Backup ${kind.toLowerCase()} job`,
      state,
      lastPart(resource) ?? id,
    ),
    gist: state === "COMPLETED" && job.hasIssues ? message : undefined,
    summary: message,
    fields: { Resource: resource, Vault: vault, Job: id, ...place },
    link: consoleLink("AWS Backup", place, `backup/home#/${page}`),
    change: changeOf(state, id, kind),
  };
}
