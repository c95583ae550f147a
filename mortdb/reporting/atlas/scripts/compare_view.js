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

const EXAMPLES = 3;

/** The link to the comparison of the countries that the reader has chosen. */
function comparisonLink(state) {
  return linkTo({ view: "compare" }, state);
}

/** The best graded countries, which stand in until one is chosen. They never enter the address. */
function exampleCountries() {
  const graded = ATLAS.countries.toSorted((one, other) =>
    (one.grade ?? "Z").localeCompare(other.grade ?? "Z"),
  );
  return graded.slice(0, EXAMPLES).map((country) => country.code);
}

/** A list of the countries not yet chosen, which a search narrows, and a button that adds one. */
function countryPicker() {
  // A button adds the country, because the arrow keys change a select at every step.
  const list = selectControl("country", "Country", () => {});
  const select = list.node.querySelector("select");
  const show = (wanted = select.value) => {
    const [text, chosen] = [search.value.trim(), readState().with];
    const options = (text ? searchCountries(text) : ATLAS.countries.toSorted(byName))
      .filter((country) => !chosen.includes(country.code))
      .map((country) => [country.code, country.name]);
    // Until the reader names a country, none is selected, so a second press adds nothing.
    if (!options.length) options.push(["", text ? "No other country matches" : "None is left"]);
    else if (!text) options.unshift(["", "Choose a country"]);
    list.show(options, wanted);
  };
  const add = () => {
    if (!select.value || !chooseForComparison(select.value, true)) return;
    search.value = "";
    show("");
  };
  const search = element("input", {
    ...{ type: "search", id: "find-country", placeholder: "Name or code", autocomplete: "off" },
    oninput: () => show(""),
    onkeydown: (event) => event.key === "Enter" && add(),
  });
  const node = element(
    "div",
    { class: "controls" },
    element(
      "div",
      { class: "control search" },
      element("label", { for: search.id }, "Search"),
      search,
    ),
    list.node,
    element("button", { type: "button", onclick: add }, "Add to chart"),
  );
  return { node, show, focus: () => select.focus() };
}

function compareView() {
  const picker = countryPicker();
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
    picker.node,
    chips,
    figure.node,
  );

  const chip = (country, place) => {
    const remove = (event) => {
      if (event.detail > 1) return; // the next chip has moved under a double click
      chooseForComparison(country.code, false);
      picker.focus();
    };
    return element(
      "button",
      { type: "button", "aria-label": `Remove ${country.name}`, onclick: remove },
      element("i", { style: { background: ATLAS.seriesColours[place] } }),
      `${country.name}${country.grade ? ` (grade ${country.grade})` : ""} ×`,
    );
  };
  const show = async (state) => {
    const areChosen = state.with.length > 0;
    const countries = await Promise.all(
      (areChosen ? state.with : exampleCountries()).map(loadCountry),
    );
    picker.show();
    fill(
      chips,
      areChosen
        ? countries.map(chip)
        : element(
            "p",
            { class: "scope" },
            `These are examples. Add up to ${MOST_COMPARED} countries of your own, or tick them in the table of all countries.`,
          ),
    );
    const isRate = controls.measure.show(state.measure) === "rate";
    for (const name of ["age", "cause", "scale"]) controls[name].node.hidden = !isRate;
    const cause = controls.cause.show(causeOptions([...CAUSES.keys()]), state.cause);
    const ages = [...new Set(countries.flatMap((country) => agesOf(country, cause)))];
    const choice = {
      sex: controls.sex.show(state.sex),
      age: controls.age.show(
        ageOptions(ages.sort((one, other) => parseInt(one) - parseInt(other))),
        state.age,
      ),
      cause,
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
    const line = isAlike && rateLine(country, choice, country.name, colour);
    return line && pointsOf(line).some((point) => point.value !== null) && line;
  });
  const lines = candidates.filter(Boolean);
  const unforecast = lines.filter((line) => !line.future.length).map((line) => line.name);
  const isOfCause = isRate && choice.cause !== "all";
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
      "Countries differ in how fully they register deaths and in how they assign causes, so read their grades too.",
      unforecast.length > 0 && `Observed, with no forecast: ${formatList(unforecast)}.`,
      isOfCause && definitionOf(choice.cause),
      isOfCause &&
        "A gap between countries in one cause may come from how doctors certify and code deaths, and not from risk.",
    ],
    countries: shown,
    file: isRate
      ? `comparison rates ${choice.sex} ${choice.age} ${choice.cause}`
      : `comparison life expectancy ${choice.sex}`,
    ...timeChart(lines, isRate ? RATES : EXPECTANCY, { isLog, bands }),
  };
}
