// The answer at the top of a country's view: how long people will live, and what they will die of.

function countryLead(country) {
  const { groups } = country.levels;
  const caveats = [
    !country.isForecast && `There is no forecast, so this is what was observed. ${groups.reason ?? ""}`,
    leadDoubt(country),
    country.causes.length > 1 && "Catch-all groups, such as “other causes”, never count as leading.",
    country.endsInShock && recoveryNote(country),
  ].filter(Boolean);
  return element(
    "div",
    { id: "finding" },
    element("p", { class: "lead" }, expectancyFinding(country)),
    element("p", { class: "lead" }, causeFinding(country)),
    caveats.length > 0 && element("p", { class: "subtitle" }, caveats.join(" ")),
  );
}

function expectancyFinding(country) {
  const known = country.sexes.filter((sex) => country.outlook[sex].now !== null);
  if (!known.length) return "No life expectancy is stored for this country.";
  const measure = expectancyAt(country.firstAge);
  return known.map((sex, place) => {
    const { now, ahead, lower, upper } = country.outlook[sex];
    const bold = (years) =>
      element("strong", { style: { color: SEXES.get(sex).colour } }, formatYears(years));
    if (ahead === null) {
      return place === 0
        ? [`For ${sexName(sex)}, ${measure} was `, bold(now), ` years in ${country.lastYear}.`]
        : [` For ${sexName(sex)}, it was `, bold(now), "."];
    }
    const from = formatYears(now);
    const isEither = (lower <= now && now <= upper) || from === formatYears(ahead);
    const verb = isEither ? "go" : ahead > now ? "rise" : "fall";
    const end = isEither ? ", so it could be a rise or a fall." : ".";
    const interval = `${formatYears(lower)} to ${formatYears(upper)}`;
    return place === 0
      ? [
          `For ${sexName(sex)}, ${measure} is forecast to ${verb} from ${from} years in ${country.lastYear} to `,
          bold(ahead),
          ` in ${country.horizon} (95% interval ${interval})${end}`,
        ]
      : [` For ${sexName(sex)}, it is forecast to ${verb} from ${from} to `, bold(ahead), ` (${interval})${end}`];
  });
}

/** A first place is in doubt if its interval overlaps that of the cause in second place. */
function leadDoubt(country) {
  const { diseases, groups } = country.levels;
  const level = [diseases, groups].find((each) => each?.isForecast && each.causes.length > 1);
  if (!level) return null;
  const rivals = country.sexes.flatMap((sex) => {
    const [first, second] = rankingOf(country, level, sex).ranked("ahead");
    return second?.upper95 > first?.lower95 ? { sex, name: second.inSentence } : [];
  });
  const named = [...new Set(rivals.map((each) => each.name))].map((name) => {
    const sexes = rivals.filter((each) => each.name === name).map((each) => sexName(each.sex));
    return `${name} for ${formatList(sexes)}`;
  });
  return (
    rivals.length > 0 &&
    `First place in ${country.horizon} is uncertain, as its interval overlaps that of ${formatList(named)}.`
  );
}

/** The leading cause at the horizon, among diseases if they are forecast, and the one observed. */
function causeFinding(country) {
  const levels = [country.levels.diseases, country.levels.groups].filter(
    (level) => level?.causes.length > 1,
  );
  if (!levels.length) return NO_CAUSES;
  const leaders = (level, when) => {
    const each = country.sexes.flatMap((sex) => {
      const [first] = rankingOf(country, level, sex).ranked(when);
      return first ? { sex, name: first.inSentence } : [];
    });
    const bold = ({ name }) => element("strong", {}, name);
    if (each.length === country.sexes.length && each.every((x) => x.name === each[0].name))
      return [bold(each[0]), ", for both women and men"];
    return each.map((x, place) => [place > 0 && " and ", bold(x), ` for ${sexName(x.sex)}`]);
  };
  const [finest, forecast] = [levels[0], levels.find((level) => level.isForecast)];
  const sentence = (start, named) => named.length > 0 && [start, named, ". "];
  const subject = finest === forecast ? "cause of death" : "group of causes";
  return [
    finest !== forecast &&
      sentence(`In ${finest.year} the leading cause of death was `, leaders(finest, "now")),
    forecast &&
      sentence(
        isCounted(forecast)
          ? `In ${country.horizon} the leading ${subject} is forecast to be `
          : `In ${country.horizon} the highest standardised death rate is forecast to be from `,
        leaders(forecast, "ahead"),
      ),
  ];
}
