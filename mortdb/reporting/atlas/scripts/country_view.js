// One country: its answer first, and then its charts under the questions that they answer.

async function countryView(code) {
  const country = await loadCountry(code);
  const { groups, diseases } = country.levels;
  const hasCauses = country.causes.length > 1;
  const hasGroups = groups.causes.length > 1;
  const followers = []; // the controls that only repeat a choice, each with its part of the state
  const following = (name, control) => (followers.push([name, control]), control);
  const sexOf = (id) => following("sex", sexControl(country.sexes, `${id}-sex`));
  const levelOf = (id) => following("level", switchControl("level", "Causes", LEVELS, `${id}-level`));
  /** A chart's controls, given whether it can show diseases, and whether it can show anything. */
  const causeControls = (id, byDisease, isShown = true) =>
    isShown ? [sexOf(id), byDisease && hasGroups && levelOf(id)].filter(Boolean) : [];
  const rateControls = {
    sex: sexControl(country.sexes),
    age: selectControl("age", "Age"),
    cause: selectControl("cause", "Cause"),
    scale: scaleControl(),
  };
  const causeChoices = causeOptions(country.causes);
  if (hasGroups) causeChoices.splice(1, 0, [EVERY_CAUSE, "Each group, side by side"]);

  // Each chart is its frame, and a function of the reader's choices that describes it.
  const chart = (id, controls, describe) => ({ frame: figureFrame(id, controls), describe });
  const forecastLevel = (level) => (level.isForecast ? level : groups);
  const questions = {
    [country.isForecast ? "How long will people live?" : "How long do people live?"]: [
      chart("expectancy", [], () => expectancyChart(country)),
    ],
    [country.isForecast ? "What will they die of?" : "What do they die of?"]: [
      chart("leading", causeControls("leading", diseases, hasCauses), ({ sex, level }) =>
        leadingChart(country, level, sex),
      ),
      chart("rates", Object.values(rateControls), ({ rates, isLog }) =>
        rateChart(country, rates, isLog),
      ),
      country.isForecast &&
        chart("causes", causeControls("cause", diseases?.isForecast, hasGroups), ({ sex, level }) =>
          causeChart(country, forecastLevel(level), sex),
        ),
    ],
    [country.isForecast ? "How many will die?" : "How many die?"]: [
      chart("deaths", [], () => deathsChart(country)),
      isCounted(groups) &&
        chart("change", causeControls("change", diseases && isCounted(diseases)), ({ sex, level }) =>
          changeChart(country, isCounted(level) ? level : groups, sex),
        ),
    ],
    "Are early deaths falling fast enough?": [
      chart("sdg", causeControls("sdg", false, Boolean(country.ncd)), ({ sex }) =>
        sdgChart(country, sex),
      ),
    ],
    "How good is the record?": [
      country.isForecast &&
        chart(
          "record",
          causeControls("record", false, Object.keys(country.record).length > 0),
          ({ sex }) => recordChart(country, sex),
        ),
    ],
  };
  const sections = Object.entries(questions)
    .map(([question, charts]) => [question, charts.filter(Boolean)])
    .filter(([, charts]) => charts.length);
  const compare = element("a", { class: "button" }, "Compare with other countries");
  const acrossCountries = element("a", { class: "button" });
  const node = element(
    "div",
    { class: "country" },
    element("h1", { tabindex: -1 }, country.name, country.simulated && simulatedMark(country.name)),
    countryLead(country),
    country.isForecast && trustSection(country),
    sections.map(([question, charts], place) => [
      element("h2", {}, question),
      charts.map((each) => each.frame.node),
      place === 0 && country.isForecast && driversSection(country),
    ]),
    hasCauses && causeDefinitions(country),
    element("p", { class: "controls" }, compare, acrossCountries),
  );

  const show = async (state) => {
    for (const [name, control] of followers) control.show(state[name]);
    const sex = rateControls.sex.show(state.sex);
    const cause = rateControls.cause.show(causeChoices, state.cause);
    const ages = agesOf(country, cause === EVERY_CAUSE ? "all" : cause);
    const choices = {
      sex,
      level: (state.level === "groups" && hasGroups ? groups : diseases) ?? groups,
      rates: { sex, cause, age: rateControls.age.show(ageOptions(ages), state.age) },
      isLog: rateControls.scale.show(state.scale) === "log",
    };
    compare.href = linkTo({ view: "compare", with: [...new Set([code, ...state.with])] });
    acrossCountries.hidden = cause === "all" || cause === EVERY_CAUSE;
    acrossCountries.href = linkTo({ view: "disease", cause });
    if (!acrossCountries.hidden)
      fill(acrossCountries, `See ${CAUSES.get(cause).inSentence} in every country`);
    for (const { frame, describe } of sections.flatMap(([, charts]) => charts))
      await frame.show(describe(choices));
  };
  return { node, show, title: country.name };
}

/** Every cause that the country has, with each disease under its group. */
function causeDefinitions(country) {
  const held = country.causes.slice(1).map((code) => CAUSES.get(code));
  const within = (group) => held.filter((cause) => cause.group === group);
  const term = ({ name, definition }) => [element("dt", {}, name), element("dd", {}, definition)];
  const groups = [...new Set(held.map((cause) => cause.group ?? cause.code))];
  return element(
    "details",
    { id: "definitions" },
    element("summary", {}, "What the causes mean"),
    element("p", {}, "Each death counts once, under the underlying cause on its certificate."),
    element(
      "dl",
      {},
      groups.map((group) =>
        element("div", {}, term(CAUSES.get(group)), within(group).map(term)),
      ),
    ),
  );
}
