// The charts of life expectancy and of death rates, for one country or for several.

const EVERY_CAUSE = "*";
const CHANCE_NOTE =
  "Where deaths are few, chance moves the observed values by more than the bands allow for.";

/** A chart through time. With only a year or two there is no line to follow, so it has bars. */
function yearlyChart(lines, measure, options) {
  const chart = timeChart(lines, measure, options);
  const years = [...new Set(lines.flatMap(pointsOf).map((point) => point.year))].sort();
  if (years.length > 2) return chart;
  const rows = lines.map(({ name, colour, past }) => {
    return { name, colour, values: years.map((year) => past.find((x) => x.year === year) ?? null) };
  });
  const series = years.map((year) => ({ name: `${year}`, colour: MUTED }));
  const named = years.length > 1 ? rows : rows.map((x) => ({ ...x, name: `${x.name}, ${years[0]}` }));
  return { ...chart, draw: barChart(named, measure, { series }).draw };
}

function sexName(sex) {
  return SEXES.get(sex).name;
}

function countryLabels(country, sex) {
  return { population: country.code, name: country.name, sex };
}

function expectancyLine(country, sex, name, colour) {
  const series = expectancySeries(country, sex);
  const labels = { ...countryLabels(country, sex), measure: expectancyAt(country.firstAge) };
  return series && { ...series, name, colour, labels };
}

function rateLine(country, { sex, age, cause }, name, colour) {
  const series = rateSeries(country, sex, age, cause);
  const labels = {
    ...countryLabels(country, sex),
    age: age === STANDARDISED ? "all, standardised" : `aged ${age}`,
    cause,
  };
  return series && { ...series, name, colour, labels };
}

function expectancySubtitle(age) {
  const who = age === 0 ? "a newborn would live" : `a person of ${age} would go on to live`;
  return `The years that ${who} if the death rates of that year never changed.`;
}

function rateTitle({ sex, age, cause }) {
  const from =
    cause === EVERY_CAUSE ? "rates by cause" : `rate from ${CAUSES.get(cause).inSentence}`;
  if (age === STANDARDISED) return `Death ${from}, ${sexName(sex)}`;
  const [first] = age.split(/[-+]/);
  const young = { female: "girls", male: "boys" }[sex];
  const people = (Number(first) < 15 && !age.endsWith("+") && young) || sexName(sex);
  return `Death ${from}, ${people} ${age === "0" ? "under 1" : `aged ${age.replace("-", "–")}`}`;
}

function rateSubtitle(country, age, isLog) {
  const standard = ATLAS.standards[country.standard] ?? country.standard;
  return [
    "Deaths per 100,000 people a year",
    age === STANDARDISED
      ? `, standardised to ${standard}, so that ageing does not move the rate.`
      : " in this age group.",
    isLog &&
      " On this log scale a steady percentage change is a straight line, and a rate of zero is not drawn.",
  ];
}

/** The UN's own estimates and projection, where they were downloaded. */
function unLine(country, sex) {
  const points = country.unExpectancy[sex]
    .map((value, step) => ({ year: country.firstYear + step, value }))
    .filter((point) => point.value !== null);
  return (
    points.length > 0 && {
      ...{ name: `UN, ${sexName(sex)}`, colour: SEXES.get(sex).colour, dotted: true },
      ...{ past: points, future: [], basis: "UN estimate or projection" },
      labels: { ...countryLabels(country, sex), measure: expectancyAt(0) },
    }
  );
}

/** The UN's figures beside ours, in the last year that both have. */
function unComparison(country) {
  const year = country.horizon ?? country.lastYear;
  const parts = country.sexes.flatMap((sex) => {
    const theirs = country.unExpectancy[sex][year - country.firstYear];
    const ours = country.outlook[sex][country.horizon ? "ahead" : "now"];
    if (theirs === null || ours === null) return [];
    return `${formatYears(theirs)} years for ${sexName(sex)}, against ${formatYears(ours)} here`;
  });
  return parts.length > 0 && element("strong", {}, ` For ${year} the UN gives ${parts.join(", and ")}.`);
}

function expectancyChart(country) {
  const ours = country.sexes.map((sex) =>
    expectancyLine(country, sex, capitalise(sexName(sex)), SEXES.get(sex).colour),
  );
  const theirs = country.sexes.map((sex) => unLine(country, sex)).filter(Boolean);
  return {
    title: `${capitalise(expectancyAt(country.firstAge))}, ${country.name}`,
    subtitle: [
      expectancySubtitle(country.firstAge),
      country.isForecast && " The band is meant to hold the underlying value 19 times in 20.",
      unComparison(country),
    ],
    notes: [
      theirs.length > 0 &&
        "The UN adjusts for deaths that were never registered, and has its own method of forecasting.",
      markNote([], country.shocks),
      country.isForecast && CHANCE_NOTE,
    ],
    countries: [withSourcesOf(country, "expectancy")],
    file: `${country.code} life expectancy`,
    ...yearlyChart([...ours, ...theirs], EXPECTANCY, { shocks: country.shocks }),
  };
}

function rateChart(country, choice, isLog) {
  const isEvery = choice.cause === EVERY_CAUSE;
  const causes = isEvery ? country.levels.groups.causes.slice(1) : [choice.cause];
  const lines = causes.map((cause) => {
    const { name, colour } = CAUSES.get(cause);
    return rateLine(
      country,
      { ...choice, cause },
      name,
      cause === "all" ? SEXES.get(choice.sex).colour : colour,
    );
  });
  const years = pointsOf(lines[0]).map((point) => point.year);
  const isShown = (year) => years[0] <= year && year <= years.at(-1);
  const icdChanges = country.icdChanges.filter(({ year }) => isShown(year - 1) && isShown(year));
  const shocks = country.shocks.filter((span) => span.some(isShown));
  const isForecast = lines[0].future.length > 0;
  return {
    title: `${rateTitle(choice)}, ${country.name}`,
    subtitle: rateSubtitle(country, choice.age, isLog),
    notes: [
      !isEvery && choice.cause !== "all" && definitionOf(choice.cause),
      country.isForecast && !isForecast && whyNoDiseaseForecast(country),
      years.length <= years.at(-1) - years[0] &&
        "For a disease at one age, this page holds the latest years observed, and otherwise about one year in ten. The database has them all.",
      markNote(icdChanges, shocks),
      isForecast && CHANCE_NOTE,
    ],
    countries: [country],
    file: `${country.code} rates ${choice.sex} ${choice.age} ${choice.cause}`,
    ...yearlyChart(lines, RATES, { isLog, icdChanges, shocks }),
  };
}
