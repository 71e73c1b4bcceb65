import type { Row } from "../../core/route-table/table.js";
import { loadEntrypoint } from "../shared/app.js";
import { harmless, print, type ReportOptions, report, reserveOutput, table } from "../shared/terminal.js";

function summarise({ route, spec, isFallback }: Row) {
  const filter = [spec.filter, spec.attributes && `attribute ${spec.attributes}`].filter(Boolean).join(" and ");
  const forward = spec.forward.map(({ name }) => name);
  return {
    name: route.name,
    topic: route.topic,
    rank: route.rank,
    filter: filter || undefined,
    forward,
    fallback: isFallback,
  };
}

type Summary = ReturnType<typeof summarise>;

const topicOf = ({ topic, fallback }: Summary) => (fallback ? "(no match)" : topic);

export async function routes(app: string, options: ReportOptions & { mermaid?: boolean }): Promise<void> {
  reserveOutput({ json: options.json || options.mermaid });
  const { table: routeTable } = (await loadEntrypoint(app)).core.routes;
  const all = [...routeTable.sorted(), ...routeTable.fallbacks.slice(0, 1)].map(summarise);
  if (options.mermaid) return print(diagram(all).join("\n"));
  const rows = all.map((each) => [each.rank, each.name, topicOf(each), each.filter, each.forward.join(", ")]);
  report(options, { routes: all }, () => table(["RANK", "ROUTE", "TOPIC", "FILTER", "FORWARD"], rows));
}

function diagram(all: readonly Summary[]): string[] {
  // Mermaid reads labels as Markdown and HTML, so all but the plainest characters go in as its numeric entities.
  const label = (text: string) =>
    `"${harmless(text).replace(/[^\p{L}\p{N} .:=/-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
  const ids = new Map<string, string>();
  const node = (kind: string, text: string, open: string, close: string) => {
    const id = ids.get(kind + text) ?? `${kind}${ids.size}`;
    ids.set(kind + text, id);
    return `${id}${open}${label(text)}${close}`;
  };
  const edges = all.flatMap((each, i) => [
    `  ${node("t", topicOf(each), "([", "])")} -->${each.filter ? `|${label(each.filter)}|` : ""} r${i}[${label(each.name)}]`,
    ...each.forward.map((name) => `  r${i} --> ${node("d", name, "[(", ")]")}`),
  ]);
  return ["flowchart LR", ...edges];
}
