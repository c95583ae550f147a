// Draws the map and its legend. The shapes are already projected: see data/atlas/shapes.csv.

const NO_DATA = "#e6e9ec";
const LEGEND_HEIGHT = 58;
const MOST_REACH = 10; // pixels from a dot's centre
const MOST_NAMED = 4; // of the countries that a search finds
// The parts of the world that can be enlarged: name, left, top, right and bottom, in the shapes' units.
const REGIONS = {
  world: ["World", 100, 0, 3990, 1740],
  europe: ["Europe", 1720, 50, 2420, 490],
  africa: ["Africa and the Middle East", 1590, 360, 2620, 1490],
  asia: ["Asia", 2160, 190, 3480, 1130],
  oceania: ["Oceania", 3050, 720, 3990, 1660],
  north: ["North America", 520, 30, 1620, 780],
  caribbean: ["Caribbean", 850, 470, 1330, 930],
  south: ["South America", 940, 750, 1560, 1740],
};

/**
 * The map of `lands`, on which each of `marks` colours one of them.
 * A mark is {shape, code, name, colour, isStriped, isFound, href, say}, and has no colour for no data.
 */
function drawMap(width, { lands, marks, region, classes, basis }) {
  const [, left, top, right, bottom] = REGIONS[region];
  const scale = Math.min(width / (right - left), 480 / (bottom - top));
  const height = Math.round(scale * (bottom - top));
  const shift = [(width - scale * (left + right)) / 2, -scale * top];
  const landOf = new Map(lands.map((land) => [land.code, land]));
  const radius = width < NARROW && region === "world" ? 3 : 4.5;
  const placed = marks
    .map((mark) => {
      const { x, y, area, path } = landOf.get(mark.shape);
      // On a phone, dots for all that are hard to press would bury Europe. It can be enlarged.
      const isDot = area < Math.min(36 / scale ** 2, 450);
      return { ...mark, path, isDot, x: shift[0] + scale * x, y: shift[1] + scale * y };
    })
    .map((mark) => ({
      ...mark,
      isInside: mark.x > 0 && mark.x < width && mark.y > 0 && mark.y < height,
    }));
  spreadApart(
    placed.filter((mark) => mark.isDot && mark.isInside),
    2 * radius + 0.5,
  );

  const transform = `translate(${shift}) scale(${scale})`;
  const outline = (d, more) => shape("path", { d, transform, "fill-rule": "evenodd", ...more });
  const form = (mark, more) =>
    mark.isDot
      ? shape("circle", { cx: mark.x, cy: mark.y, r: radius, ...more })
      : outline(mark.path, more);
  // A dot answers to a finger as far out as it can without taking a neighbour's place.
  const reach = (mark) => {
    const gaps = placed.filter((x) => x !== mark).map((x) => Math.hypot(x.x - mark.x, x.y - mark.y));
    return clamp(Math.min(...gaps) / 2, radius, MOST_REACH);
  };
  const node = (mark) =>
    shape(
      "g",
      { class: `country${mark.isFound ? " is-found" : ""}`, "data-code": mark.code },
      mark.isDot && outline(mark.path, { fill: mark.colour ?? NO_DATA, class: "islands" }),
      mark.isDot && form(mark, { r: reach(mark), fill: "transparent" }),
      form(mark, { fill: mark.colour ?? NO_DATA, class: mark.colour ? "land" : "land blank" }),
      mark.isStriped && form(mark, { fill: `url(#stripes-${mark.isDot ? "dot" : "land"})` }),
    );
  const spots = placed.map((mark) => ({ ...mark, node: node(mark) }));
  const taken = new Set(marks.map((mark) => mark.shape));
  const found = spots.filter((spot) => spot.isFound && spot.isInside);
  const order = (spot) => 2 * spot.isDot + spot.isFound;
  const picture = drawing(
    width,
    height + LEGEND_HEIGHT,
    stripes("land", 1 / scale),
    stripes("dot", 1),
    shape("clipPath", { id: `map-edge-${width}` }, shape("rect", { width, height })),
    shape(
      "g",
      { class: "map", "clip-path": `url(#map-edge-${width})` },
      outline(lands.map((land) => (taken.has(land.code) ? "" : land.path)).join(""), {
        fill: NO_DATA,
        class: "land blank",
      }),
      spots.toSorted((one, other) => order(one) - order(other)).map((spot) => spot.node),
      found.length <= MOST_NAMED && found.map((spot) => foundMark(spot, width)),
    ),
    legend(classes, basis, width, height),
  );
  return { picture, spots };
}

/** Push dots that overlap away from each other, as those of the Lesser Antilles do. */
function spreadApart(dots, gap) {
  for (let round = 0; round < 30; round++) {
    for (const [place, one] of dots.entries()) {
      for (const other of dots.slice(place + 1)) {
        const [dx, dy] = [other.x - one.x || 0.01, other.y - one.y];
        const push = Math.max(gap / Math.hypot(dx, dy) - 1, 0) / 2;
        [one.x, one.y] = [one.x - push * dx, one.y - push * dy];
        [other.x, other.y] = [other.x + push * dx, other.y + push * dy];
      }
    }
  }
}

/** The white stripes of a forecast, for shapes that have `unit` units to the pixel. */
function stripes(name, unit) {
  const patternTransform = `rotate(45) scale(${unit})`;
  return shape(
    "pattern",
    { id: `stripes-${name}`, width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform },
    shape("rect", { width: 0.9, height: 5, fill: "white", opacity: 0.7 }),
  );
}

/** A ring around a country that the search has found, with its name. */
function foundMark({ name, x, y }, width) {
  const font = { size: 13, weight: 700 };
  const half = textWidth(name, font) / 2 + 2;
  return shape(
    "g",
    { class: "found-mark" },
    shape("circle", { cx: x, cy: y, r: 11, stroke: "white", "stroke-width": 5 }),
    shape("circle", { cx: x, cy: y, r: 11, stroke: INK, "stroke-width": 2 }),
    label(name, clamp(x, half, width - half), y < 32 ? y + 22 : y - 22, {
      ...font,
      anchor: "middle",
      fill: INK,
    }),
  );
}

/** The classes as a bar, with the limits under its joints or the names under its boxes. */
function legend({ colours, ticks = [], names = [] }, basis, width, top) {
  const box = Math.min((width - 68) / colours.length, names.length ? 80 : 52);
  const left = Math.max((width - 68 - box * colours.length) / 2, 0);
  const under = (text, x, name) =>
    label(text, left + x, top + 49, { anchor: "middle", size: 11, class: name });
  const swatchAt = (x, size, fill) =>
    shape("rect", { x: left + x, y: top + 28, width: size, height: 12, fill, stroke: "white" });
  return shape(
    "g",
    { class: "legend" },
    label(basis, width / 2, top + 15, { anchor: "middle", weight: 600, fill: INK, class: "basis" }),
    swatchAt(8, 32, NO_DATA),
    under("No data", 24),
    colours.map((colour, place) => swatchAt(68 + place * box, box, colour)),
    ticks.map((tick, place) => under(tick, 68 + (place + 1) * box, "limit")),
    names.map((name, place) => under(name, 68 + (place + 0.5) * box, "limit")),
  );
}
