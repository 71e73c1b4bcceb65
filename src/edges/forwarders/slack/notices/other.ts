import { fieldsOf, isObject } from "../../../../core/base/values.js";
import type { Output } from "../../../../core/outbox/contract.js";
import { toJson } from "../../../../core/outbox/json.js";
import { bySeverity, joined, type Notice, oneLine } from "../notice.js";
import { placeOf } from "./aws.js";
import { type Leaf, leavesOf } from "./leaves.js";
import { type Notification, ofPart, severityOf, unlessFlawed } from "./read.js";

/** JSON of this many characters is taken in at a glance, and shown as it is. */
const SMALL = 120;
const MAX_FIELDS = 8;
const MAX_DETAILS = 15;
/** The parts of an EventBridge event that its title, its place and the footer stand for. */
const ENVELOPE = /^(version|id|source|account|region|time|detail|detail-type|detailType|replay-name)$/;
/** A topic that only says how an event travelled. */
const TRANSPORT = /^(aws\.(sns|sqs|kinesis)\.|gcp\.pubsub\.|direct$)/;

/** For an event that has no card: its subject or type, and then its most telling fields. */
export function anyEvent({ topic, data, event }: Output, { read, subject, type }: Notification): Notice {
  if (typeof data === "string") {
    return { severity: "unknown", title: subject ?? "", gist: subject && data.trim(), summary: data };
  }
  const own = type || (TRANSPORT.test(topic) && read("subject", "title", "type", "eventType"));
  const title = subject ?? ((topic === event.topic && own) || topic);
  const footer = joined(" · ", title !== topic && topic, event.time.toISOString(), event.id);
  if (data === undefined || data instanceof Uint8Array) {
    const summary = data ? `${data.length} bytes` : "(empty)";
    return { severity: "unknown", title, gist: summary, summary, footer };
  }

  const text = toJson(data);
  const json: unknown = JSON.parse(text);
  const { leaves, repeats } = leavesOf(type ? withoutEnvelope(json) : json);
  const withRole = (role: Leaf["role"]) => leaves.filter((leaf) => leaf.role === role);
  // The worst that it says of itself. Of a level and a state that agree, the state usually comes last and says more.
  const [state] = withRole("state")
    .filter(({ rank }, _, [first]) => rank <= (first as Leaf).rank + 1)
    .map(({ value }) => ({ value, severity: severityOf(value, "unknown") }))
    .reverse()
    .sort(bySeverity);
  const url = withRole("link").find(({ value }) => value.startsWith("https://"))?.value;
  const severity = unlessFlawed(state?.severity ?? "unknown", [...leaves, ...repeats].some(isTrouble));
  const notice = { severity, title, link: { url }, footer };
  const outline = leaves.slice(0, MAX_FIELDS).map(lineOf).join(", ");
  if (text.length <= SMALL || leaves.length === 0) return { ...notice, gist: outline, summary: toJson(json, 2) };

  const isNews = ({ value }: Leaf) => value !== event.id && !lettersOf(title).includes(lettersOf(value));
  const prose = withRole("prose").find(({ value }) => value !== title);
  const names = withRole("name").filter(isNews).slice(0, 2);
  const about = (names.length > 0 ? names : withRole("id").filter(isNews).slice(0, 1)).map(({ value }) => value);
  const told = [event.attributes.subject ?? joined(" ", ...about), state?.value, prose?.value];
  const rest = leaves.filter((leaf) => leaf !== prose && leaf.value !== title);
  const details = [...rest.slice(MAX_FIELDS), ...repeats];
  const unshown = details.length - MAX_DETAILS;
  return {
    ...notice,
    gist: joined(" · ", ...told.map((part) => part && oneLine(part, 130))) || outline,
    summary: prose?.value,
    fields: {
      ...Object.fromEntries(rest.slice(0, MAX_FIELDS).map(({ label, value }) => [label, value])),
      ...(type && placeOf(read)),
    },
    details: joined("\n", ...details.slice(0, MAX_DETAILS).map(lineOf), unshown > 0 && `and ${unshown} more fields`),
  };
}

/** A bad state, an error or a count of failures, however deep it lies. */
function isTrouble({ label, value, role }: Leaf): boolean {
  if (role === "state") return ofPart(severityOf(value)) !== "info";
  return (
    /(errors?|exception|fail(ed|ures?))(.?(count|message|code))?$/i.test(label) && !/^(0|false|none)$/i.test(value)
  );
}

function withoutEnvelope(json: unknown): unknown {
  const { detail } = fieldsOf(json);
  if (!isObject(detail)) return json;
  return { ...Object.fromEntries(Object.entries(fieldsOf(json)).filter(([key]) => !ENVELOPE.test(key))), ...detail };
}

function lineOf({ label, value }: Leaf): string {
  return `${oneLine(label, 50)}: ${oneLine(value, 130)}`;
}

/** A topic may spell a name with other punctuation. */
function lettersOf(text: string): string {
  return text.replace(/\p{P}/gu, "");
}
