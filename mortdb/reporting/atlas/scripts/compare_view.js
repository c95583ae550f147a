// Several countries on one chart.

/** Add a country to the comparison, or remove it. Return whether it is now in it. */
function chooseForComparison(code, isWanted) {
  const others = readState().with.filter((each) => each !== code);
  if (isWanted && others.length >= MOST_COMPARED) {
    announce(`One chart has room for ${MOST_COMPARED} countries. Remove one first.`);
    return false;
  }
  go({ with: isWanted ? [...others, code] : others });
  return isWanted;
}

/** The link to the comparison. If no country is ticked, it starts with the best graded. */
function comparisonLink(state) {
  const best = ATLAS.countries.toSorted((one, other) => (one.grade ?? "Z").localeCompare(other.grade ?? "Z"));
  const suggested = state.country
    ? [state.country]
    : best.slice(0, 3).map((country) => country.code);
  return linkTo({ view: "compare", with: state.with.length ? state.with : suggested }, state);
}

function compareView() {
  const candidates = ATLAS.countries.toSorted((one, other) => one.name.localeCompare(other.name));
  // A button adds the country, because the arrow keys change a select at every step.
  const picker = selectControl("country", "Country", () => {});
  const select = picker.node.querySelector("select");
  const add = element(
    "button",
    { type: "button", onclick: () => select.value && chooseForComparison(select.value, true) },
    "Add to chart",
  );
  const chips = element("div", { class: "chips" });
  const controls = {
    measure: switchControl("measure", "Measure", [
      ["expectancy", "Life expectancy"],
      ["rate", "Death rate"],
    ]),
    sex: sexControl(),
    age: selectControl("age", "Age"),
    cause: selectControl("cause", "Cause"),
    scale: scaleControl(),
    bands: switchControl("bands", "Intervals", [
      ["on", "Show"],
      ["off", "Hide"],
    ]),
  };
  const figure = figureFrame("comparison", Object.values(controls));
  const node = element(
    "div",
    {},
    element("h1", { tabindex: -1 }, "Compare countries"),
    element("div", { class: "controls" }, picker.node, add),
    chips,
    figure.node,
  );

  const chip = (country, place) => {
    const remove = () => {
      chooseForComparison(country.code, false);
      select.focus();
    };
    return element(
      "button",
      { type: "button", "aria-label": `Remove ${country.name}`, onclick: remove },
      element("i", { style: { background: ATLAS.seriesColours[place] } }),
      `${country.name} (grade ${country.grade}) ×`,
    );
  };
  const show = async (state) => {
    const countries = await Promise.all(state.with.map(loadCountry));
    const rest = candidates.filter((country) => !state.with.includes(country.code));
    picker.show(
      rest.length ? rest.map((country) => [country.code, country.name]) : [["", "None is left"]],
      select.value,
    );
    fill(chips, countries.map(chip));
    const isRate = controls.measure.show(state.measure) === "rate";
    for (const name of ["age", "cause", "scale"]) controls[name].node.hidden = !isRate;
    const ages = [...new Set(countries.flatMap((country) => country.ages))];
    const choice = {
      sex: controls.sex.show(state.sex),
      age: controls.age.show(
        ageOptions(ages.sort((one, other) => parseInt(one) - parseInt(other))),
        state.age,
      ),
      cause: controls.cause.show(causeOptions([...CAUSES.keys()]), state.cause),
    };
    const isLog = controls.scale.show(state.scale) === "log" && isRate;
    await figure.show(
      comparisonChart(countries, choice, {
        isRate,
        isLog,
        bands: controls.bands.show(state.bands) === "on",
      }),
    );
  };
  return { node, show, title: "Compare countries" };
}

function comparisonChart(countries, choice, { isRate, isLog, bands }) {
  if (!countries.length)
    return {
      title: "No country is chosen yet",
      subtitle: `Add up to ${MOST_COMPARED} above, or tick them in the table of all countries.`,
    };
  const [first] = countries;
  const candidates = countries.map((country, place) => {
    const colour = ATLAS.seriesColours[place];
    if (!isRate)
      return (
        country.firstAge === first.firstAge &&
        expectancyLine(country, choice.sex, country.name, colour)
      );
    const isAlike =
      choice.age !== STANDARDISED ||
      (country.firstAge === first.firstAge && country.standard === first.standard);
    return isAlike && rateLine(country, choice, country.name, colour);
  });
  const shown = countries.filter((_, place) => candidates[place]);
  const absent = countries.filter((_, place) => !candidates[place]).map((country) => country.name);
  const missing =
    absent.length > 0 &&
    ` Not shown, for want of figures for this sex, age or cause: ${formatList(absent)}.`;
  const title = isRate
    ? rateTitle(choice)
    : `${capitalise(expectancyAt(first.firstAge))}, ${sexName(choice.sex)}`;
  if (!shown.length) return { title, subtitle: missing };
  return {
    title,
    subtitle: [
      isRate ? rateSubtitle(first, choice.age, isLog) : expectancySubtitle(first.firstAge),
      missing && element("strong", {}, missing),
    ],
    notes: [
      "Each country is forecast on its own. Countries differ in how fully they register deaths and in how they assign causes, so read their grades too.",
    ],
    countries: shown,
    file: isRate
      ? `comparison rates ${choice.sex} ${choice.age} ${choice.cause}`
      : `comparison life expectancy ${choice.sex}`,
    ...timeChart(candidates.filter(Boolean), isRate ? RATES : EXPECTANCY, { isLog, bands }),
  };
}
