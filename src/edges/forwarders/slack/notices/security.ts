import { bySeverity, joined, type Notice, oneLine } from "../notice.js";
import { consoleLink, type Place, placeOf } from "./aws.js";
import { type Card, changeOf, inUrl, lastPart, type Reader, severityOf, titleOf, unlessFlawed } from "./read.js";

/** The band of a score from 0 to 10. GuardDuty's are the same as Security Hub's, which counts to 100. */
function bandOf(score: number): string | undefined {
  if (Number.isNaN(score)) return undefined;
  return score >= 9 ? "CRITICAL" : score >= 7 ? "HIGH" : score >= 4 ? "MEDIUM" : "LOW";
}

export const guardDuty: Card = ({ type, read, detail }) => {
  const what = detail("title", "type");
  if (type !== "GuardDuty Finding" || !what) return undefined;
  const [score, id] = [detail("severity"), detail("id")];
  const band = bandOf(Number(score));
  const place = placeOf(read, detail("arn"));
  const resource = detail.at("resource")(
    "instanceDetails.instanceId",
    "s3BucketDetails.0.name",
    "eksClusterDetails.name",
    "ecsClusterDetails.name",
    "rdsDbInstanceDetails.dbInstanceIdentifier",
    "lambdaDetails.functionName",
    "accessKeyDetails.userName",
  );
  return {
    severity: severityOf(band, band ? "info" : "warning"),
    title: titleOf("GuardDuty", band, what),
    summary: detail("description"),
    fields: {
      Severity: band ? `${band} (${score})` : score,
      Type: detail("type"),
      Resource: joined(" ", detail("resource.resourceType"), resource),
      Count: detail("service.count"),
      "First seen": detail("service.eventFirstSeen"),
      "Last seen": detail("service.eventLastSeen"),
      ...place,
      // An administrator's account receives the findings of its members.
      Account: detail("accountId") ?? place.Account,
    },
    link: consoleLink("GuardDuty", place, `guardduty/home#/findings${id ? `?search=id%3D${inUrl(id)}` : ""}`),
  };
};

/** An event may hold several findings. The worst gets the card, and the others are listed. */
export const securityHub: Card = ({ type, read, detail }) => {
  if (!/^(Security Hub Findings|Findings Imported V2)/.test(type)) return undefined;
  const findings = detail.each("findings").flatMap((each) => finding(each, placeOf(read)) ?? []);
  const [worst, ...others] = findings.sort(bySeverity);
  if (!worst || others.length === 0) return worst;
  return {
    ...worst,
    title: `${oneLine(worst.title, 250)}, and ${others.length} more`,
    details: others.map(({ title }) => oneLine(title, 200)).join("\n"),
    change: undefined,
  };
};

/** Paths in Pascal case are of AWS's own finding format, and the others of OCSF. */
function finding(read: Reader, event: Place): Notice | undefined {
  const what = read("Title", "finding_info.title", "Types.0");
  if (!what) return undefined;
  const id = read("Id", "finding_info.uid");
  const band = read("Severity.Label", "severity")?.toUpperCase() ?? bandOf(Number(read("Severity.Normalized")) / 10);
  const states = [
    read("Compliance.Status", "compliance.status"),
    read("Workflow.Status", "status"),
    read("RecordState"),
  ];
  const among = (words: RegExp) => states.find((state) => words.test(state ?? ""));
  // A finding that was only put away has not been mended.
  const [mended, putAway] = [among(/^(pass(ed)?|resolved)$/i), among(/^(suppressed|archived)$/i)];
  const state = (mended ?? putAway)?.toUpperCase() ?? band;
  const unmended = putAway ? "info" : severityOf(band, band ? "info" : "warning");
  const resource = read("Resources.0.Id", "resources.0.uid");
  const place = {
    Account: read("AwsAccountId", "cloud.account.uid") ?? event.Account,
    Region: read("Region", "cloud.region") ?? event.Region,
  };
  const [home, field] = read("finding_info.title", "finding_info.uid")
    ? ["v2/home", "finding_info.uid"]
    : ["home", "Id"];
  const search = id ? `?search=${inUrl(`${field}=${inUrl(`\\operator\\:EQUALS\\:${id}`)}`)}` : "";
  return {
    // Anyone may mark a finding as resolved while its check still fails.
    severity: mended ? unlessFlawed("ok", among(/^(fail(ed)?|warning)$/i)) : unmended,
    title: titleOf("Security Hub", state, joined(" ", what, resource && `(${lastPart(resource) ?? resource})`)),
    summary: read("Description", "finding_info.desc"),
    fields: {
      Severity: band,
      Resource: resource,
      Status: joined(", ", ...states),
      "Found by": read("ProductName", "ProductFields.aws/securityhub/ProductName", "metadata.product.name"),
      Remedy: read("Remediation.Recommendation.Text", "remediation.desc"),
      ...place,
    },
    link: consoleLink("Security Hub", place, `securityhub/${home}#/findings${search}`),
    change: changeOf(state, id, "finding", place),
  };
}
