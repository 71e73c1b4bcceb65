const figure = (value) =>
  Math.abs(value) >= 100 ? Math.round(value).toLocaleString("en") : value.toFixed(Math.abs(value) >= 10 ? 1 : 2);

function verdict(bound, { value, atMost }) {
  if (bound === undefined) return "";
  return `${atMost ? "≤" : "≥"} ${bound}: ${(atMost ? value <= bound : value >= bound) ? "met" : "**missed**"}`;
}

export const TABLE_HEAD = "| Work | Measure | Result | Target | Aim | Note |\n|---|---|--:|---|---|---|";

export function tableRow(row) {
  return `| ${[row.work, row.measure, figure(row.value), verdict(row.reach, row), verdict(row.aim, row), row.note ?? ""].join(" | ")} |`;
}

/** The comparisons with a peer, and the sizes, without our targets. */
export function summary(rows) {
  const chosen = rows.filter(({ chart, isSize }) => chart || isSize);
  const lines = chosen.map(
    ({ work, measure, value, note = "" }) => `| ${work} | ${measure} | ${figure(value)} | ${note} |`,
  );
  return ["| Work | Measure | Result | Note |", "|---|---|--:|---|", ...lines].join("\n");
}

/** One bar for each comparison with a peer: how many times as fast eventyard is. */
export function chart(rows) {
  const bars = rows.filter((row) => row.chart);
  const [left, width, step, top] = [330, 380, 26, 44];
  const scale = width / Math.max(...bars.map((bar) => bar.chart));
  const bottom = top + bars.length * step;
  const shapes = bars.map(({ work, peer, chart: times }, i) => {
    const [y, length] = [top + i * step, Math.round(times * scale)];
    return [
      `<text x="${left - 8}" y="${y + 14}" text-anchor="end">${work.replaceAll("`", "")}, against ${peer}</text>`,
      `<rect x="${left}" y="${y}" width="${length}" height="18" fill="${times >= 1 ? "#2f7d6d" : "#c2603c"}"/>`,
      `<text x="${left + Math.max(length, Math.round(scale)) + 6}" y="${y + 14}">${figure(times)}×</text>`,
    ].join("");
  });
  const level = Math.round(left + scale);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="770" height="${bottom + 24}" font-family="sans-serif" font-size="12" fill="#222">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="12" y="24" font-size="14" font-weight="bold">How many times as fast as its peer eventyard is</text>',
    ...shapes,
    `<path d="M${level} ${top - 6}V${bottom}" stroke="#222" stroke-dasharray="3"/>`,
    `<text x="${level}" y="${bottom + 14}" text-anchor="middle">equal</text>`,
    "</svg>\n",
  ].join("\n");
}
