// All countries ranked on one cause of death, with a caution where their coding differs.

const CAUTION_MARK = "†";

function diseaseView() {
  const controls = {
    cause: selectControl("cause", "Cause"),
    sex: sexControl(),
    rank: switchControl("rank", "Rank by", [
      ["now", "Latest"],
      ["ahead", AHEAD],
    ]),
    search: searchControl("find", "Find a country"),
  };
  const places = element("div", { id: "places", role: "status" });
  const lead = element("p", { class: "lead", id: "finding" });
  const banner = element("div", { class: "banner", id: "caution", role: "note" });
  const figure = figureFrame("ranking");
  const onMap = element("a", { class: "button" }, "Show on the map");
  const coding = element("section", { id: "coding" });
  const node = element(
    "div",
    {},
    element("h1", { tabindex: -1 }, "One cause of death, in every country"),
    element(
      "div",
      { class: "controls" },
      Object.values(controls).map((control) => control.node),
      SHAPE_OF.size > 0 && onMap,
    ),
    ...[places, lead, banner, figure.node, coding],
  );

  const show = async (state) => {
    controls.search.show(state);
    const cause = CAUSES.get(controls.cause.show(causeOptions(LAYER_CAUSES.rate), state.cause));
    const [sex, rank] = [controls.sex.show(state.sex), controls.rank.show(state.rank)];
    const layer = await loadLayer("rate", cause.code);
    const rows = rankedRows(layer, sex, rank);
    const doubted = rows.filter((row) => row.cautions.length);
    onMap.href = linkTo({ view: "table", map: "rate", cause: cause.code }, state);
    const found = state.search.trim() ? searchCountries(state.search) : [];
    fill(
      places,
      found.slice(0, MOST_NAMED).map((country) => element("p", {}, placeOf(country, rows))),
    );
    fill(lead, rankingFinding(rows, cause, sex));
    const cautions = [
      layer.caution,
      doubted.length > 0 &&
        `Coding may differ in ${doubted.length} of these ${rows.length} countries. The mark ${CAUTION_MARK} shows where, and the reasons are under the chart.`,
    ].filter(Boolean);
    banner.hidden = !cautions.length;
    fill(banner, element("p", {}, element("strong", {}, "Compare with care. "), cautions.join(" ")));
    fill(coding, codingSection(doubted, state));
    await figure.show(rankingChart(rows, cause, sex, layer.caution, found, state));
  };
  return { node, show, title: "Causes of death" };
}

/** The cause that the view opens on, unless the reader has chosen one: the commonest leader. */
function diseaseLink(state) {
  const leaders = ATLAS.countries.map((country) => country.outlook[state.sex]?.leading[0]?.[0]);
  const count = (cause) => leaders.filter((each) => each === cause).length;
  const [commonest] = (LAYER_CAUSES.rate ?? []).toSorted((one, other) => count(other) - count(one));
  const cause = LAYER_CAUSES.rate?.includes(state.cause) && state.cause !== "all" && state.cause;
  return linkTo({ view: "disease", cause: cause || commonest || "all", search: "" }, state);
}

/** The countries that have the cause, from the highest rate down, each with both its ranks. */
function rankedRows(layer, sex, by) {
  const rows = ATLAS.countries
    .map((country) => ({
      country,
      now: figuresOf(layer, country, sex).findLast((each) => !each.isForecast) ?? NO_FIGURE,
      ahead: { ...layer.figure(country, sex, country.horizon), missing: "no forecast" },
      cautions: cautionsOf(layer, country, sex),
    }))
    .filter((row) => row.now.value !== null || row.ahead.value !== null);
  const rankOf = (row, when) =>
    row[when].value === null ? null : 1 + rows.filter((x) => x[when].value > row[when].value).length;
  return rows
    .map((row) => ({ ...row, ranks: { now: rankOf(row, "now"), ahead: rankOf(row, "ahead") } }))
    .map((row) => ({ ...row, rank: row.ranks[by] }))
    .sort(
      (one, other) =>
        inOrder(one.rank, other.rank, "ascending") ||
        inOrder(one.ranks.now, other.ranks.now, "ascending") ||
        byName(one.country, other.country),
    );
}

/** Where one country stands, for a reader who has searched for it. */
function placeOf(country, rows) {
  const row = rows.find((each) => each.country === country);
  const said = (when) =>
    row?.ranks[when] &&
    ` Rank ${row.ranks[when]} of ${rows.filter((each) => each.ranks[when]).length} ${when === "now" ? "on the latest figures" : "as forecast"}, with ${formatRate(row[when].value)} in ${row[when].year}.`;
  return [
    element("strong", {}, `${country.name}.`),
    row ? [said("now"), said("ahead"), ` ${row.cautions.join(" ")}`] : " No figures for this cause.",
  ];
}

function rankingFinding(rows, cause, sex) {
  const observed = rows.filter((row) => row.now.value !== null);
  observed.sort((one, other) => other.now.value - one.now.value);
  if (observed.length < 2 || !observed[0].now.value) return null;
  const said = ({ country, now, cautions }, unit = "") =>
    `${country.name}${cautions.length ? CAUTION_MARK : ""} (${formatRate(now.value)}${unit} in ${now.year})`;
  const forecast = observed.filter((row) => row.ahead.value !== null);
  const falls = forecast.filter((row) => row.ahead.value < row.now.value);
  return [
    `For ${sexName(sex)}, the latest recorded death rate from ${cause.inSentence} is highest in ${said(observed[0], " per 100,000")}, and lowest in ${said(observed.at(-1))}.`,
    unevenYears(observed),
    forecast.length > 1 &&
      ` The central forecast is a fall in ${falls.length} of the ${forecast.length} countries that have one.`,
  ];
}

/** A ranking on each country's latest year misleads where only some of them are the pandemic's. */
function unevenYears(rows) {
  const years = rows.map((row) => row.now.year).filter(Boolean);
  const struck = years.filter((year) => ATLAS.pandemicYears.includes(year)).length;
  const [first, last] = [Math.min(...years), Math.max(...years)];
  if (!(first < last)) return null;
  const pandemic = struck > 0 && struck < years.length;
  return ` The latest year ranges from ${first} to ${last}${pandemic ? `, and is one of the pandemic's in ${struck} of ${years.length} countries` : ""}.`;
}

function rankingChart(rows, cause, sex, caution, found, state) {
  const title = `Death rate from ${cause.inSentence}, ${sexName(sex)}`;
  if (!rows.some((row) => row.now.value || row.ahead.value))
    return { title, subtitle: `No country here records such a death among ${sexName(sex)}.` };
  const countries = rows.map((row) => row.country);
  const absent = ATLAS.countries.filter((country) => !countries.includes(country));
  const bars = rows.map(({ country, now, ahead, rank, cautions }) => ({
    name: [
      rank && `${rank}.`,
      country.name + (now.year ? `, ${now.year}` : ""),
      country.simulated && simulatedMark(country.name) && "(simulated)",
      cautions.length > 0 && CAUTION_MARK,
    ]
      .filter(Boolean)
      .join(" "),
    values: [now, ahead],
    href: linkTo({ view: "country", country: country.code, cause: cause.code }, state),
    note: cautions.join(" "),
    isMarked: found.includes(country),
  }));
  const series = [
    { name: "Latest observed", colour: "#b3bdc7" },
    { name: `Forecast ${AHEAD.toLowerCase()}`, colour: "#2f86c1" },
  ];
  const text = (value) => (value === null || value === undefined ? "" : `${value}`);
  return {
    title,
    subtitle: [
      cause.definition && `${cause.definition} `,
      `Deaths per 100,000 people a year, standardised to ${standardsOf(countries)}, in each country's latest year and as forecast.`,
    ],
    notes: [
      caution,
      unevenYears(rows)?.trim(),
      rows.some((row) => row.cautions.length) &&
        `${CAUTION_MARK} This country's coding may differ from the others'.`,
      "Forecast ranks are among the countries that have a forecast, and are uncertain where intervals overlap. A small country's observed rate moves by chance.",
      absent.length > 0 && `With no figures for this cause: ${firstFew(absent)}.`,
    ],
    countries,
    file: `ranking ${cause.code} ${sex}`,
    ...barChart(bars, RATES, { heading: "Country", series }),
    table: {
      head: ["Country", "Year", "Latest", "Rank", AHEAD, "95% interval", "Rank then"],
      rows: rows.map(({ country, now, ahead, ranks }) => [
        ...[country.name, text(now.year), valueText(now, RATES), text(ranks.now)],
        valueText(ahead, RATES),
        hasInterval(ahead, 95) ? intervalText(ahead, 95, RATES) : "",
        text(ranks.ahead),
      ]),
    },
    records: rows.map(({ country, now, ahead, ranks, cautions }) => ({
      ...{ ...countryLabels(country, sex), cause: cause.code },
      ...{ last_year: now.year, observed: now.value, rank: ranks.now },
      ...{ horizon: ahead.year, forecast: ahead.value, forecast_rank: ranks.ahead },
      ...{ lower_95: ahead.lower95, upper_95: ahead.upper95, unit: RATES.unit },
      cautions: cautions.join(" "),
    })),
  };
}

function codingSection(rows, state) {
  const entry = ({ country, cautions }) => [
    element("dt", {}, element("a", { href: countryLink(country, state) }, country.name)),
    element("dd", {}, cautions.join(" ")),
  ];
  return (
    rows.length > 0 && [
      element("h2", {}, `${CAUTION_MARK} Where coding may differ`),
      element(
        "p",
        { class: "scope" },
        "These are signs in the data. A difference may still be real, and an unmarked country may still code in its own way.",
      ),
      element("dl", {}, rows.toSorted((x, y) => byName(x.country, y.country)).map(entry)),
    ]
  );
}
