// How each kind of figure is shown, and stored in a CSV file.
// A measure is {format, stored, unit, fromZero}, and may have a `tick` format for its axis.

const RATES = {
  format: formatRate,
  stored: (value) => value ?? null,
  unit: "deaths per 100,000 people a year, to 3 significant digits",
  fromZero: true,
};
const EXPECTANCY = {
  format: formatYears,
  stored: (value) => rounded(value, 2),
  unit: "years, to 2 decimals",
  fromZero: false,
};
const YEARS_ADDED = {
  format: (value) => formatSigned(value, 2),
  stored: (value) => rounded(value, 2),
  unit: "years of life expectancy added, to 2 decimals",
  fromZero: true,
};
const COUNTS = {
  format: (value) => (Math.round(value) || 0).toLocaleString("en").replace("-", MINUS),
  stored: (value) => rounded(value, 0),
  unit: "deaths",
  fromZero: true,
};
const SHARES = {
  format: (value) => formatPercent(value, 1),
  tick: (value) => `${TICK.format(100 * value)}%`,
  stored: (value) => rounded(value, 4),
  unit: "a share of 1, to 4 decimals",
  fromZero: true,
};

function hasInterval(point, level) {
  return Number.isFinite(point?.[`lower${level}`]) && Number.isFinite(point[`upper${level}`]);
}

function intervalText(point, level, measure) {
  return `${measure.format(point[`lower${level}`])} to ${measure.format(point[`upper${level}`])}`;
}

/** A point's value as text. A missing one is never zero, and may say why it is `missing`. */
function valueText(point, measure) {
  return Number.isFinite(point.value) ? measure.format(point.value) : (point.missing ?? "no data");
}
