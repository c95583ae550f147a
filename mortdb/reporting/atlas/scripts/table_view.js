// The first screen: the map, all countries in a table that sorts and searches, and those left out.

const NO_OUTLOOK = { now: null, ahead: null, lower: null, upper: null, leading: [] };
const HORIZONS = [...new Set(ATLAS.countries.map((country) => country.horizon).filter(Boolean))];
const AHEAD = HORIZONS.length === 1 ? `In ${HORIZONS[0]}` : "Ahead";
const COLUMNS = [
  { name: "name", title: "Country", key: (row) => row.name },
  { name: "now", title: "Latest", key: (row) => row.now, largestFirst: true },
  { name: "ahead", title: AHEAD, key: (row) => row.ahead, largestFirst: true },
  { name: "gain", title: "Change", key: gainOf, largestFirst: true },
  {
    name: "causes",
    title: "Leading causes of death",
    key: (row) => CAUSES.get(row.leading[0]?.[0])?.name ?? null,
  },
  { name: "mark", title: "Data grade", key: (row) => row.grade },
];

function gainOf(row) {
  return row.now === null || row.ahead === null ? null : row.ahead - row.now;
}

function tableView() {
  const map = ATLAS.countries.some(({ code }) => SHAPE_OF.has(code)) && mapSection();
  const search = searchControl("search", "Search");
  const sex = sexControl();
  const compare = element("a", { class: "button", id: "compare-chosen" });
  const count = element("p", { class: "scope", role: "status" });
  const notes = element("p", { class: "scope" });
  const headings = new Map(COLUMNS.map((column) => [column.name, columnHeading(column)]));
  const ruler = element("div", { class: "dumbbell" });
  const cells = [...headings.values()];
  cells.splice(4, 0, element("th", { class: "span", "aria-hidden": true }, ruler));
  const body = element("tbody");
  const caption = element(
    "caption",
    { class: "unseen" },
    "Life expectancy, leading causes and grade, by country",
  );
  const pick = element(
    "th",
    { class: "pick", scope: "col" },
    element("span", { class: "unseen" }, "Compare"),
  );
  const table = element(
    "table",
    { class: "countries" },
    caption,
    element("thead", {}, element("tr", {}, pick, cells)),
    body,
  );
  const leftOut = element("section", { id: "left-out" });
  let rows = [];
  const download = element(
    "button",
    { type: "button", onclick: () => downloadTable(rows) },
    "Download CSV",
  );
  const node = element(
    "div",
    { class: "opening" },
    element("h1", { tabindex: -1 }, "How long will people live, and what will they die of?"),
    element("p", { class: "lead" }, introduction()),
    map?.node,
    element(
      "section",
      { id: "table", hidden: COUNTRIES.size ? null : "" },
      map && element("h2", {}, "All countries"),
      element(
        "div",
        { class: "controls" },
        search.node,
        ATLAS.sexes.length > 0 && sex.node,
        compare,
        download,
      ),
      count,
      table,
      notes,
      element(
        "p",
        { class: "scope" },
        element("strong", {}, "Source: "),
        sourceLine(ATLAS.countries),
      ),
    ),
    leftOut,
  );

  const showTable = (state) => {
    search.show(state);
    const found = new Set(searchCountries(state.search, EVERYONE));
    const matches = (each) => found.has(each);
    fill(leftOut, leftOutSection(ATLAS.leftOut.filter(matches)));
    if (!COUNTRIES.size) return;
    sex.show(state.sex);
    const scale = expectancyScale(state.sex);
    fill(
      ruler,
      scale.ticks.map((tick) => element("span", { style: { left: scale.at(tick) } }, `${tick}`)),
    );
    const column = COLUMNS.find((each) => each.name === state.sort) ?? COLUMNS[0];
    for (const heading of headings.values()) heading.removeAttribute("aria-sort");
    headings.get(column.name).setAttribute("aria-sort", state.order);
    rows = ATLAS.countries.filter(matches).map((country) => ({
      ...country,
      sex: state.sex,
      ...(country.outlook[state.sex] ?? NO_OUTLOOK),
    }));
    rows.sort(
      (one, other) =>
        inOrder(column.key(one), column.key(other), state.order) ||
        one.name.localeCompare(other.name),
    );
    const focused = body.contains(document.activeElement) && document.activeElement.id;
    fill(
      body,
      rows.map((row) => countryRow(row, state, scale)),
    );
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
    fill(compare, state.with.length ? `Compare ${state.with.length} ticked` : "Compare countries");
    compare.href = comparisonLink(state);
    fill(
      count,
      `${rows.length} of ${COUNTRIES.size} shown. Life expectancy of ${sexName(state.sex)}, in years: the latest observed, and the forecast with its 95% interval.`,
      rows.some((row) => row.endsInShock) &&
        " A year with * is a shock, such as a pandemic's, so the change from it includes the recovery.",
    );
    fill(
      notes,
      leadingNote(rows),
      rows.some((row) => !row.horizon) && " A country with too few years to forecast is shown as observed.",
    );
  };
  const show = async (state) => {
    showTable(state);
    if (map) await map.show(state);
  };
  return { node, show, title: "All countries" };
}

/** What the column of leading causes shows, and what it passes over. */
function leadingNote(rows) {
  const leaders = rows.flatMap((row) => row.leading).map(([code]) => CAUSES.get(code));
  if (!leaders.length) return null;
  const diseases = leaders.filter((cause) => cause.group);
  return [
    "Causes are shares of the latest year's deaths",
    diseases.length > 0 && diseases.length < leaders.length
      ? ": diseases where the data give them, and otherwise wider groups. "
      : ". ",
    "The ranking skips what is left over, such as ",
    diseases.length ? "“Other cancers” and “Other diseases”" : "“Other causes”",
    ", and ill-defined deaths, even where these are larger.",
  ];
}

function introduction() {
  const places = (count) => (count === 1 ? "one country" : `${count} countries`);
  const forecast = ATLAS.countries.filter((country) => country.horizon).length;
  const observed = COUNTRIES.size - forecast;
  if (!COUNTRIES.size)
    return "No country could be forecast. Each is listed below, with the reason.";
  if (!forecast)
    return `Life expectancy and causes of death as observed in ${places(observed)}. There are too few years for a forecast.`;
  return [
    `Forecasts of life expectancy and causes of death for ${places(forecast)}`,
    HORIZONS.length === 1 && `, up to ${HORIZONS[0]}`,
    observed > 0 && `, and what was observed in ${observed} more`,
    ". Open one for its details.",
  ];
}

/** Compare two keys. What is missing comes last in either order. */
function inOrder(one, other, order) {
  if (one === null || other === null) return (one === null) - (other === null);
  const difference = typeof one === "string" ? one.localeCompare(other) : one - other;
  return order === "ascending" ? difference : -difference;
}

function columnHeading({ name, title, largestFirst }) {
  const sort = () => {
    const state = readState();
    const descends = state.sort === name ? state.order === "ascending" : largestFirst;
    go({ sort: name, order: descends ? "descending" : "ascending" });
  };
  return element(
    "th",
    { class: name, scope: "col" },
    element("button", { type: "button", onclick: sort }, title),
  );
}

function downloadTable(rows) {
  const records = rows.map((row) => ({
    ...countryLabels(row, row.sex),
    ...{
      measure: expectancyAt(row.firstAge),
      last_year: row.lastYear,
      observed: rounded(row.now, 2),
    },
    ...{
      horizon: row.horizon,
      forecast: rounded(row.ahead, 2),
      lower_95: rounded(row.lower, 2),
      upper_95: rounded(row.upper, 2),
    },
    ...{
      unit: EXPECTANCY.unit,
      leading_causes: row.leading.map(([cause]) => cause).join(", "),
      grade: row.grade,
    },
    source: sourceLine([row]),
  }));
  downloadCsv("mortdb countries", records);
}
