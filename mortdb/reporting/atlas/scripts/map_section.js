// The map of the first screen: its measures, its controls, and what it says of each country.

const [NEARLY_ALL, WELL_OBSERVED] = [0.95, 0.75]; // shares of the best year's countries
const GRADE_COLOURS = { A: "#0b5c94", B: "#8ec6e8", C: "#f6cd72", D: "#b04a00" };
const NCDS = "cardiovascular disease, cancer, diabetes or chronic respiratory disease";
const MAP_MEASURES = {
  expectancy: {
    name: "Life expectancy",
    title: () => "Life expectancy at birth",
    subtitle: () => expectancySubtitle(0),
    format: (value) => `${formatYears(value)} years`,
    unit: "years",
    ramp: BLUES,
  },
  rate: {
    name: "Death rate",
    title: (cause) => `Death rate from ${cause.inSentence}`,
    subtitle: () =>
      `Deaths per 100,000 people a year, at the same mix of ages: ${standardsOf(ATLAS.countries)}.`,
    format: formatRate,
    unit: "deaths per 100,000 people a year",
    ramp: REDS,
  },
  deaths: {
    name: "Number of deaths",
    title: (cause) => `Deaths from ${cause.inSentence}`,
    subtitle: () =>
      "Deaths in the year, to three significant digits. They follow a population's size and age, so compare countries by the death rate.",
    format: (value) => (value > 0 && value < 0.5 ? "<1" : Math.round(value).toLocaleString("en")),
    note: "A forecast of deaths needs a projection of the country's population.",
    unit: "deaths",
    ramp: REDS,
  },
  risk: {
    name: "SDG 3.4.1: risk of early death",
    title: () => "Risk of early death from chronic disease",
    subtitle: () =>
      `The chance that a person of 30 dies before 70 of ${NCDS}, at that year's rates. This is indicator 3.4.1 of the UN's Sustainable Development Goals.`,
    format: (value) => `${formatRate(value)}%`,
    unit: "per cent",
    sign: "%",
    ramp: REDS,
  },
  target: {
    name: "SDG 3.4.1: chance of meeting it",
    title: () => "Chance of meeting the target of SDG 3.4.1",
    subtitle: () =>
      `The chance that the risk of dying between 30 and 70 of ${NCDS} is a third lower in ${ATLAS.sdg.targetYear} than in ${ATLAS.sdg.baseYear}.`,
    note: `It needs a forecast by disease, and deaths from those diseases in ${ATLAS.sdg.baseYear}.`,
    format: (value) => (value < 1 ? "under 1%" : value > 99 ? "over 99%" : `${Math.round(value)}%`),
    unit: "per cent",
    sign: "%",
    ramp: BLUES,
    breaks: [5, 20, 40, 60, 80, 95],
  },
};
const CAUSE_MEASURES = ["rate", "deaths"];

/** The map with its controls, as {node, show(state)}. */
function mapSection() {
  const controls = {
    measure: selectControl("map", "Measure"),
    cause: selectControl("cause", "Cause"),
    sex: sexControl([...SEXES.keys()], "map-sex"),
    year: yearControl(),
    region: selectControl("region", "Zoom to"),
    search: searchControl("find", "Find a country", { suggests: true }),
  };
  controls.region.node.classList.add("zoom");
  const figure = figureFrame("map", Object.values(controls));
  const measures = Object.entries(MAP_MEASURES)
    .filter(([key]) => LAYER_CAUSES[key]?.length)
    .map(([key, { name }]) => [key, name]);
  if (ATLAS.countries.some((country) => country.grade)) measures.push(["grade", "Grade of the data"]);
  const regions = Object.entries(REGIONS).map(([key, [name]]) => [key, name]);
  const ranking = element("a", {}, "Rank all countries on this cause");
  const more = element("p", { class: "scope" }, ranking);
  let shown = null;

  const show = async (state) => {
    controls.search.show(state);
    const key = controls.measure.show(measures, state.map);
    const causes = LAYER_CAUSES[key] ?? ["all"];
    const cause = controls.cause.show(causeOptions(causes), state.cause);
    const sex = controls.sex.show(state.sex);
    controls.cause.node.hidden = more.hidden = causes.length < 2;
    controls.sex.node.hidden = key === "grade";
    ranking.href = linkTo({ view: "disease", cause }, state);
    const name = JSON.stringify([key, cause, sex]);
    if (shown?.name !== name)
      shown = { name, ...(key === "grade" ? gradeTheme() : await layerTheme(key, cause, sex)) };
    const year = controls.year.show(shown.years, state.year ? Number(state.year) : shown.opening);
    const { details } = await loadBlock("shapes");
    const region = controls.region.show(regions, state.region);
    await figure.show(mapChart(shown.inYear(year), details.lands, region, state));
  };
  return { node: element("div", {}, figure.node, more), show };
}

/** A slider over years. `show` takes those that have figures, and returns the year in force. */
function yearControl() {
  const output = element("output", { for: "choose-year" });
  const input = element("input", {
    id: "choose-year",
    type: "range",
    oninput: () => go({ year: input.value }, { replace: true }),
  });
  const node = element(
    "div",
    { class: "control year" },
    element("label", { for: input.id }, "Year"),
    element("div", {}, input, output),
  );
  const show = (years, wanted) => {
    node.hidden = years.length < 2;
    const year = clamp(wanted, years[0], years.at(-1));
    Object.assign(input, { min: years[0], max: years.at(-1) });
    // While it is dragged, the slider runs ahead of the year that is being drawn.
    input.value = readState().year || year;
    output.value = year;
    return year;
  };
  return { node, show };
}

/**
 * A theme is what the map can show over its `years`. `inYear` gives {title, subtitle, notes, file,
 * classes, basis, format, unit, labels, figure(country), remarks(country)}.
 */
async function layerTheme(key, cause, sex) {
  const measure = MAP_MEASURES[key];
  const layer = await loadLayer(key, cause);
  const held = new Map(ATLAS.countries.map((each) => [each, figuresOf(layer, each, sex)]));
  const figures = [...held.values()].flat();
  const opening = openingYear(figures) ?? layer.years.at(-1);
  const valuesOf = (some) => some.map((figure) => figure.value);
  const valuesIn = (wanted) => valuesOf(figures.filter(({ year }) => year === wanted));
  const breaks =
    measure.breaks ??
    classBreaks(valuesOf(figures), valuesIn(opening), valuesIn(layer.years.at(-1)));
  const inYear = (year) => {
    const figure = (country) => layer.figure(country, sex, year);
    const remarks = (country) => {
      const own = held.get(country);
      const latest = own.findLast((each) => !each.isForecast);
      if (figure(country).value !== null)
        return year >= latest?.year ? cautionsOf(layer, country, sex) : [];
      return own.length ? [`Its figures are within ${formatSpan(own[0].year, own.at(-1).year)}.`] : [];
    };
    return {
      title: `${measure.title(CAUSES.get(cause))}, ${sexName(sex)}, ${year}`,
      subtitle: measure.subtitle(),
      notes: [
        cause !== "all" && definitionOf(cause),
        ATLAS.pandemicYears.includes(year) &&
          `${year} was a year of the COVID-19 pandemic, which struck some countries harder than others.`,
        CAUSES.get(cause).group &&
          figures.some((each) => each.year === year && each.isForecast && !hasInterval(each, 95)) &&
          "For a disease, the map holds intervals for every fifth year. Open a country for the others.",
        layer.caution,
        measure.note,
      ],
      file: `map ${key} ${cause} ${sex} ${year}`,
      classes: classesOf(breaks, measure.ramp, measure.sign),
      format: measure.format,
      unit: `${measure.unit}, to 3 significant digits`,
      labels: { sex, year, measure: measure.name, ...(CAUSE_MEASURES.includes(key) && { cause }) },
      figure,
      remarks,
    };
  };
  return { years: layer.years, opening, inYear };
}

/** Of the years that show nearly as many countries as any does, the newest that is well observed. */
function openingYear(figures) {
  const years = [...new Set(figures.map(({ year }) => year))].sort((one, other) => one - other);
  const fullest = (among, counted, share) => {
    const counts = among.map((year) => counted.filter((figure) => figure.year === year).length);
    return among.filter((_, place) => counts[place] >= share * Math.max(...counts));
  };
  const observed = figures.filter((figure) => !figure.isForecast);
  return fullest(fullest(years, figures, NEARLY_ALL), observed, WELL_OBSERVED).at(-1);
}

function gradeTheme() {
  const inYear = () => ({
    title: "Grade of the data",
    subtitle: "How good a basis for a forecast this atlas's data are, from A down to D. A short or old series is graded low, however well the country keeps its records.",
    notes: [],
    file: "map grades",
    classes: {
      colours: Object.values(GRADE_COLOURS),
      names: Object.keys(GRADE_COLOURS).map((x) => [x, ATLAS.grades[x]].filter(Boolean).join(": ")),
      colourOf: (grade) => GRADE_COLOURS[grade],
    },
    format: (grade) => `${grade}: ${ATLAS.grades[grade]}`,
    unit: "grade",
    labels: { measure: "Grade of the data" },
    figure: (country) => ({ value: country.grade ?? null }),
    remarks: (country) => (country.grade ? [] : ["It has no forecast, and so no grade."]),
  });
  return { years: [], opening: null, inYear };
}

function basisOf({ value, isForecast }) {
  return value === null || isForecast === undefined ? "" : isForecast ? "forecast" : "observed";
}

function mapChart(theme, lands, region, state) {
  const { classes, format } = theme;
  const rows = ATLAS.countries.toSorted(byName).map((country) => {
    const figure = theme.figure(country);
    const interval = hasInterval(figure, 95) ? intervalText(figure, 95, theme) : "";
    const text = figure.value === null ? "no data" : format(figure.value);
    return { country, ...figure, text, interval, basis: basisOf(figure) };
  });
  const mapped = rows.filter(({ country }) => SHAPE_OF.has(country.code));
  const [observed, forecast] = ["observed", "forecast"].map(
    (basis) => mapped.filter((row) => row.basis === basis).length,
  );
  const found = new Set(state.search.trim() ? searchCountries(state.search, EVERYONE) : []);
  const markOf = (country, more) => ({
    ...{ code: country.code, name: country.name, shape: SHAPE_OF.get(country.code) },
    ...{ isFound: found.has(country), href: countryLink(country, state), ...more },
  });
  const marks = [
    ...mapped.map(({ country, value, text, interval, basis }) =>
      markOf(country, {
        colour: value === null ? null : classes.colourOf(value),
        isStriped: observed > 0 && basis === "forecast",
        say: () => [
          country.name,
          [element("b", {}, capitalise(text)), basis && `, ${basis}`],
          interval && `95% interval ${interval}`,
          ...theme.remarks(country),
        ],
      }),
    ),
    ...ATLAS.leftOut
      .filter((country) => SHAPE_OF.has(country.code))
      .map((country) => markOf(country, { say: () => [country.name, "No data: it is left out."] })),
  ];
  const basis = basisLine(observed, forecast);
  const unmapped = ATLAS.countries.filter((country) => !SHAPE_OF.has(country.code));
  const cited = rows.filter((row) => row.value !== null).map((row) => row.country);
  return {
    ...theme,
    notes: [
      ...theme.notes,
      unmapped.length > 0 && `In the tables, with no shape on the map: ${firstFew(unmapped)}.`,
      "Dots stand for small countries. Made with Natural Earth, whose borders imply no position on any territory.",
    ],
    countries: cited.length ? cited : ATLAS.countries,
    draw: (width) => drawMap(width, { lands, marks, region, classes, basis }),
    table: {
      head: ["Country", capitalise(theme.labels.measure), "95% interval", "Basis"],
      rows: rows.map((row) => [row.country.name, row.text, row.interval, row.basis]),
    },
    records: rows.map(({ country, value, lower95, upper95, basis }) => ({
      ...{ population: country.code, name: country.name, ...theme.labels },
      ...{ basis, value, lower_95: lower95, upper_95: upper95, unit: theme.unit },
    })),
  };
}

/** Whether the map shows what was observed or what is forecast, given how many countries have each. */
function basisLine(observed, forecast) {
  const countries = (count) => `${count} ${count === 1 ? "country" : "countries"}`;
  if (observed && forecast)
    return `Observed in ${countries(observed)}, forecast in ${forecast} (striped)`;
  if (forecast) return `Forecast for ${countries(forecast)}`;
  return observed ? `Observed in ${countries(observed)}` : "";
}

/** The names of some countries, and the number of the rest. */
function firstFew(countries, most = 6) {
  const names = countries.toSorted(byName).map((country) => country.name);
  if (names.length <= most + 1) return names.join(", ");
  return `${names.slice(0, most).join(", ")} and ${names.length - most} more`;
}
