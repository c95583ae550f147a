// Layers: one measure of one cause, for every country, sex and year. layers.py describes them.

const LAYER_CAUSES = ATLAS.layers;
const SHAPE_OF = new Map(Object.entries(ATLAS.shapes));
const NO_FIGURE = { value: null };
const loadedBlocks = new Map();

function loadBlock(id) {
  if (!loadedBlocks.has(id)) loadedBlocks.set(id, unpackBlock(id));
  return loadedBlocks.get(id);
}

/**
 * A promise of a layer: {sexes, years, cautions, figure(country, sex, year)}.
 * A figure is {year, value, isForecast}, and a forecast has `lower95` and `upper95`.
 */
async function loadLayer(measure, cause) {
  const place = LAYER_CAUSES[measure].indexOf(cause);
  const { details, codes } = await loadBlock(`layer-${measure}-${place}`);
  const { populations, sexes, years } = details;
  const rows = new Map(populations.map((code, row) => [code, row]));
  const size = populations.length * sexes.length * years.length;
  const figure = (country, sex, year) => {
    const at = [rows.get(country.code) ?? -1, sexes.indexOf(sex), years.indexOf(year)];
    if (at.includes(-1)) return NO_FIGURE;
    const cell = (at[0] * sexes.length + at[1]) * years.length + at[2];
    const part = (step) => rateOf(codes[step * size + cell]);
    if (codes[cell]) return { year, value: part(0), isForecast: false };
    if (!codes[size + cell]) return NO_FIGURE;
    return { year, value: part(1), lower95: part(2), upper95: part(3), isForecast: true };
  };
  return { ...details, figure };
}

/** A country's figures in the years that have one. */
function figuresOf(layer, country, sex) {
  return layer.years
    .map((year) => layer.figure(country, sex, year))
    .filter((figure) => figure.value !== null);
}

/** The sentences that say where a country's coding of the layer's cause may differ. */
function cautionsOf(layer, country, sex) {
  const bySex = layer.cautions?.[layer.sexes.indexOf(sex)];
  return bySex?.[layer.populations.indexOf(country.code)] ?? [];
}

/** The standard populations on which the countries' rates are standardised, in words. */
function standardsOf(countries) {
  const named = countries.map(({ standard }) => ATLAS.standards[standard] ?? standard);
  return formatList([...new Set(named.filter(Boolean))]);
}
