// Numbers of deaths through the years, and their change, split into growth, ageing and risk.

const CHANGES = [
  { code: "growth", name: "Growth", colour: "#999933" },
  { code: "ageing", name: "Ageing", colour: "#c4510a" },
  { code: "risk", name: "Risk", colour: "#0b66a3" },
];
const DEATHS_ADDED = {
  ...COUNTS,
  format: (value) => (Math.round(value) > 0 ? "+" : "") + COUNTS.format(value),
  unit: "change in deaths a year",
};

function deathsChart(country) {
  const line = (sex, name, colour) => ({
    ...{ ...listedSeries(country.deaths[sex]), name, colour },
    labels: countryLabels(country, sex),
  });
  const lines = [
    line("both", "Both sexes", INK),
    ...country.sexes.map((sex) => line(sex, capitalise(sexName(sex)), SEXES.get(sex).colour)),
  ];
  const [now, ahead] = [lines[0].past.at(-1), lines[0].future.at(-1)];
  return {
    title: `Deaths a year, ${country.name}`,
    subtitle: [
      now.value !== null && `There were ${valueText(now, COUNTS)} deaths in ${now.year}. `,
      ahead && [
        `The forecast for ${ahead.year} is ${valueText(ahead, COUNTS)} (95% interval ${intervalText(ahead, 95, COUNTS)}). `,
        changeSentence(country),
      ],
      country.isForecast &&
        !ahead &&
        "Later numbers are not forecast, as the database has no projection of this country's population that they can use.",
    ],
    notes: [
      ahead && "The bands do not allow for errors in the projection of births and migration.",
      markNote([], country.shocks),
    ],
    countries: [withSourcesOf(country, "projection")],
    file: `${country.code} deaths`,
    ...yearlyChart(lines, COUNTS, { shocks: country.shocks }),
  };
}

/** The three parts of the change, for both sexes together. */
function changeSentence(country) {
  const totals = country.sexes.map((sex) => causeFigures(country.levels.groups, sex).all);
  const [growth, ageing, risk] = CHANGES.map(({ code }) => {
    const deaths = totals.reduce((sum, each) => sum + each[code], 0);
    return `${deaths < 0 ? "takes away" : "adds"} ${COUNTS.format(Math.abs(deaths))}`;
  });
  return `The change in the population's size ${growth}, its ageing ${ageing}, and the change in risk ${risk}.`;
}

function changeChart(country, level, sex) {
  const { all, causes } = causeFigures(level, sex);
  const net = (cause) => cause.growth + cause.ageing + cause.risk;
  const known = causes.filter((x) => x.risk !== null).sort((one, other) => net(other) - net(one));
  const size = (cause) => CHANGES.reduce((sum, { code }) => sum + Math.abs(cause[code]), 0);
  const [largest, hiddenNote] = largestOf(known, size);
  const years = { from_year: level.year, to_year: country.horizon };
  const bars = (shown) =>
    barChart(
      shown.map((cause) => ({
        name: cause.name,
        values: CHANGES.map(({ code }) => cause[code]),
        isMarked: cause === all,
        labels: { ...countryLabels(country, sex), ...years, cause: cause.code },
      })),
      DEATHS_ADDED,
      { heading: "Cause", series: CHANGES, stacked: true },
    );
  const parts = CHANGES.map(({ code }) => `${DEATHS_ADDED.format(all[code])} from ${code}`);
  return {
    title: `Why deaths change from ${level.year} to ${country.horizon}, ${country.name}, ${sexName(sex)}`,
    subtitle: [
      "Growth is the part that comes from more or fewer people, ageing from their being older, and risk from the death rates at each age. ",
      element("strong", {}, `For all causes, the change is ${DEATHS_ADDED.format(net(all))} deaths a year: ${formatList(parts)}.`),
    ],
    notes: [
      "These are central estimates, and each is uncertain.",
      hiddenNote,
      country.endsInShock && recoveryNote(country),
    ],
    countries: [withSourcesOf(country, "projection")],
    file: `${country.code} change in deaths ${sex}`,
    ...bars([all, ...known]),
    // Beside all causes together, single ones would be too small to read.
    draw: bars(largest.length ? largest : [all]).draw,
  };
}
