// Horizontal bars in the order given: single, grouped or stacked, or dots, with their intervals.
// A row is {name, values}, with a value for each series: a number, null, or {value, lower95,
// upper95}. It may also have a `colour`, an `href`, a `note`, `isMarked`, and `labels` for its CSV.

const ADDS = "#0b66a3";
const COSTS = "#c4510a";
const MANY_ROWS = 24; // more rows than this are drawn closer together
const EARLIER_OPACITY = 0.4;

/**
 * The parts of a chart (see figure.js) that show `rows`. The options are:
 * `heading`, of the rows' names; `series`, each {name, colour}; `stacked`; `dots`, on an axis that
 * need not hold zero; `reference`, a line {value, name}; `signs`, the names of the colours of gains
 * and losses; and `key`, the entries that explain the rows' own colours.
 */
function barChart(given, measure, options = {}) {
  const series = options.series ?? [{ name: "Value", colour: ADDS }];
  const rows = given.map((row) => ({
    ...row,
    points: row.values.map((each) => (each && typeof each === "object" ? each : { value: each })),
  }));
  const settled = { heading: "Name", ...options, series };
  return {
    draw: (width) => drawRows(rows, measure, settled, width),
    table: barTable(rows, measure, settled),
    records: rows.flatMap((row) =>
      row.points.map((point, place) => ({
        ...(row.labels ?? { name: row.name }),
        ...(series.length > 1 && { series: series[place].name }),
        value: measure.stored(point.value),
        lower_95: measure.stored(point.lower95),
        upper_95: measure.stored(point.upper95),
        unit: measure.unit,
      })),
    ),
  };
}

/** The sum of a row's parts, which is missing if any of them is. */
function totalOf(row) {
  const values = row.points.map((point) => point.value);
  return { value: values.every(Number.isFinite) ? values.reduce((a, b) => a + b, 0) : null };
}

/**
 * A row as lanes, one above another. Each has `bars` of {from, value, colour, opacity}, the
 * `point` whose value is written beside it, and the `low` and `high` that it reaches.
 */
function lanesOf(row, { series, stacked, signs }) {
  const lane = (bars, point, more) => {
    const ends = [...bars.map((bar) => bar.from + bar.value), point.lower95, point.upper95];
    const held = ends.filter(Number.isFinite);
    return { bars, point, low: Math.min(...held), high: Math.max(...held), ...more };
  };
  if (stacked) {
    const reached = { gain: 0, loss: 0 };
    const bars = row.points.flatMap(({ value }, place) => {
      if (!Number.isFinite(value)) return [];
      const side = value < 0 ? "loss" : "gain";
      reached[side] += value;
      return { from: reached[side] - value, value, colour: series[place].colour };
    });
    return [lane(bars, totalOf(row), { isNet: reached.gain > 0 && reached.loss < 0 })];
  }
  return row.points.map((point, place) => {
    const { value } = point;
    const colour = signs ? (value < 0 ? COSTS : ADDS) : (row.colour ?? series[place].colour);
    const opacity = row.colour && place < series.length - 1 ? EARLIER_OPACITY : null;
    return lane(Number.isFinite(value) ? [{ from: 0, value, colour, opacity }] : [], point);
  });
}

function drawRows(rows, measure, options, width) {
  const { dots, reference, stacked } = options;
  const isDense = rows.length > MANY_ROWS;
  const font = { size: isDense || width < NARROW ? 12 : 13 };
  const lanes = rows.map((row) => lanesOf(row, options));
  // A value at the end of a whisker would read as its bound, so such values have a column.
  const inColumn = Boolean(reference) || lanes.flat().some((lane) => hasInterval(lane.point, 95));
  const written = ({ point, isNet }) => {
    const bounds = hasInterval(point, 95) && width >= NARROW && intervalText(point, 95, measure);
    const net = isNet && point.value !== null ? "net " : "";
    return `${net}${valueText(point, measure)}${bounds ? ` (${bounds})` : ""}`;
  };
  const isLeftward = (lane) => !dots && !inColumn && lane.point.value < 0;
  const roomFor = (some) => (some.length ? 10 + widest(some.map(written), font) : 0);

  // On a phone, long names go above their bars, unless there are too many for that.
  const nameRoom = Math.min(0.34 * width, 270);
  const bold = { ...font, weight: rows.some((row) => row.isMarked) ? 700 : 400 };
  const isAbove =
    width < NARROW &&
    rows.some((row) => wrapped(row.name, nameRoom, bold).length > (isDense ? 3 : 1));
  const names = rows.map((row) => wrapped(row.name, isAbove ? width - 4 : nameRoom, bold, 3));
  const nameEdge = isAbove ? 0 : widest(names.flat(), bold) + 2;
  const left = nameEdge + 10 + roomFor(lanes.flat().filter(isLeftward));
  const right = width - Math.max(roomFor(lanes.flat().filter((lane) => !isLeftward(lane))), 20);
  const reached = [...lanes.flat().flatMap((lane) => [lane.low, lane.high]), reference?.value];
  const limits = limitsOf(reached, { fromZero: !dots, room: dots ? 0.03 : 0 });
  const x = scaleOf(limits, [left, right]);

  const laneCount = stacked ? 1 : options.series.length;
  const thickness = (laneCount > 1 || isDense ? 14 : 20) + (stacked ? 4 : 0);
  const top = reference ? 40 : 22;
  let bottom = top;
  const drawn = rows.map((row, place) => {
    const [nameHeight, barsHeight] = [
      names[place].length * LINE_HEIGHT,
      laneCount * (thickness + 1),
    ];
    const inner = isAbove ? nameHeight + 3 + barsHeight : Math.max(nameHeight, barsHeight);
    const [y, height] = [bottom, inner + (isDense && laneCount === 1 ? 6 : 12)];
    bottom += height;
    const middle = y + height / 2;
    const barsTop = isAbove ? middle + inner / 2 - barsHeight : middle - barsHeight / 2;
    const node = shape(
      "g",
      { class: "spot", "data-spot": row.name },
      shape("rect", { y, width, height, fill: "transparent", class: "row" }),
      // A faint rule leads the eye from a name to a bar or a value that is far from it.
      (isAbove || inColumn) && stroked(`M0,${y}H${width}`, "#eef0f3"),
      label(names[place], isAbove ? 0 : nameEdge, isAbove ? barsTop - 3 - nameHeight / 2 : middle, {
        ...{ ...font, anchor: isAbove ? "start" : "end", weight: row.isMarked ? 700 : 400 },
        ...{ fill: INK, class: "row-name" },
      }),
      lanes[place].map((lane, step) => {
        const centre = barsTop + (step + 0.5) * (thickness + 1);
        const end = inColumn ? right : Math.max(x(dots ? lane.high : Math.max(lane.high, 0)), left);
        const [at, anchor] = isLeftward(lane) ? [x(lane.low) - 8, "end"] : [end + 8, "start"];
        return [
          laneShapes(lane, x, centre, thickness, dots),
          label(written(lane), at, centre, { ...font, anchor, fill: INK, class: "row-value" }),
        ];
      }),
    );
    return { node, top: y, href: row.href, say: () => rowReadout(row, measure, options) };
  });

  const tickRoom = 24 + widest(evenTicks(limits, 5).map((tick) => tickText(tick, measure)));
  const ticks = evenTicks(limits, Math.min((right - left) / tickRoom, 8));
  const rule = (value, colour, more) => stroked(`M${x(value)},${top}V${bottom}`, colour, 1, more);
  const tickAt = (tick, y) =>
    label(tickText(tick, measure), x(tick), y, { anchor: "middle", size: 11, class: "tick-x" });
  const picture = drawing(
    width,
    bottom + (isDense ? 22 : 4),
    ticks.map((tick) => [
      !isAbove && rule(tick, GRID, { "stroke-dasharray": "4 4" }),
      tickAt(tick, top - 10),
      isDense && tickAt(tick, bottom + 12),
    ]),
    !dots && !isAbove && rule(0, MUTED),
    drawn.map((spot) => spot.node),
    reference && [
      rule(reference.value, INK, { "pointer-events": "none", "data-mark": "target" }),
      referenceLabel(reference.name, x(reference.value), width),
    ],
  );
  const breaks = drawn.filter((_, place) => isDense && place % 12 === 11).map((row) => row.top);
  return { picture, breaks, spots: drawn, key: barKey(rows, lanes.flat(), options) };
}

function laneShapes({ bars, point, isNet }, x, y, thickness, dots) {
  const [lower, upper] = [x(point.lower95), x(point.upper95)];
  const whisker =
    hasInterval(point, 95) &&
    stroked(`M${lower},${y - 3}v6m0,-3H${upper}m0,-3v6`, INK, 1, { "data-mark": "interval" });
  const marks = bars.map(({ from, value, colour, opacity }) => {
    const [start, end] = [x(from), x(from + value)];
    const paint = { fill: colour, opacity };
    if (dots) return shape("circle", { cx: end, cy: y, r: 4.5, ...paint, "data-mark": "dot" });
    const corners = [start, end].map((at) => [at, y - thickness / 2]);
    const d = `${pathThrough(corners)}v${thickness}H${start}Z`;
    return shape("path", { d, ...paint, "data-mark": "bar" });
  });
  return [
    dots ? [whisker, marks] : [marks, whisker],
    isNet && point.value !== null && netMark(x(point.value), y),
  ];
}

function referenceLabel(name, x, width) {
  const half = textWidth(name) / 2;
  return label(name, clamp(x, half, width - half), 12, { anchor: "middle", fill: INK });
}

function barKey(rows, lanes, { series, stacked, dots, signs, key = [] }) {
  const kind = dots ? "dot" : "box";
  const hasOwnColours = !stacked && rows.some((row) => row.colour);
  const ofSeries = series.map(({ name, colour }, place) =>
    hasOwnColours
      ? { name, kind, opacity: place < series.length - 1 ? EARLIER_OPACITY : null }
      : { name, kind, colour },
  );
  const has = (test) => lanes.some(test);
  return [
    ...key,
    ...(series.length > 1 ? ofSeries : []),
    signs && has(({ point }) => point.value > 0) && { name: signs[0], colour: ADDS, kind },
    signs && has(({ point }) => point.value < 0) && { name: signs[1], colour: COSTS, kind },
    has((lane) => lane.isNet) && { name: "Net change", kind: "net" },
    has(({ point }) => hasInterval(point, 95)) && { name: "95% interval", kind: "whisker" },
  ];
}

function rowReadout(row, measure, { series, stacked }) {
  const describe = (point, place) =>
    readoutLine(
      { name: series[place].name, colour: stacked && series[place].colour },
      valueText(point, measure),
      hasInterval(point, 95) && ` (95% interval ${intervalText(point, 95, measure)})`,
    );
  return [
    row.name,
    ...row.points.map(describe),
    stacked && readoutLine({ name: "In all" }, valueText(totalOf(row), measure)),
    row.note,
  ];
}

function barTable(rows, measure, { heading, series, stacked }) {
  const columns = [
    [heading, (row) => row.name],
    ...series.flatMap(({ name }, place) => {
      const interval = ({ points }) =>
        hasInterval(points[place], 95) ? intervalText(points[place], 95, measure) : "";
      return [
        [name, (row) => valueText(row.points[place], measure)],
        rows.some(interval) && [`${name}: 95% interval`, interval],
      ];
    }),
    stacked && ["In all", (row) => valueText(totalOf(row), measure)],
    rows.some((row) => row.note) && ["Note", (row) => row.note || ""],
  ].filter(Boolean);
  return {
    head: columns.map(([name]) => name),
    rows: rows.map((row) => columns.map(([, text]) => text(row))),
  };
}
