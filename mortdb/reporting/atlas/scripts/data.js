// The data in the page: a small index, and one packed block for each population.
// packing.py describes the blocks' format.

const ATLAS = JSON.parse(document.getElementById("index").textContent);
const COUNTRIES = new Map(ATLAS.countries.map((country) => [country.code, country]));
const CAUSES = new Map(ATLAS.causes.map((cause) => [cause.code, cause]));
const SEXES = new Map(ATLAS.sexes.map((sex) => [sex.code, sex]));
const STANDARDISED = "standardised";
const BOUNDS = ["lower80", "upper80", "lower95", "upper95"];
const LOG_STEPS = 8192;
const LOG_OF_DIGITS = range(100, 999).map((x) => Math.round(LOG_STEPS * Math.log10(x / 100)));
const DIGITS_OF_LOG = range(0, LOG_STEPS - 1).map((x) => Math.round(100 * 10 ** (x / LOG_STEPS)) - 100);

// The table is drawn while the browser is still reading the blocks, which come after it.
const wholePage = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
const unpacked = new Map();

/** A promise of all that the page holds on a population. Each is unpacked once. */
function loadCountry(code) {
  if (!unpacked.has(code)) unpacked.set(code, unpack(COUNTRIES.get(code)));
  return unpacked.get(code);
}

async function unpack(summary) {
  const { details, codes } = await unpackBlock(`block-${summary.block}`);
  let start = 0;
  const sheets = details.sheets.map((sheet) => {
    const axes = [sheet.columns, details.sexes, sheet.causes, sheet.ages, sheet.years];
    const size = axes.reduce((product, labels) => product * labels.length, 1);
    return { ...sheet, codes: codes.subarray(start, (start += size)) };
  });
  const held = new Set(sheets.flatMap((sheet) => sheet.causes));
  const causes = [...CAUSES.keys()].filter((code) => held.has(code));
  const country = { ...summary, ...details, sheets, causes };
  const ages = [...new Set(causes.flatMap((cause) => agesOf(country, cause)))];
  return { ...country, ages };
}

/** An element is whole once another follows it, so a link need not wait for the later blocks. */
function parsed(id) {
  const isWhole = () => document.getElementById(id)?.nextElementSibling;
  if (isWhole() || document.readyState !== "loading") return null;
  return new Promise((resolve) => {
    const watcher = new MutationObserver(() => isWhole() && resolve(watcher.disconnect()));
    watcher.observe(document.body, { childList: true });
  });
}

/** The bytes that an element holds as base64 of gzip. */
async function gunzipped(id) {
  await Promise.race([wholePage, parsed(id)]);
  const text = atob(document.getElementById(id).textContent);
  const packed = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) packed[place] = text.charCodeAt(place);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** A block's details, and the codes of its rates, which `rateOf` reads. */
async function unpackBlock(id) {
  const bytes = await gunzipped(id);
  const end = bytes.indexOf(0);
  const [details, layouts] = JSON.parse(new TextDecoder().decode(bytes.subarray(0, end)));
  return { details, codes: rateCodes(bytes.subarray(end + 1), layouts) };
}

/** Undo the split into low and high bytes and the zigzag, and add each gap to its prediction. */
function rateCodes(bytes, layouts) {
  const codes = new Int32Array(bytes.length / 2);
  let place = 0;
  for (const [rows, width, isParallel] of layouts) {
    for (let row = 0; row < rows; row++) {
      for (let year = 0; year < width; year++, place++) {
        let predicted = year ? codes[place - 1] : row ? codes[place - width] : 0;
        if (isParallel && row && year)
          predicted = movedInParallel(predicted, codes[place - width - 1], codes[place - width]);
        const zigzag = bytes[place] | (bytes[codes.length + place] << 8);
        codes[place] = predicted + ((zigzag >>> 1) ^ -(zigzag & 1));
      }
    }
  }
  return codes;
}

/** A code after it has changed by the ratio of two others. */
function movedInParallel(code, from, to) {
  if (code < 2 || from < 2 || to < 2) return code;
  const log = logOf(code) + logOf(to) - logOf(from);
  const power = Math.floor(log / LOG_STEPS);
  const moved = 2 + 900 * power + DIGITS_OF_LOG[log - power * LOG_STEPS];
  return Math.min(Math.max(moved, 0), ATLAS.highestCode);
}

function logOf(code) {
  return LOG_STEPS * Math.floor((code - 2) / 900) + LOG_OF_DIGITS[(code - 2) % 900];
}

function rateOf(code) {
  if (code < 2) return code === 0 ? null : 0;
  const digits = 100 + ((code - 2) % 900);
  const exponent = Math.floor((code - 2) / 900) + ATLAS.lowestExponent - 2;
  return Number(`${digits}e${exponent}`);
}

/** The age groups in which a population has a cause. Its diseases may have other ones. */
function agesOf(country, cause) {
  const isByAge = (sheet) => sheet.causes.includes(cause) && !sheet.ages.includes(STANDARDISED);
  return country.sheets.find(isByAge)?.ages ?? [];
}

/**
 * A population's rates per 100,000 as a series, or null if it lacks that sex, age or cause.
 * A series has `past` and `future`, each a list of {year, value}. The future has bounds too.
 */
function rateSeries(country, sex, age, cause) {
  const pointsIn = ({ columns, ages, causes, years, codes }) => {
    const row =
      (country.sexes.indexOf(sex) * causes.length + causes.indexOf(cause)) * ages.length +
      ages.indexOf(age);
    const rate = (column, step) =>
      rateOf(codes[(column * codes.length) / columns.length + row * years.length + step]);
    return years.map((year, step) => ({
      year,
      ...Object.fromEntries(columns.map((name, column) => [name, rate(column, step)])),
    }));
  };
  const own = country.sheets.filter((x) => x.ages.includes(age) && x.causes.includes(cause));
  if (!own.length || !country.sexes.includes(sex)) return null;
  const [past, future] = own.map(pointsIn);
  // A disease's years start when a list of causes first gives it.
  const first = past.findIndex((point) => point.value !== null);
  return { past: past.slice(first < 0 ? -1 : first), future };
}

/** A series that a block holds in lists. It has no future if no figure of that is known. */
function listedSeries({ firstYear, observed, forecast }) {
  const past = observed.map((value, step) => ({ year: firstYear + step, value }));
  const future = forecast.map(([value, lower95, upper95], step) => {
    return { year: firstYear + observed.length + step, value, lower95, upper95 };
  });
  const isKnown = (point) => point.value !== null;
  return {
    past: past.slice(Math.max(past.findIndex(isKnown), 0)),
    future: future.some(isKnown) ? future : [],
  };
}

/** A population's life expectancy as a series, or null if it has none for that sex. */
function expectancySeries(country, sex) {
  return country.sexes.includes(sex) ? listedSeries(country.expectancy[sex]) : null;
}

/**
 * Each cause of a level for one sex, and `all` of them together. A cause has its deaths `now` and
 * `ahead`, the `growth`, `ageing` and `risk` between them, and the `years` of life that it adds.
 */
function causeFigures(level, sex) {
  const [all, ...causes] = level.causes.map((code, place) => ({
    ...CAUSES.get(code),
    ...Object.fromEntries(Object.entries(level.figures[sex]).map(([name, x]) => [name, x[place]])),
  }));
  return { all, causes };
}

/** A country as credited on a chart that also uses its `projection`, or the UN's `expectancy`. */
function withSourcesOf(country, measure) {
  return { ...country, ...country.sourcesWith[measure] };
}
