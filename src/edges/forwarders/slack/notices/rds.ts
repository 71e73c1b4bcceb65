import { joined, oneLine, type Severity } from "../notice.js";
import { consoleLink, placeOf } from "./aws.js";
import { type Card, inUrl } from "./read.js";

/** From EventBridge, or from an event subscription, whose shape DMS and Redshift have too. */
export const rds: Card = ({ type, read, detail }) => {
  const id = detail("EventID") ?? read("Event ID")?.split("#").at(-1);
  const kind = detail("SourceType") ?? read("Event Source");
  const isRds = type.startsWith("RDS ") || id?.startsWith("RDS-") || kind?.startsWith("db-");
  const name = detail("SourceIdentifier") ?? read("Source ID");
  if (!isRds || !name) return undefined;
  const message = detail("Message") ?? read("Event Message");
  const categories = detail.list("EventCategories");
  const place = placeOf(read, detail("SourceArn") ?? read("Source ARN"));
  const isDatabase = /(instance|cluster)$/i.test(kind ?? "");
  const page = isDatabase ? `database:id=${inUrl(name)};is-cluster=${/cluster$/i.test(kind ?? "")}` : "event-list:";
  return {
    severity: rdsSeverity(id, message ?? "", categories ?? ""),
    title: joined(": ", `RDS ${name}`, message && oneLine(message, 100)),
    summary: message && message.length > 100 ? message : undefined,
    fields: { Category: categories, Source: kind, Event: id, ...place },
    link: consoleLink("RDS", place, `rds/home#${page}`) ?? { url: read("Identifier Link") },
  };
};

/** The numbers of the events whose words do not tell how bad they are, from the lists in the RDS and Aurora guides. */
const BY_NUMBER: [Severity, number[]][] = [
  [
    "critical",
    [
      7, 31, 35, 36, 39, 45, 79, 80, 81, 82, 83, 89, 165, 188, 195, 223, 224, 227, 237, 254, 275, 282, 283, 285, 315,
      353, 354, 355, 356, 418, 421,
    ],
  ],
  ["warning", [23, 50, 51, 66, 70, 166, 182, 183, 184, 219, 220, 225]],
  // RDS files this good news under "failure".
  ["info", [420]],
];

const FAILURE = /fail(ed|ure|ing)|error|exhausted|storage.full|low storage|incompatible|inaccessible/i;
const TROUBLE =
  /fail ?over|recover|restart|reboot|shut ?down|stopped|terminated|downtime|delet|\blow\b|unable|can(no|')t|could( no|n')t/i;

/** RDS gives no severity, and by SNS no category either. So a category counts only for a failure that is not listed. */
function rdsSeverity(id: string | undefined, message: string, categories: string): Severity {
  const number = Number(id?.split("-").at(-1));
  const listed = BY_NUMBER.find(([, numbers]) => numbers.includes(number));
  return (
    listed?.[0] ?? (FAILURE.test(`${categories} ${message}`) ? "critical" : TROUBLE.test(message) ? "warning" : "info")
  );
}
