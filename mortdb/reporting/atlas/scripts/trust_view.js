// How far to trust the atlas: what drives its forecasts, their pooled record, and the grades.

const ENOUGH_COUNTRIES = 10; // a record of fewer is called thin
const MISSED_YEARS = {
  format: (value) => value.toFixed(2),
  signed: (value) => formatSigned(value, 2),
  stored: (value) => rounded(value, 2),
  unit: "years",
  fromZero: true,
};
const MISSED_DEATHS = {
  ...SHARES,
  signed: (value) => `${formatSigned(100 * value)}%`,
  unit: "log of the ratio of deaths",
};
const FORECAST_MISS = { name: "Our forecasts", colour: ADDS };
const NO_CHANGE_MISS = { name: "Assuming no change", colour: "#8a949e" };
const LOG_NOTE =
  "A miss is the log of the forecast deaths over those counted, which for small misses is their percentage difference. Causes with under ten deaths a year are not scored, and changes of coding count as misses.";

function trustView() {
  const { assumption, causes, record } = ATLAS.trust;
  const lives = record.filter((row) => row.outcome === "life expectancy");
  const schemes = [...new Set(record.map((row) => row.run_scheme).filter(Boolean))];
  const charts = [
    lives.length > 0 && ["horizon", horizonChart(lives, "life expectancy at birth", MISSED_YEARS)],
    ...schemes.toReversed().flatMap((scheme, place) => {
      const rows = record.filter((row) => row.run_scheme === scheme);
      const kind = scheme === "diseases" ? "disease" : "group of causes";
      return [
        [`record-${scheme}`, causeRecordChart(rows, kind)],
        place === 0 && ["cause-horizon", horizonChart(rows, `deaths by ${kind}`, MISSED_DEATHS)],
      ];
    }),
  ]
    .filter(Boolean)
    .map(([id, chart]) => ({ frame: figureFrame(id), chart }));
  const paragraph = (...parts) => element("p", {}, parts);
  const node = element(
    "div",
    { class: "trust-view" },
    element("h1", { tabindex: -1 }, "How far to trust it"),
    element("p", { class: "lead", id: "finding" }, recordFinding(lives.find(isPooled))),
    element("h2", {}, "What drives the forecasts"),
    paragraph(assumption, " ", causes),
    paragraph(
      "So a country that has lately stalled is forecast to improve again, and one that has raced ahead to slow down. Each country's view gives the figures. No forecast knows of new treatments, policies or wars.",
    ),
    charts.length > 0 && [
      element("h2", {}, "How past forecasts fared"),
      paragraph(
        "Each long series was forecast again from one or two earlier years, by today's method, with the later data withheld. Women and men are pooled, and the pandemic's years, 2020–2022, are not scored. One country's record is mostly luck, so this is the better evidence.",
      ),
      paragraph(
        "It has limits. It reaches about ten years ahead, and forecasts further out are less sure. Neighbouring years and countries miss alike, so the outcomes are not independent tests. The method was tuned on real countries, which flatters their record a little.",
      ),
      charts.map((each) => each.frame.node),
    ],
    element("h2", {}, "What the grades mean"),
    paragraph(
      "A grade says how good a basis for a forecast a country's data are: A is good, B fair, C weak and D poor. It is the lowest that any criterion allows. The criteria are the length, gaps and recency of the series, its numbers of deaths and its oldest ages, how steadily its death rates have fallen, its ill-defined deaths, its population figures, doubts about registration, and whether it gives a plausible forecast. Each country's view says what set its grade, and the limit that it missed.",
    ),
    paragraph(
      "The track record has no part in a grade. On the real populations that the limits were set by, forecasts from data graded C or D missed by clearly more than those graded A or B. No grade proves that every death was registered, and the bands do not allow for those that were not.",
    ),
  );
  const show = async () => {
    for (const { frame, chart } of charts) await frame.show(chart);
  };
  return { node, show, title: "How far to trust it" };
}

function isPooled(row) {
  return row.cause === null && row.horizon === null;
}

function countriesOf({ populations, is_simulated }) {
  const kind = is_simulated ? "simulated " : "";
  return `${populations} ${kind}${populations === 1 ? "country" : "countries"}`;
}

/** What is wrong with a record of so few countries, or of simulated ones. */
function recordCaution(all) {
  if (all.is_simulated) return " Simulated data are no evidence about real people.";
  return all.populations < ENOUGH_COUNTRIES
    ? " So small a record is thin evidence, and chance could move these figures far."
    : "";
}

function recordFinding(all) {
  const elsewhere = "The manual of mortdb gives the method's record on a panel of real populations.";
  if (!all) {
    return `This atlas has no track record of its own, so it cannot show how good its forecasts are. A test needs 15 years of data outside the pandemic, which none of its countries has. ${elsewhere}`;
  }
  const untested = ATLAS.trust.populations - all.populations;
  const caution = recordCaution(all);
  return [
    `Past forecasts for ${countriesOf(all)} missed life expectancy by `,
    element("strong", {}, `${MISSED_YEARS.format(all.error)} years`),
    ` on average, against ${MISSED_YEARS.format(all.no_change_error)} for assuming no change. Their 95% intervals held `,
    element("strong", {}, formatPercent(all.coverage_95)),
    ` of ${COUNTS.format(all.outcomes)} outcomes.`,
    Math.abs(all.bias) >= 0.005 &&
      ` On balance they were ${MISSED_YEARS.format(Math.abs(all.bias))} years too ${all.bias > 0 ? "high" : "low"}.`,
    untested > 0 &&
      ` The other ${untested === 1 ? "country has" : `${untested} countries have`} no part in this record.`,
    caution && `${caution} ${elsewhere}`,
  ];
}

/** The parts that all charts of the record share. `nameOf` heads each of the rows. */
function recordParts(rows, all, measure, heading, nameOf) {
  const columns = [
    [heading, nameOf],
    ["Countries", (row) => `${row.populations}`],
    ["Outcomes", (row) => COUNTS.format(row.outcomes)],
    ["In the 95% interval", (row) => formatPercent(row.coverage_95)],
    ["Average miss", (row) => measure.format(row.error)],
    ["Miss of no change", (row) => measure.format(row.no_change_error)],
    ["Ratio of the misses", (row) => row.relative_error?.toFixed(2) ?? ""],
    ["Bias", (row) => measure.signed(row.bias)],
  ];
  const forecast = ATLAS.countries.filter((each) => each.grade);
  const alike = forecast.filter((each) => each.simulated === all.is_simulated);
  return {
    countries: alike.length ? alike : forecast,
    notes: [
      "The table of values has the intervals' coverage, the bias, and the counts behind each figure. A positive bias is a forecast that was too high.",
      measure === MISSED_DEATHS && LOG_NOTE,
    ],
    table: {
      head: columns.map(([name]) => name),
      rows: rows.map((row) => columns.map(([, text]) => text(row))),
    },
    records: rows.map((row) => ({ ...row, unit: measure.unit })),
  };
}

function horizonChart(record, what, measure) {
  const [all, rows] = [record.find(isPooled), record.filter((row) => row.horizon !== null)];
  const line = (series, column) => ({
    ...series,
    labels: {},
    past: rows.map((row) => ({ year: row.horizon, value: row[column] })),
    future: [],
  });
  const lines = [line(FORECAST_MISS, "error"), line(NO_CHANGE_MISS, "no_change_error")];
  const held = rows.map((row) => row.coverage_95);
  const [least, most] = [Math.min(...held), Math.max(...held)].map((x) => formatPercent(x));
  const fewest = Math.min(...rows.map((row) => row.populations));
  return {
    title: `The miss in ${what}, by years ahead`,
    subtitle: [
      `The average miss${measure === MISSED_YEARS ? ", in years," : ""} in ${countriesOf(all)}`,
      fewest < all.populations && `, or as few as ${fewest} at some horizons`,
      `. The 95% intervals held ${least === most ? least : `from ${least} to ${most}`} of outcomes.`,
      recordCaution(all),
    ],
    file: `track record of ${what} by horizon`,
    ...timeChart(lines, measure, { heading: "Years ahead", bands: false }),
    ...recordParts(rows, all, measure, "Years ahead", (row) => `${row.horizon}`),
  };
}

function causeRecordChart(record, kind) {
  const all = record.find(isPooled);
  const rows = record.filter((row) => row.cause !== null).toSorted((a, b) => a.error - b.error);
  const nameOf = (row) => CAUSES.get(row.cause)?.name ?? row.cause;
  const bars = rows.map((row) => ({
    name: nameOf(row),
    values: [row.error, row.no_change_error],
    note: `The 95% intervals held ${formatPercent(row.coverage_95)} of ${COUNTS.format(row.outcomes)} outcomes, in ${countriesOf(row)}. The bias was ${MISSED_DEATHS.signed(row.bias)}.`,
  }));
  const [worst] = rows.toSorted((a, b) => a.coverage_95 - b.coverage_95);
  const better = rows.filter((row) => row.error < row.no_change_error).length;
  return {
    title: `The miss in deaths, by ${kind}`,
    subtitle: [
      `The average miss in ${countriesOf(all)}, over all horizons. The forecasts beat no change for ${better} of ${rows.length} causes. `,
      `Their 95% intervals held ${formatPercent(all.coverage_95)} of outcomes`,
      worst.coverage_95 < 0.9 && `, but only ${formatPercent(worst.coverage_95)} for “${nameOf(worst)}”`,
      `.${recordCaution(all)}`,
    ],
    file: `track record by ${kind}`,
    ...barChart(bars, MISSED_DEATHS, { series: [FORECAST_MISS, NO_CHANGE_MISS] }),
    ...recordParts(rows, all, MISSED_DEATHS, "Cause", nameOf),
  };
}
