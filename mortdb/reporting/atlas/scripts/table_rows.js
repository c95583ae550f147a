// One country's row in the table, with its small drawing of life expectancy.

/** One scale for every row. */
function expectancyScale(sex) {
  const outlooks = ATLAS.countries.map((country) => country.outlook[sex] ?? NO_OUTLOOK);
  const values = outlooks
    .flatMap((each) => [each.now, each.lower, each.upper])
    .filter(Number.isFinite);
  const [low, high] = [Math.floor(Math.min(...values)), Math.ceil(Math.max(...values))];
  const step = high - low > 60 ? 20 : high - low > 30 ? 10 : high - low > 10 ? 5 : 2;
  return {
    ticks: values.length ? range(low, high).filter((tick) => tick % step === 0) : [],
    at: (value) => `${(100 * (value - low)) / (high - low)}%`,
    between: (from, to) => `${(100 * Math.abs(to - from)) / (high - low)}%`,
  };
}

function countryRow(row, state, scale) {
  const isTicked = state.with.includes(row.code);
  const tick = element("input", {
    type: "checkbox",
    id: `tick-${row.block}`,
    "aria-label": `Compare ${row.name}`,
  });
  tick.checked = isTicked;
  tick.addEventListener(
    "change",
    () => (tick.checked = chooseForComparison(row.code, tick.checked)),
  );
  const years = (value) => (value === null ? "no data" : formatYears(value));
  const interval = row.lower !== null && `${years(row.lower)}–${years(row.upper)}`;
  const causes = row.leading.map(([code, share]) => {
    const { name, colour, definition } = CAUSES.get(code);
    return element(
      "span",
      { title: definition },
      element("i", { style: { background: colour } }),
      `${name} `,
      element("b", {}, formatPercent(share)),
    );
  });
  return element(
    "tr",
    {},
    element("td", { class: "pick" }, tick),
    element(
      "th",
      { class: "name", scope: "row" },
      element("a", { href: countryLink(row, state) }, row.name),
      row.simulated && simulatedMark(row.name),
      row.firstAge > 0 && element("small", {}, `At age ${row.firstAge}`),
    ),
    element(
      "td",
      { class: "now" },
      years(row.now),
      element("small", {}, `${row.lastYear}${row.endsInShock ? "*" : ""}`),
    ),
    element(
      "td",
      { class: "ahead" },
      row.horizon ? element("strong", {}, years(row.ahead)) : element("small", {}, "Not forecast"),
      element("small", {}, interval),
      HORIZONS.length > 1 && row.horizon && element("small", {}, `${row.horizon}`),
    ),
    element("td", { class: "gain" }, gainOf(row) !== null && formatSigned(gainOf(row))),
    element(
      "td",
      { class: "span", "aria-hidden": true },
      row.now !== null && dumbbell(row, scale),
    ),
    element(
      "td",
      { class: "causes" },
      causes.length ? causes : element("b", {}, "Not given by cause"),
      causes.length > 0 &&
        row.leadingYear !== row.lastYear &&
        element("small", {}, `In ${row.leadingYear}`),
    ),
    element("td", { class: "mark" }, gradeBadge(row.grade)),
  );
}

/** The latest value as a ring, joined to the forecast as a dot within its interval. */
function dumbbell({ now, ahead, lower, upper, sex }, scale) {
  const part = (kind, from, to) =>
    element("span", {
      class: kind,
      style: {
        left: scale.at(Math.min(from, to ?? from)),
        width: to === undefined ? "" : scale.between(from, to),
      },
    });
  return element(
    "div",
    { class: "dumbbell", style: { color: SEXES.get(sex).colour } },
    scale.ticks.map((tick) => part("rule", tick)),
    lower !== null && part("band", lower, upper),
    ahead !== null && part("link", now, ahead),
    part("dot open", now),
    ahead !== null && part("dot", ahead),
  );
}
