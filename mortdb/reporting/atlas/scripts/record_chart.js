// How past forecasts fared: each was made from the data up to its origin, and none saw the outcome.

const YEARS_BEFORE_ORIGIN = 10;

function recordChart(country, sex) {
  const record = country.record[sex] ?? [];
  const title = `How did past forecasts fare? ${country.name}, ${sexName(sex)}`;
  const pooled = ["For the record of all countries, see ", trustLink("How far to trust it"), "."];
  if (!record.length) {
    return {
      title,
      subtitle: [
        "This country's forecast is untested, since a test needs 15 years of data outside the pandemic. ",
        pooled,
      ],
    };
  }
  const origins = [...new Set(record.map((each) => each.origin))];
  const observed = expectancyLine(country, sex, "What happened", "#222222");
  const past = observed.past.filter((point) => point.year >= origins[0] - YEARS_BEFORE_ORIGIN);
  const forecasts = origins.map((origin, place) => ({
    name: `Forecast from ${origin}`,
    colour: ATLAS.seriesColours[place % ATLAS.seriesColours.length],
    labels: { ...observed.labels, origin },
    past: [],
    future: record
      .filter((each) => each.origin === origin)
      .map((each) => ({
        ...{ year: each.year, value: each.expectancy, lower80: null, upper80: null },
        ...{ lower95: each.lower_95, upper95: each.upper_95 },
      })),
  }));
  const shocks = country.shocks.filter(([, last]) => last >= past[0].year);
  const outcome = { ...observed, past, future: [], labels: { ...observed.labels, origin: null } };
  return {
    title,
    subtitle: [
      `${capitalise(expectancyAt(country.firstAge))}, forecast from the data up to ${formatList(origins.map(String))}. `,
      element("strong", {}, `For ${sexName(sex)} alone, ${recordVerdict(record)}`),
      " One country's record is mostly luck. ",
      pooled,
    ],
    notes: [
      "These forecasts were made afterwards, by today's method, with the later data withheld. That method was tuned on real countries, which flatters their record a little. Errors in neighbouring years are alike, so the outcomes are not independent tests.",
      past.at(-1).year >= 2020 && "The pandemic's years, 2020–2022, are not scored.",
    ],
    countries: [country],
    file: `${country.code} past forecasts ${sex}`,
    ...timeChart([...forecasts, outcome], EXPECTANCY, { shocks }),
  };
}

function recordVerdict(record) {
  const miss = (name) =>
    record.reduce((sum, each) => sum + Math.abs(each[name] - each.observed), 0) / record.length;
  const held = record.filter(
    (each) => each.lower_95 <= each.observed && each.observed <= each.upper_95,
  ).length;
  return (
    `the average miss was ${miss("expectancy").toFixed(2)} years, against ${miss("no_change").toFixed(2)} for assuming no change. ` +
    `The 95% intervals held ${held} of ${record.length} outcomes.`
  );
}
