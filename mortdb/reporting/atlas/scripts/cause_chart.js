// A country's causes of death: which lead now and at the horizon, and the years that each adds.

const LEVELS = [
  ["diseases", "Diseases"],
  ["groups", "Groups"],
];
const MOST_RANKED = 10; // in a chart; its table of values has every cause
const NO_CAUSES = "This country's data do not divide its deaths among the atlas's causes.";

/** A change that is measured from a shock is not all progress. */
function recoveryNote(country) {
  return `The forecast treats ${country.lastYear} as a shock, so the change includes the recovery from it.`;
}

function definitionOf(code) {
  const { name, definition } = CAUSES.get(code);
  return `${name}: ${definition}`;
}

/** Whether a level has numbers of deaths at the horizon, which need a projection of the people. */
function isCounted(level) {
  return Object.values(level.figures).some(({ ahead }) => ahead[0] !== null);
}

/** Why a country that is forecast has no forecast of its diseases, if any country has them. */
function whyNoDiseaseForecast(country) {
  const { diseases } = country.levels;
  if (diseases) return !diseases.isForecast && `Its diseases are not forecast. ${diseases.reason ?? ""}`;
  return ATLAS.causes.some((cause) => cause.group) && "Its data do not name single diseases.";
}

/**
 * A level's causes with the figures that rank them: `all` of them, the `named` ones, the `skipped`
 * remainders, and `ranked(when)`. A forecast with no numbers of deaths is ranked by its rates.
 */
function rankingOf(country, level, sex) {
  const isByRate = level.isForecast && !isCounted(level);
  const withRates = (cause) => {
    const { past, future } = rateSeries(country, sex, STANDARDISED, cause.code);
    const { value: ahead, lower95, upper95 } = future.at(-1);
    return { ...cause, now: past.at(-1).value, ahead, lower95, upper95 };
  };
  const figures = causeFigures(level, sex);
  const [all, ...causes] = [figures.all, ...figures.causes].map((x) => (isByRate ? withRates(x) : x));
  const named = causes.filter((cause) => !cause.isRemainder);
  const ranked = (when) =>
    named.filter((cause) => cause[when] > 0).sort((one, other) => other[when] - one[when]);
  return { isByRate, all, named, skipped: causes.filter((cause) => cause.isRemainder), ranked };
}

/** What a ranking leaves out, and how much of the whole that is. */
function skippedSentence({ isByRate, all, named, skipped }, year) {
  const rest = 1 - named.reduce((sum, cause) => sum + (cause.now ?? 0), 0) / all.now;
  if (!(rest >= 0.0005)) return null;
  const largest = skipped.toSorted((one, other) => other.now - one.now).slice(0, 3);
  const names = formatList(largest.map((cause) => `“${cause.name}”`));
  const examples = skipped.length > 0 ? `: ${names}${skipped.length > 3 ? ", among others" : ""}` : "";
  // Rates are held to three digits, so a share of them would not be exact.
  const size = isByRate ? "" : ` That was ${formatPercent(rest)} of deaths in ${year}.`;
  return ` The ranking skips what is left over or ill-defined${examples}.${size}`;
}

function leadingChart(country, level, sex) {
  const when = level.isForecast ? `${level.year} and ${country.horizon}` : level.year;
  if (level.causes.length === 1) return { title: "Leading causes of death", subtitle: NO_CAUSES };
  const ranking = rankingOf(country, level, sex);
  const [now, ahead] = ["now", "ahead"].map(ranking.ranked);
  const order = [...new Set([...ahead, ...now])];
  const leading = new Set([now, ahead].flatMap((causes) => causes.slice(0, MOST_RANKED)));
  const place = (causes, cause) => causes.indexOf(cause) + 1 || null;
  const rowOf = (cause) => {
    const [was, will] = [place(now, cause), place(ahead, cause)];
    const rank = level.isForecast ? will : was;
    const moved = level.isForecast && was && was !== will ? ` (was ${was})` : "";
    const share = (key, year) =>
      cause[key] !== null && `${formatPercent(cause[key] / ranking.all[key], 1)} in ${year}`;
    const shares = [share("now", level.year), share("ahead", country.horizon)].filter(Boolean);
    const forecast = { value: cause.ahead, lower95: cause.lower95, upper95: cause.upper95 };
    return {
      name: `${rank ? `${rank}. ` : ""}${cause.name}${moved}`,
      values: level.isForecast ? [cause.now, forecast] : [cause.now],
      colour: cause.colour,
      note: !ranking.isByRate && shares.length > 0 && `Share of deaths: ${shares.join(", ")}`,
      labels: { ...countryLabels(country, sex), cause: cause.code, ...(!level.isForecast && { year: level.year }) },
    };
  };
  const years = level.isForecast ? [level.year, country.horizon] : [level.year];
  const bars = (causes) =>
    barChart(causes.map(rowOf), ranking.isByRate ? RATES : COUNTS, {
      heading: "Cause",
      series: years.map((year) => ({ name: `${year}`, colour: MUTED })),
      // The ranking says that it skips "Other causes", so its key must not seem to show them.
      key: [...new Set(causes.map((cause) => CAUSES.get(cause.group)))]
        .filter(Boolean)
        .map((group) => (group.isRemainder ? { ...group, name: "In no main group" } : group)),
    });
  const isOfDiseases = level === country.levels.diseases;
  const given = new Set(ranking.named.filter((cause) => cause.now !== null).map((x) => x.code));
  const absent = ATLAS.causes.filter((x) => isOfDiseases && x.group && !x.isRemainder && !given.has(x.code));
  const other = ranking.skipped.find((cause) => !cause.group);
  return {
    title: `Leading causes of death in ${when}, ${country.name}, ${sexName(sex)}`,
    subtitle: [
      ranking.isByRate
        ? "Deaths per 100,000 people a year, standardised for age, since numbers of deaths need a projection of the population"
        : "Deaths a year",
      level.isForecast ? `, ranked as forecast for ${country.horizon}.` : ".",
      skippedSentence(ranking, level.year),
      country.isForecast && level !== country.levels.groups && !level.isForecast && country.levels.groups.causes.length > 1 &&
        element("strong", {}, ` Choose Groups for the forecast to ${country.horizon}.`),
    ],
    notes: [
      country.isForecast && whyNoDiseaseForecast(country),
      absent.length > 0 &&
        `The list of causes in ${level.year} does not give ${formatList(absent.map((x) => x.inSentence))}.`,
      other && definitionOf(other.code),
      level.isForecast && order.length > leading.size &&
        `The chart has the first ${MOST_RANKED} of either year, and the table of values has them all.`,
      level.isForecast && "Causes whose intervals overlap may well change places.",
    ],
    countries: [isCounted(level) ? withSourcesOf(country, "projection") : country],
    file: `${country.code} leading causes ${sex}`,
    ...bars([...order, ...ranking.skipped]),
    draw: bars(order.filter((cause) => leading.has(cause))).draw,
  };
}

/** The causes that are largest by `size`, in the order given, and a note if that hides any. */
function largestOf(causes, size) {
  const largest = causes.toSorted((one, other) => size(other) - size(one)).slice(0, MOST_RANKED + 2);
  const hidden = causes.length - largest.length;
  return [
    causes.filter((cause) => largest.includes(cause)),
    hidden > 0 && `The chart has the ${largest.length} largest, and the table of values ${hidden} more.`,
  ];
}

function causeChart(country, level, sex) {
  const parts = causeFigures(level, sex)
    .causes.filter((cause) => cause.years !== null)
    .sort((one, other) => other.years - one.years);
  const title = `Which causes add or cost years of life by ${country.horizon}? ${country.name}, ${sexName(sex)}`;
  if (!parts.length) {
    return {
      title,
      subtitle:
        "This country's deaths are not forecast by cause, so its change cannot be divided among causes.",
    };
  }
  const total = parts.reduce((sum, part) => sum + part.years, 0);
  const { now, ahead } = country.outlook[sex];
  const start = formatYears(ahead - total);
  const isApart = now !== null && formatSigned(total) !== formatSigned(ahead - now);
  const [largest, hiddenNote] = largestOf(parts, (part) => Math.abs(part.years));
  const bars = (causes) =>
    barChart(
      causes.map(({ name, years }) => ({ name, values: [years] })),
      YEARS_ADDED,
      { heading: "Cause", series: [{ name: "Years added" }], signs: ["Adds years", "Costs years"] },
    );
  return {
    title,
    subtitle: [
      `The change in ${expectancyAt(country.firstAge)} from ${country.lastYear} to ${country.horizon}, ${formatSigned(total)} years in all, `,
      "divided among causes. A cause adds years if its death rates are forecast to fall, and costs years if they are forecast to rise.",
      isApart &&
        element(
          "strong",
          {},
          ` This change starts from the model's ${start} years for ${country.lastYear}. From the ${formatYears(now)} observed, it is ${formatSigned(ahead - now)}.`,
        ),
    ],
    notes: [
      "These are central estimates, and each is uncertain.",
      hiddenNote,
      country.endsInShock && recoveryNote(country),
    ],
    countries: [country],
    file: `${country.code} years of life by cause ${sex}`,
    ...bars(parts),
    draw: bars(largest).draw,
    records: parts.map((part) => ({
      ...countryLabels(country, sex),
      ...{ from_year: country.lastYear, to_year: country.horizon, cause: part.code },
      ...{ value: YEARS_ADDED.stored(part.years), unit: YEARS_ADDED.unit },
    })),
  };
}
