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
 * A figure is {year, value, isForecast}, and a forecast may have `lower95` and `upper95`.
 */
async function loadLayer(measure, cause) {
  const place = LAYER_CAUSES[measure].indexOf(cause);
  const { details, codes } = await loadBlock(`layer-${measure}-${place}`);
  const { populations, sexes, years, boundedYears } = details;
  const places = new Map(populations.map((code, place) => [code, place]));
  const rows = populations.length * sexes.length;
  const bounds = codes.subarray(2 * rows * years.length);
  const figure = (country, sex, year) => {
    if (!places.has(country.code) || !years.includes(year)) return NO_FIGURE;
    const row = places.get(country.code) * sexes.length + sexes.indexOf(sex);
    const parts = (held, axis) =>
      [row, rows + row].map((each) => rateOf(held[each * axis.length + axis.indexOf(year)]));
    const [observed, value] = parts(codes, years);
    if (observed !== null) return { year, value: observed, isForecast: false };
    if (value === null) return NO_FIGURE;
    const [lower95, upper95] = boundedYears.includes(year) ? parts(bounds, boundedYears) : [];
    return { year, value, lower95, upper95, isForecast: true };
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
