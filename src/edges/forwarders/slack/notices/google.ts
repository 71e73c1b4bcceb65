import { dateOf } from "../../../../core/envelope/received-message.js";
import { joined } from "../notice.js";
import { type Card, changeOf, titleOf } from "./read.js";

export const googleMonitoring: Card = ({ read }) => {
  const incident = read.at("incident");
  const isGoogle = incident("policy_name", "condition_name", "scoping_project_id");
  const name = incident("policy_name", "condition_name", "summary");
  if (!isGoogle || !name) return undefined;
  const [state, level] = [incident("state")?.toUpperCase(), incident("severity")];
  const resource = incident("resource_display_name", "resource_name");
  const [start, end] = ["started_at", "ended_at"].map((key) => dateOf(Number(incident(key)) * 1000 || undefined));
  return {
    severity: state === "CLOSED" ? "ok" : /^warning$/i.test(level ?? "") ? "warning" : "critical",
    title: titleOf("Cloud Monitoring", state, joined(" on ", name, resource)),
    summary: incident("summary"),
    fields: {
      Severity: /^no severity$/i.test(level ?? "") ? undefined : level,
      Condition: incident("condition_name", "condition.displayName"),
      Metric: incident("metric.displayName", "metric.type"),
      Value: incident("observed_value"),
      Threshold: incident("threshold_value"),
      Project: incident("scoping_project_id", "resource.labels.project_id"),
      Started: start?.toISOString(),
      Ended: end?.toISOString(),
    },
    details: incident("documentation.content", "documentation"),
    link: { url: incident("url") },
    time: end ?? start,
    change: changeOf(state, incident("incident_id"), "incident", name, resource),
  };
};
