import { dateOf } from "../../../../core/envelope/received-message.js";
import { joined, type Link, type Severity } from "../notice.js";
import { type Card, changeOf, inUrl, lastPart, type Reader, titleOf } from "./read.js";

/** The common alert schema, or the older one of metric alerts. */
export const azureMonitor: Card = ({ read }) => {
  const isMetricAlert = read("schemaId") === "AzureMonitorMetricAlert";
  const body = bodyOf(read);
  const alert = body.at(isMetricAlert ? "context" : "essentials");
  const name = alert("alertRule", "name") ?? lastPart(alert("alertId"));
  if (!name) return undefined;
  const state = (alert("monitorCondition") ?? body("status"))?.toUpperCase();
  const level = alert("severity")?.replace(/^\d$/, "Sev$&");
  const resource = alert.list("configurationItems") ?? alert("resourceName") ?? lastPart(alert("alertTargetIDs.0"));
  const rules = body.each(`${isMetricAlert ? "context" : "alertContext"}.condition.allOf`);
  const dimensions = dimensionsOf(rules);
  const conditions = rules.map((each) => {
    const value = each("metricValue");
    const rule = ["timeAggregation", "metricName", "operator", "threshold"].map((key) => each(key));
    return joined(" ", ...rule, value && `(was ${value})`);
  });
  const time = dateOf(alert("resolvedDateTime", "firedDateTime", "timestamp"));
  const unresolved = /^Sev[234]$/.test(level ?? "") ? "warning" : "critical";
  return {
    severity: state === "RESOLVED" || state === "DEACTIVATED" ? "ok" : unresolved,
    title: titleOf("Azure Monitor", state, joined(" on ", name, resource), dimensions),
    description: alert("description"),
    summary: joined("\n", ...conditions),
    fields: {
      Severity: level,
      Signal: alert("signalType"),
      Resource: alert.list("alertTargetIDs") ?? alert("resourceId"),
      Time: time?.toISOString(),
    },
    link: linkTo(alert),
    time,
    change: changeOf(state, alert("alertId", "id"), name, resource, dimensions),
  };
};

/** Such an alert is always "Fired", even for a recovery. Only its properties say how the resource is. */
export const azureResourceHealth: Card = ({ read }) => {
  const { alert, log, said } = activityOf(read);
  const state = said("currentHealthStatus")?.toUpperCase();
  if (!state) return undefined;
  const id = alert("alertTargetIDs.0") ?? log("resourceId");
  return {
    severity: state === "AVAILABLE" ? "ok" : state === "UNAVAILABLE" ? "critical" : "warning",
    title: titleOf("Azure Resource Health", state, alert.list("configurationItems") ?? lastPart(id)),
    description: alert("description"),
    summary: joined("\n", said("title"), said("details")),
    fields: { Before: said("previousHealthStatus"), Cause: said("cause"), Rule: alert("alertRule"), Resource: id },
    link: linkTo(alert),
    time: dateOf(log("eventTimestamp")),
    change: changeOf(state, id?.toLowerCase(), "health"),
  };
};

export const azureServiceHealth: Card = ({ read }) => {
  const { alert, log, said } = activityOf(read);
  const isServiceHealth = [alert("monitoringService"), log("eventSource")].includes("ServiceHealth");
  const what = said("title", "defaultLanguageTitle", "service");
  if (!isServiceHealth || !what) return undefined;
  const [kind, service, region, id] = ["incidentType", "service", "region", "trackingId"].map((key) => said(key));
  const stage = (said("stage") ?? log("status"))?.toUpperCase();
  return {
    severity: stageSeverity(stage ?? "", kind),
    title: titleOf("Azure Service Health", stage, joined(" in ", service, region), what === service ? undefined : what),
    // It is written in HTML.
    summary: said("communication", "defaultLanguageContent")
      ?.replace(/<[^<>]*>/g, " ")
      .replace(/ +/g, " "),
    fields: { Kind: kind, "Tracking ID": id, Start: said("impactStartTime"), Rule: alert("alertRule") },
    link: linkTo(alert),
    time: dateOf(log("eventTimestamp")),
    change: changeOf(stage, id, "service", alert("alertTargetIDs.0") ?? log("subscriptionId")),
  };
};

function stageSeverity(stage: string, kind: string | undefined): Severity {
  if (/^(RESOLVED|COMPLETED?|RCA)$/.test(stage)) return "ok";
  if (kind === "Informational" || stage === "CANCELED") return "info";
  return kind === "Incident" ? "critical" : "warning";
}

/** Event Grid's envelope, where there was one, has taken the outer `data` with it. */
function bodyOf(read: Reader): Reader {
  return read("essentials.alertRule") ? read : read.at("data");
}

/** An alert on the activity log, in the common schema or in its own. */
function activityOf(read: Reader): Record<"alert" | "log" | "said", Reader> {
  const body = bodyOf(read);
  const log = body.at(body("context.activityLog.eventSource") ? "context.activityLog" : "alertContext");
  return { alert: body.at("essentials"), log, said: log.at("properties") };
}

/** Such as "ApiName=GetBlob". Azure adds the resource's own id, which says nothing new. */
function dimensionsOf(rules: readonly Reader[]): string | undefined {
  const all = rules
    .flatMap((rule) => rule.each("dimensions"))
    .filter((each) => !/resourceid$/i.test(each("name") ?? ""));
  return joined(", ", ...new Set(all.map((each) => joined("=", each("name"), each("value"))))) || undefined;
}

function linkTo(alert: Reader): Link {
  const page = "https://portal.azure.com/#blade/Microsoft_Azure_Monitoring/AlertDetailsTemplateBlade/alertId/";
  const id = alert("alertId");
  return id ? { site: "Azure", url: page + inUrl(id) } : { url: alert("investigationLink", "portalLink") };
}
