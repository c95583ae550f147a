// What every chart is drawn with: SVG shapes, and text that is measured before it is placed.

const INK = "#1d2530";
const MUTED = "#5b6572";
const GRID = "#dde1e6";
const AXIS = "#aab2bb";
const NARROW = 560; // pixels; a narrower chart has a key in place of labels on its lines
const LINE_HEIGHT = 14;
const DASHES = { solid: null, dashed: "5 3", dotted: "0.1 5" };

const SANS = getComputedStyle(document.documentElement).getPropertyValue("--sans");
const RULER = element("canvas").getContext("2d");

/** The SVG twin of `element`. */
function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return furnish(node, attributes, children);
}

/** A chart's picture. Its units are pixels, and it shrinks whole into anything narrower. */
function drawing(width, height, ...children) {
  const viewBox = `0 0 ${width} ${height}`;
  return shape("svg", { class: "drawing", viewBox, width, height }, children);
}

function sizeOf(picture) {
  return [picture.viewBox.baseVal.width, picture.viewBox.baseVal.height];
}

/** The `d` of a path through [x, y] points. A null point breaks the path. */
function pathThrough(points) {
  const step = (point, place) =>
    point ? `${points[place - 1] ? "L" : "M"}${point.map((each) => each.toFixed(2))}` : "";
  return points.map(step).join("");
}

function stroked(d, stroke, width = 1, more = {}) {
  return shape("path", { d, fill: "none", stroke, "stroke-width": width, ...more });
}

/** The attributes of a "solid", "dashed" or "dotted" stroke. */
function dashing(kind) {
  return { "stroke-dasharray": DASHES[kind], "stroke-linecap": kind === "dotted" ? "round" : null };
}

/** One line of text, or a list of lines, centred on `y`. */
function label(text, x, y, { anchor = "start", size = 12, weight = 400, ...more } = {}) {
  const lines = [text].flat();
  const top = y + 0.35 * size - ((lines.length - 1) * LINE_HEIGHT) / 2;
  return shape(
    "text",
    { fill: MUTED, "text-anchor": anchor, "font-size": size, "font-weight": weight, ...more },
    lines.map((line, place) =>
      shape("tspan", { x, y: top + place * LINE_HEIGHT }, place ? ` ${line}` : line),
    ),
  );
}

function textWidth(text, { size = 12, weight = 400, family = SANS } = {}) {
  RULER.font = `${weight} ${size}px ${family}`;
  return RULER.measureText(text).width;
}

function widest(texts, font) {
  return Math.ceil(Math.max(0, ...texts.map((text) => textWidth(text, font))));
}

/** Text as lines of `width` pixels. What does not fit in `most` lines ends in an ellipsis. */
function wrapped(text, width, font = {}, most = Infinity) {
  const fits = (line) => textWidth(line, font) <= width;
  const lines = [];
  for (const word of text.trim().split(/\s+/)) {
    const joins = lines.length && (lines.length === most || fits(`${lines.at(-1)} ${word}`));
    lines.push(joins ? `${lines.pop()} ${word}` : word);
  }
  return lines.map((line) => {
    if (fits(line)) return line;
    const letters = [...line];
    while (letters.length && !fits(`${letters.join("")}…`)) letters.pop();
    return `${letters.join("").trimEnd()}…`;
  });
}

/** A colour written as #rrggbb, made dark enough to read as text. */
function darkened(colour) {
  const channels = [1, 3, 5].map((place) => parseInt(colour.slice(place, place + 2), 16));
  const brightness = 0.3 * channels[0] + 0.59 * channels[1] + 0.11 * channels[2];
  const factor = Math.min(1, 112 / brightness);
  return `rgb(${channels.map((channel) => Math.round(channel * factor)).join(",")})`;
}

function clamp(value, low, high) {
  return Math.max(Math.min(value, high), low);
}

const SWATCH = { width: 18, height: 14 };

/** The sample of a mark that stands before its name in a chart's key. */
function swatch({ kind = "dot", colour = MUTED, opacity }) {
  const area = (x, y, width, height) =>
    shape("rect", { x, y, width, height, fill: colour, opacity });
  const samples = {
    dot: () => shape("circle", { cx: 12, cy: 7, r: 5, fill: colour, opacity }),
    box: () => area(2, 2, 16, 10),
    column: () => area(10, 0, 7, 14),
    upright: () => stroked("M14,0V14", colour, 1.5, { "stroke-dasharray": "2 2" }),
    whisker: () => stroked("M1,4V10M1,7H17M17,4V10", colour),
    net: () => netMark(12, 7),
  };
  return samples[kind]?.() ?? stroked("M1,7H18", colour, 2, dashing(kind));
}

/** The diamond that marks the sum of parts with different signs. */
function netMark(x, y) {
  return shape("path", { d: `M${x},${y - 6}l6,6l-6,6l-6,-6Z`, fill: INK, stroke: "white" });
}
