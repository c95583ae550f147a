// The years of life that each cause adds or costs between the last year of data and the horizon.

/** A change that is measured from a shock is not all progress. */
function recoveryNote(country) {
  return `The forecast treats ${country.lastYear} as a shock, so the change includes the recovery from it.`;
}

function causeChart(country, sex) {
  const parts = (country.contributions[sex] ?? []).toSorted(
    (one, other) => other.years - one.years,
  );
  const title = `Which causes add or cost years of life by ${country.horizon}? ${country.name}, ${sexName(sex)}`;
  if (country.causes.length === 1 || !parts.length) {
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
  const named = parts.map((part) => ({ ...part, name: CAUSES.get(part.cause).name }));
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
      country.endsInShock && recoveryNote(country),
    ],
    countries: [country],
    file: `${country.code} years of life by cause ${sex}`,
    ...barChart(
      named.map(({ name, years }) => ({ name, values: [years] })),
      YEARS_ADDED,
      { heading: "Cause", series: [{ name: "Years added" }], signs: ["Adds years", "Costs years"] },
    ),
    records: parts.map((part) => ({
      ...countryLabels(country, sex),
      ...{ from_year: country.lastYear, to_year: country.horizon, cause: part.cause },
      ...{ value: rounded(part.years, 2), unit: "years of life expectancy added, to 2 decimals" },
    })),
  };
}
