// Scales and their ticks, and the labels at the ends of lines.

const TICK = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });
const END_LABEL = { size: 12, weight: 600 };
const END_LABEL_WIDTH = 150;

/** The limits of an axis that holds `values` with a little room to spare. */
function limitsOf(values, { isLog = false, fromZero = false, room = 0.05 }) {
  const held = values.filter((value) => Number.isFinite(value) && (!isLog || value > 0));
  const places = isLog ? held.map(Math.log10) : fromZero ? [0, ...held] : held;
  const [low, high] = places.length ? [Math.min(...places), Math.max(...places)] : [0, 1];
  const spare = high > low ? room * (high - low) : 0.5;
  if (isLog) return [10 ** (low - spare), 10 ** (high + spare)];
  return [fromZero && low === 0 ? 0 : low - spare, high + spare];
}

/** The function that takes a value to its pixel. */
function scaleOf([low, high], [from, to], isLog = false) {
  const place = isLog ? Math.log10 : (value) => value;
  return (value) => from + ((to - from) * (place(value) - place(low))) / (place(high) - place(low));
}

/** Ticks that are 1, 2 or 5 times a power of ten apart, in `most` steps or fewer. */
function evenTicks([low, high], most, leastStep = 0) {
  const rough = Math.max((high - low) / Math.max(most, 2), leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  return range(Math.ceil(low / step), Math.floor(high / step)).map((count) =>
    Number((count * step).toPrecision(12)),
  );
}

function logTicks([low, high], most) {
  const span = Math.log10(high / low);
  if (span < 0.5) return evenTicks([low, high], most);
  const steps = span > 3 ? [1] : span > 1.2 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  return range(Math.floor(Math.log10(low)), Math.ceil(Math.log10(high)))
    .flatMap((power) => steps.map((step) => Number(`${step}e${power}`)))
    .filter((tick) => low <= tick && tick <= high);
}

function tickText(value, measure) {
  return (measure.tick ?? TICK.format)(value).replace("-", MINUS);
}

/**
 * A label beside the end of each line, as {line, text, end, y}: `y` leaves `end` where labels
 * would overlap. Null if they cannot fit between `top` and `bottom`.
 */
function endLabels(lines, heightOf, [top, bottom]) {
  const labels = lines.map((line) => {
    const last = [...line.past, ...line.future].findLast((point) => point.value !== null);
    const text = wrapped(line.name, END_LABEL_WIDTH, END_LABEL, 3);
    const y = clamp(last ? heightOf(last.value) : bottom, top, bottom);
    return { line, text, end: y, y, half: (text.length * LINE_HEIGHT + 4) / 2 };
  });
  if (labels.reduce((sum, each) => sum + 2 * each.half, 0) > bottom - top) return null;
  labels.sort((one, other) => one.y - other.y);
  // Neighbours push each other apart evenly. Two sweeps then keep all of them inside the chart.
  for (let round = 0; round < 50; round++) {
    labels.slice(1).forEach((lower, place) => {
      const upper = labels[place];
      const overlap = Math.max(upper.y + upper.half + lower.half - lower.y, 0);
      upper.y -= overlap / 2;
      lower.y += overlap / 2;
    });
  }
  let edge = top;
  for (const each of labels) {
    each.y = Math.max(each.y, edge + each.half);
    edge = each.y + each.half;
  }
  edge = bottom;
  for (const each of labels.toReversed()) {
    each.y = Math.min(each.y, edge - each.half);
    edge = each.y - each.half;
  }
  return labels;
}
