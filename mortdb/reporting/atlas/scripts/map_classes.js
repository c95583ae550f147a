// The classes of the map's legend. They come from all years, so a colour keeps its meaning.

const MOST_BREAKS = 8;
// Each runs from pale to dark, so that its order shows in grey and to the colour-blind.
const BLUES = ["#f6f2b6", "#b5dfae", "#5dbbb8", "#2683b3", "#1c4485", "#101f4d"];
const REDS = ["#fdf0bd", "#fbcd78", "#f0953f", "#d1552b", "#962330", "#521230"];
// Round numbers within a power of ten, from the finest steps to the coarsest.
const LADDERS = [
  [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8],
  [1, 1.5, 2, 3, 5, 7],
  [1, 2, 5],
  [1, 3],
  [1],
];

/**
 * Round limits between classes. They span nearly all the `opening` year's values and most of
 * `all` and of the `last` year's, so that the horizon's map is not all one colour. The steps are
 * even, or in even ratios where the largest is several times the smallest.
 */
function classBreaks(all, opening, last) {
  const ends = [...middleOf(all, 0.1), ...middleOf(opening, 0.03), ...middleOf(last, 0.05)];
  if (!ends.length) return [1]; // every value is zero, and takes the palest colour
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const powers = range(Math.floor(Math.log10(low)), Math.floor(Math.log10(high)));
  const inRatios = (ladder) => powers.flatMap((power) => ladder.map((x) => x * 10 ** power));
  const inSteps = (step) =>
    range(Math.floor(low / step), Math.ceil(high / step)).map((count) => count * step);
  // Layers hold three significant digits, so no step is finer than the last of them.
  const steps = [1, 2, 5, 10, 20, 30, 50, 100, 200].map((x) => x * 10 ** (powers.at(-1) - 2));
  const candidates = (high > 3 * low ? LADDERS.map(inRatios) : steps.map(inSteps)).map((breaks) =>
    breaks.map((x) => Number(x.toPrecision(3))).filter((x) => x > low && x <= high),
  );
  const fitting = candidates.find((breaks) => breaks.length <= MOST_BREAKS);
  const breaks = fitting ?? candidates.at(-1).slice(-MOST_BREAKS);
  return breaks.length ? breaks : [low];
}

/** The least and the greatest positive value, once a share has been left off each end. */
function middleOf(values, share) {
  const sorted = Float64Array.from(values.filter((value) => value > 0)).sort();
  const dropped = Math.floor(share * sorted.length);
  return sorted.length ? [sorted[dropped], sorted.at(-1 - dropped)] : [];
}

/** Classes as {colours, ticks, colourOf(value)}. A value on a limit is in the class above it. */
function classesOf(breaks, ramp, unit = "") {
  const colours = range(0, breaks.length).map((place) => colourAlong(ramp, place / breaks.length));
  const tick = (value) =>
    value.toLocaleString("en", {
      maximumSignificantDigits: 3,
      notation: breaks.at(-1) >= 1e4 ? "compact" : "standard",
    });
  return {
    colours,
    ticks: breaks.map((value) => tick(value) + unit),
    colourOf: (value) => colours[breaks.findLastIndex((limit) => value >= limit) + 1],
  };
}

function colourAlong(ramp, share) {
  const at = share * (ramp.length - 1);
  const channel = (colour, place) => parseInt(colour.slice(place, place + 2), 16);
  const [from, to] = [ramp[Math.floor(at)], ramp[Math.ceil(at)]];
  const mixed = (place) => channel(from, place) * (1 - (at % 1)) + channel(to, place) * (at % 1);
  return `rgb(${[1, 3, 5].map((place) => Math.round(mixed(place))).join(", ")})`;
}
