// History and the forecast's fan on one axis, for one or more lines.
// A line is a series (see data.js) with a `name`, a `colour`, and `labels` for its CSV rows.
// Someone else's projection is `dotted`, and has a `basis` that says whose it is.

const MOST_READ_OUT = 12; // lines; the table of values has the rest

/** The parts of a chart (see figure.js) that show `lines`. A `target` is {value, name}. */
function timeChart(lines, measure, given = {}) {
  const options = { bands: true, icdChanges: [], shocks: [], heading: "Year", ...given };
  const held = new Set(lines.flatMap(pointsOf).map((point) => point.year));
  const years = [...held].sort((one, other) => one - other);
  return {
    draw: (width) => drawLines(lines, years, measure, options, width),
    table: timeTable(lines, years, measure, options.heading),
    records: timeRecords(lines, measure),
  };
}

function pointsOf(line) {
  return [...line.past, ...line.future];
}

function drawLines(lines, years, measure, options, width) {
  const { isLog, bands, target } = options;
  const isNarrow = width < NARROW;
  const height = isNarrow ? 330 : 430;
  const [top, bottom] = [26, height - 28];
  const values = lines
    .flatMap(pointsOf)
    .flatMap((point) => [point.value, ...(bands ? BOUNDS.map((bound) => point[bound]) : [])]);
  const limits = limitsOf([...values, target?.value], { isLog, fromZero: measure.fromZero });
  const y = scaleOf(limits, [bottom, top], isLog);
  const ticks = (isLog ? logTicks : evenTicks)(limits, (bottom - top) / 38);
  const endTogether = lines.every((line) => pointsOf(line).at(-1)?.year === years.at(-1));
  const labels = endTogether && !isNarrow ? endLabels(lines, y, [top, bottom]) : null;
  const left = 9 + widest(ticks.map((tick) => tickText(tick, measure)));
  const right = width - 18 - widest(labels?.flatMap((each) => each.text) ?? [], END_LABEL);
  const x = scaleOf([years[0] - 0.6, years.at(-1) + 0.5], [left, right]);
  const area = { x, y, left, right, top, bottom };
  const spots = years.map((year, place) => ({
    node: yearSpot(years[place - 1] ?? year - 1, year, years[place + 1] ?? year + 1, area),
    say: () => yearReadout(lines, year, measure, options.heading),
  }));
  const picture = drawing(
    width,
    height,
    ticks.map((tick) => [
      stroked(`M${left},${y(tick)}H${right}`, GRID, 1, { "stroke-dasharray": "4 4" }),
      label(tickText(tick, measure), left - 7, y(tick), { anchor: "end", class: "tick-y" }),
    ]),
    timeMarks(lines, options, area),
    yearAxis(years, area),
    bands && lines.map((line) => fanShapes(line, area, lines.length > 2 ? 0.1 : 0.16)),
    target && targetShapes(target, area),
    lines.map((line) => lineShapes(line, area, isNarrow)),
    labels?.map((each) => endLabelShapes(each, right)),
    spots.map((spot) => spot.node),
  );
  const isLabelledInFull = (line) =>
    labels?.some((each) => each.line === line && each.text.join(" ") === line.name);
  const named = lines
    .filter((line) => !isLabelledInFull(line))
    .map(({ name, colour, dotted }) => ({ name, colour, kind: dotted ? "dotted" : "dot" }));
  return { picture, spots, key: [...named, ...markKey(lines, options)] };
}

/** A label, and a thread back to its line if it had to move. */
function endLabelShapes({ line, text, end, y }, right) {
  return [
    Math.abs(y - end) > 4 && stroked(`M${right + 1},${end}L${right + 11},${y}`, line.colour, 0.75),
    label(text, right + 14, y, { ...END_LABEL, fill: darkened(line.colour), class: "annotation" }),
  ];
}

function yearAxis(years, { x, left, right, bottom }) {
  const ticks = evenTicks([years[0], years.at(-1)], Math.min((right - left) / 48, 12), 1);
  const marks = ticks.map((year) => `M${x(year)},${bottom}v5`).join("");
  return [
    stroked(`M${left},${bottom}H${right}${marks}`, AXIS),
    ticks.map((year) =>
      label(`${year}`, x(year), bottom + 16, { anchor: "middle", class: "tick-x" }),
    ),
  ];
}

/** The bands. A log axis has no zero, so a bound of zero is drawn at the axis. */
function fanShapes(line, { x, y, bottom }, opacity) {
  return [95, 80].map((level) => {
    const held = pointsOf(line).filter((point) => hasInterval(point, level));
    // A band of one year would have no width.
    const sides = held.length === 1 ? [-0.25, 0.25] : [0];
    const edge = (bound) =>
      held.flatMap((point) =>
        sides.map((side) => [x(point.year + side), Math.min(y(point[bound + level]), bottom)]),
      );
    const d = `${pathThrough([...edge("upper"), ...edge("lower").reverse()])}Z`;
    return held.length > 0 && shape("path", { d, fill: line.colour, opacity, "data-mark": "band" });
  });
}

function lineShapes(line, { x, y }, isNarrow) {
  const placed = (points) =>
    points.map(({ year, value }) =>
      Number.isFinite(value) && Number.isFinite(y(value)) ? [x(year), y(value)] : null,
    );
  const [past, future] = [placed(line.past), placed(line.future)];
  const trace = (points, kind) =>
    points.length > 0 &&
    stroked(pathThrough(points), line.colour, line.dotted ? 2.5 : 2, {
      ...dashing(line.dotted ? "dotted" : kind),
      "stroke-linejoin": "round",
      "data-mark": "line",
    });
  // A stroke of no length with round ends is a dot, so one path holds all of them.
  const dotted = [...(line.dotted ? [] : past), ...(future.length === 1 ? future : [])];
  const dots = dotted.map((point) => (point ? `${pathThrough([point])}h0` : "")).join("");
  return [
    trace(past, "solid"),
    trace(future, "dashed"),
    stroked(dots, line.colour, isNarrow && past.length > 30 ? 3 : 4.5, {
      "stroke-linecap": "round",
    }),
  ];
}

function targetShapes({ value, name }, { y, left, right }) {
  return [
    stroked(`M${left},${y(value)}H${right}`, INK, 1, { "data-mark": "target" }),
    label(name, left + 6, y(value) + 11, { fill: INK, class: "annotation" }),
  ];
}

/** The unseen column that answers to the pointer for one year, up to halfway to the next. */
function yearSpot(before, year, after, { x, top, bottom }) {
  const [from, to] = [before, after].map((other) => x((year + other) / 2));
  const box = { x: from, y: top, width: to - from, height: bottom - top };
  return shape(
    "g",
    { class: "spot", "data-spot": year },
    shape("rect", { ...box, fill: "transparent" }),
    stroked(`M${x(year)},${top}V${bottom}`, MUTED, 1, { class: "cursor" }),
  );
}

function yearReadout(lines, year, measure, heading) {
  const held = lines
    .flatMap((line) => pointsOf(line).flatMap((x) => (x.year === year ? [[line, x]] : [])))
    .sort(([, one], [, other]) => other.value - one.value);
  const isAlone = lines.length === 1;
  const describe = ([line, point]) => {
    const interval = (level) => hasInterval(point, level) && intervalText(point, level, measure);
    const brackets = !isAlone && interval(95) && ` (${interval(95)})`;
    return [
      readoutLine(line, valueText(point, measure), brackets),
      ...[80, 95].map(
        (level) => isAlone && interval(level) && `${level}% interval ${interval(level)}`,
      ),
    ];
  };
  const hasBrackets = !isAlone && held.some(([, point]) => hasInterval(point, 95));
  return [
    [heading === "Year" ? `${year}` : `${heading}: ${year}`, hasBrackets && " (95% intervals)"],
    ...held.slice(0, MOST_READ_OUT).flatMap(describe),
    held.length > MOST_READ_OUT && `The table of values has ${held.length - MOST_READ_OUT} more.`,
  ];
}

function timeTable(lines, years, measure, heading) {
  const columns = lines.flatMap((line) => {
    const byYear = new Map(pointsOf(line).map((point) => [point.year, point]));
    const value = (year) => (byYear.has(year) ? valueText(byYear.get(year), measure) : "");
    const interval = (level) => (year) =>
      hasInterval(byYear.get(year), level) ? intervalText(byYear.get(year), level, measure) : "";
    const levels = [80, 95].filter((level) =>
      pointsOf(line).some((point) => hasInterval(point, level)),
    );
    return [
      [line.name, value],
      ...levels.map((level) => [`${line.name}: ${level}% interval`, interval(level)]),
    ];
  });
  return {
    head: [heading, ...columns.map(([name]) => name)],
    rows: years.map((year) => [`${year}`, ...columns.map(([, text]) => text(year))]),
  };
}

function timeRecords(lines, measure) {
  const record = (line, basis) => (point) => ({
    ...line.labels,
    year: point.year,
    basis: line.basis ?? basis,
    value: measure.stored(point.value),
    lower_80: measure.stored(point.lower80),
    upper_80: measure.stored(point.upper80),
    lower_95: measure.stored(point.lower95),
    upper_95: measure.stored(point.upper95),
    unit: measure.unit,
  });
  return lines.flatMap((line) => [
    ...line.past.map(record(line, "observed")),
    ...line.future.map(record(line, "forecast")),
  ]);
}
