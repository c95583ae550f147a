// What a chart over time marks besides its lines: ICD changes, shocks and the forecast's start.

const MARK_INK = "#8a939e";
const MARK_LABEL = { size: 11 };
const SHOCK_OPACITY = 0.13;

/** The marks' shapes and labels. A label that would overlap an earlier one is left out. */
function timeMarks(lines, { icdChanges, shocks }, { x, left, right, top, bottom }) {
  const rule = (at, more) => stroked(`M${at},${top}V${bottom}`, MARK_INK, 1, more);
  const [shapes, wanted] = [[], []];
  for (const change of icdChanges.toReversed()) {
    const at = x(change.year - 0.5);
    if (at < left || at > right) continue;
    shapes.push(rule(at, { "stroke-dasharray": "2 3" }));
    wanted.push([at, `ICD-${change.revision}`, "middle"]);
  }
  for (const [first, last] of shocks) {
    const [from, to] = [first - 0.5, last + 0.5].map((year) => clamp(x(year), left, right));
    if (from === to) continue;
    const box = { x: from, y: top, width: to - from, height: bottom - top };
    shapes.push(shape("rect", { ...box, fill: MUTED, opacity: SHOCK_OPACITY }));
    wanted.push([(from + to) / 2, "Shock", "middle"]);
  }
  const starts = new Set(lines.filter((line) => !line.dotted).map((line) => line.future[0]?.year));
  if (starts.size === 1 && !starts.has(undefined)) {
    const at = x([...starts][0] - 0.5);
    const text = ["Forecast →", "Forecast"].find((each) => textWidth(each) < right - at + 12);
    shapes.push(rule(at));
    if (text) wanted.unshift([at + 2, text, "start"]);
  }
  const taken = [];
  for (const [at, text, anchor] of wanted) {
    const width = textWidth(text, MARK_LABEL) + 6;
    const start = at - (anchor === "middle" ? width / 2 : 3);
    if (taken.some(([from, to]) => start < to && start + width > from)) continue;
    taken.push([start, start + width]);
    shapes.push(label(text, at, top - 10, { ...MARK_LABEL, anchor, class: "annotation" }));
  }
  return shapes;
}

/** The key to the kinds of line, band and mark that the chart has. */
function markKey(lines, { bands, icdChanges, shocks }) {
  const has = (level) =>
    bands && lines.some((line) => pointsOf(line).some((point) => hasInterval(point, level)));
  const hasForecast = lines.some((line) => line.future.length && !line.dotted);
  const hasPast = lines.some((line) => line.past.length);
  return [
    hasForecast && hasPast && { name: "Observed", kind: "solid" },
    hasForecast && { name: "Forecast", kind: "dashed" },
    has(80) && { name: "80% interval", kind: "box", opacity: 0.33 },
    has(95) && { name: "95% interval", kind: "box", opacity: 0.16 },
    icdChanges.length > 0 && { name: "New ICD revision", kind: "upright" },
    shocks.length > 0 && { name: "Shock", kind: "column", opacity: 0.2 },
  ];
}

/** The marks in words, for those who cannot see them. */
function markNote(icdChanges, shocks) {
  const changes = icdChanges.map((change) => `ICD-${change.revision} in ${change.year}`);
  const spans = shocks.map(([first, last]) => formatSpan(first, last));
  return [
    changes.length > 0 &&
      `Coding changed to ${formatList(changes)}, which can move deaths between causes.`,
    spans.length > 0 &&
      `The forecast treats ${formatList(spans)} as ${spans.length > 1 ? "shocks" : "a shock"}, outside the trend.`,
  ]
    .filter(Boolean)
    .join(" ");
}
