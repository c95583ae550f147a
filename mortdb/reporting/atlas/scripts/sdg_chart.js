// SDG 3.4.1: the risk of an early death from the four main non-communicable diseases.

/** A chance that a finite number of paths cannot tell from none or all is not written as such. */
function formatChance(chance) {
  return chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : formatPercent(chance);
}

function sdgChart(country, sex) {
  const { baseYear, targetYear } = ATLAS.sdg;
  const title = `SDG 3.4.1: the risk of an early death from chronic disease, ${country.name}`;
  if (!country.ncd) {
    return {
      title,
      subtitle:
        "This needs deaths by disease in five-year age groups, which this atlas does not have for the country.",
    };
  }
  const { risk, target, fall } = country.ncd;
  const line = {
    ...{ ...listedSeries(risk[sex]), name: capitalise(sexName(sex)), colour: SEXES.get(sex).colour },
    labels: { ...countryLabels(country, sex), indicator: "ncd_30_70" },
  };
  const [value, lower, upper] = fall[sex].map((x) => x !== null && formatPercent(x).replace("-", MINUS));
  const shocks = country.shocks.filter(([, last]) => last >= line.past[0].year);
  return {
    title: `${title}, ${sexName(sex)}`,
    subtitle: [
      "The risk that a person of 30 dies before 70 of circulatory disease, cancer, diabetes or chronic lung disease. ",
      `The UN's target is a fall of a third from ${baseYear} to ${targetYear}. `,
      element("strong", {}, sdgVerdict(country)),
      value && ` For ${sexName(sex)}, the fall by ${targetYear} is put at ${value}`,
      value && (lower ? ` (95% interval ${lower} to ${upper}).` : "."),
    ],
    notes: [markNote([], shocks)],
    countries: [country],
    file: `${country.code} sdg 3.4.1 ${sex}`,
    ...yearlyChart([line], SHARES, {
      shocks,
      target: target[sex] === null ? null : { value: target[sex], name: `Target for ${targetYear}` },
    }),
  };
}

/** The chance of meeting the target, or why there is none. */
function sdgVerdict(country) {
  const { baseYear, targetYear } = ATLAS.sdg;
  const { chance } = country.ncd;
  const known = country.sexes.filter((sex) => chance[sex] !== null);
  if (known.length) {
    const chances = known.map((sex) => `${formatChance(chance[sex])} for ${sexName(sex)}`);
    return `The chance of meeting it is ${formatList(chances)}.`;
  }
  const lack = !country.levels.diseases?.isForecast
    ? "its diseases are not forecast"
    : country.horizon < targetYear
      ? `the forecast ends before ${targetYear}`
      : `its data do not give these diseases in ${baseYear}`;
  return `No chance of meeting it is given, as ${lack}.`;
}
