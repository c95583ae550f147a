// What one country's view says of its data's grade, and of what drives its forecast.

function trustLink(text) {
  return element("a", { href: linkTo({ view: "trust" }) }, text);
}

/** The grade, with the criteria that set it. The others, and the choices of data, unfold. */
function trustSection(country) {
  const item = ({ criterion, grade, reason }) =>
    element(
      "li",
      {},
      gradeBadge(grade),
      element("span", {}, element("strong", {}, `${capitalise(criterion)}. `), reason),
    );
  const isBest = country.criteria.every((each) => each.grade === "A");
  const deciding = isBest ? [] : country.criteria.filter((each) => each.grade === country.grade);
  const others = country.criteria.filter((each) => !deciding.includes(each));
  const stale = "The data have changed since this forecast was made, so it is out of date.";
  return element(
    "section",
    { class: "trust", id: "trust" },
    element(
      "h2",
      {},
      gradeBadge(country.grade),
      `The data here are a ${ATLAS.grades[country.grade]} basis for a forecast`,
    ),
    country.stale && element("p", {}, element("strong", {}, stale)),
    isBest
      ? element("p", {}, "They earn an A on every criterion.")
      : element("ul", {}, deciding.map(item)),
    element(
      "details",
      {},
      element("summary", {}, `${isBest ? "The" : "The other"} criteria, and the data used`),
      element("ul", {}, others.map(item)),
      element(
        "p",
        {},
        `The data cover ${formatSpan(country.firstYear, country.lastYear)}. `,
        country.notes.join(" "),
        ` In the database, this is the run ${country.run}.`,
      ),
    ),
    element(
      "p",
      { class: "pointer" },
      "The grade is of the data in this atlas, which may be only part of what the country has. For the forecasts' record in all countries, see ",
      trustLink("How far to trust it"),
      ".",
    ),
  );
}

function driversSection(country) {
  return element(
    "section",
    { class: "drivers", id: "drivers" },
    element("h3", {}, "What drives this forecast"),
    element("p", {}, ATLAS.trust.assumption),
    element(
      "ul",
      {},
      country.drivers.map((text) => element("li", {}, text)),
    ),
  );
}
