// All countries in a table that sorts and searches, and then those that are left out.

const NO_OUTLOOK = { now: null, ahead: null, lower: null, upper: null, leading: [] };
const HORIZONS = [...new Set(ATLAS.countries.map((country) => country.horizon))];
const COLUMNS = [
  { name: "name", title: "Country", key: (row) => row.name },
  { name: "now", title: "Latest", key: (row) => row.now, largestFirst: true },
  {
    name: "ahead",
    title: HORIZONS.length === 1 ? `In ${HORIZONS[0]}` : "Ahead",
    key: (row) => row.ahead,
    largestFirst: true,
  },
  { name: "gain", title: "Change", key: gainOf, largestFirst: true },
  {
    name: "causes",
    title: "Leading causes of death",
    key: (row) => CAUSES.get(row.leading[0]?.[0])?.name ?? null,
  },
  { name: "mark", title: "Grade", key: (row) => row.grade },
];

function gainOf(row) {
  return row.now === null || row.ahead === null ? null : row.ahead - row.now;
}

function tableView() {
  const search = element("input", {
    type: "search",
    id: "search",
    placeholder: "Name or code",
    autocomplete: "off",
  });
  search.addEventListener("input", () => go({ search: search.value }, { replace: true }));
  const sex = sexControl();
  const compare = element("a", { class: "button", id: "compare-chosen" });
  const count = element("p", { class: "scope", role: "status" });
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
    {},
    element("h1", { tabindex: -1 }, "How long will people live, and what will they die of?"),
    element("p", { class: "lead" }, introduction()),
    element(
      "div",
      { hidden: COUNTRIES.size ? null : "" },
      element(
        "div",
        { class: "controls" },
        element(
          "div",
          { class: "control search" },
          element("label", { for: "search" }, "Search"),
          search,
        ),
        ATLAS.sexes.length > 0 && sex.node,
        compare,
        download,
      ),
      count,
      table,
      element(
        "p",
        { class: "scope" },
        element("strong", {}, "Source: "),
        sourceLine(ATLAS.countries),
      ),
    ),
    leftOut,
  );

  const show = (state) => {
    if (search.value !== state.search) search.value = state.search;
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
      `${rows.length} of ${COUNTRIES.size} shown. Life expectancy of ${sexName(state.sex)}, in years: the latest observed, and the forecast with its 95% interval. Causes are shares of the latest year's deaths.`,
      rows.some((row) => row.endsInShock) &&
        " A year with * is a shock, such as a pandemic's, so the change from it includes the recovery.",
    );
  };
  return { node, show, title: "All countries" };
}

function introduction() {
  const places = COUNTRIES.size === 1 ? "one country" : `${COUNTRIES.size} countries`;
  if (!COUNTRIES.size)
    return "No country could be forecast. Each is listed below, with the reason and the cure.";
  return (
    `Forecasts of life expectancy and causes of death for ${places}${HORIZONS.length === 1 ? `, up to ${HORIZONS[0]}` : ""}. ` +
    "Each has a grade, from A down to D, for how far to trust it. Open a country to see its trends, and how its past forecasts fared."
  );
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
