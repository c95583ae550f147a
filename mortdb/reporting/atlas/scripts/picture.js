// Saves a chart as a PNG that can stand alone: with its title, key, notes, source and terms.

const PICTURE_WIDTH = 900; // of the chart itself
const PICTURE_MARGIN = 28;
const PICTURE_DENSITY = 2; // the file's pixels for each of the page's
const MOST_PIXELS = 16e6; // Safari on a phone refuses a larger canvas
// An SVG that is loaded as an image has no style sheets, so it takes these along.
const CARRIED_STYLES = `fill fill-opacity fill-rule stroke stroke-width stroke-opacity
  stroke-dasharray stroke-linecap stroke-linejoin opacity visibility display paint-order
  vector-effect font-family font-size font-weight text-anchor`.split(/\s+/);

/** Save `chart`. It is drawn for a moment inside `plot`, where the page's styles reach it. */
async function savePicture(chart, plot) {
  const sheet = pictureSheet(chart);
  plot.append(sheet);
  const nodes = [sheet, ...sheet.querySelectorAll("*")];
  const styles = nodes.map((node) => {
    const computed = getComputedStyle(node);
    return CARRIED_STYLES.map((name) => `${name}:${computed.getPropertyValue(name)}`).join(";");
  });
  sheet.remove();
  nodes.forEach((node, place) => (node.style.cssText += styles[place]));

  // The page's security policy allows images from data: addresses alone.
  const text = new XMLSerializer().serializeToString(sheet);
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const [width, height] = sizeOf(sheet);
  const density = Math.min(PICTURE_DENSITY, Math.sqrt(MOST_PIXELS / (width * height)));
  const canvas = element("canvas", { width: density * width, height: density * height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  saveFile(`mortdb ${chart.file}`, "png", await new Promise((done) => canvas.toBlob(done)));
}

/** The whole picture as one SVG. Each part is laid below the one before. */
function pictureSheet(chart) {
  let y = PICTURE_MARGIN;
  const paragraph = (content, { family = SANS, gap = 4, ...font }) => {
    const text = element("p", {}, content).textContent;
    if (!text) return null;
    const lines = wrapped(text, PICTURE_WIDTH, { family, ...font }).map((line, place) =>
      label(line, PICTURE_MARGIN, y + 1.4 * font.size * (place + 0.5), font),
    );
    y += 1.4 * font.size * lines.length + gap;
    return shape("g", { style: { fontFamily: family } }, lines);
  };
  const keyRows = (key) => {
    let x = 0;
    const entries = key.map((entry) => {
      const room = SWATCH.width + textWidth(entry.name) + 20;
      if (x > 0 && x + room > PICTURE_WIDTH) [x, y] = [0, y + 19];
      const transform = `translate(${PICTURE_MARGIN + x},${y})`;
      x += room;
      return shape("g", { transform }, swatch(entry), label(entry.name, SWATCH.width + 5, 7));
    });
    y += key.length ? 22 : 0;
    return entries;
  };
  const { picture, key = [] } = chart.draw(PICTURE_WIDTH);
  const placed = () => {
    const [width, height] = sizeOf(picture);
    const box = {
      x: PICTURE_MARGIN,
      y,
      width: PICTURE_WIDTH,
      height: (height * PICTURE_WIDTH) / width,
    };
    y += box.height + 12;
    return furnish(picture, box, [...picture.childNodes]);
  };
  const serif = getComputedStyle(document.documentElement).getPropertyValue("--serif");
  const small = { size: 11.5 };
  const parts = [
    paragraph(chart.title, { size: 22, weight: 700, family: serif, fill: "#0d2b4b" }),
    paragraph(simulatedNote(chart.countries), { size: 14, weight: 700, fill: "#9a4a00" }),
    paragraph(chart.subtitle, { size: 14, gap: 12 }),
    keyRows(key.filter(Boolean)),
    placed(),
    (chart.notes ?? []).map((note) => paragraph(note, small)),
    paragraph(`Source: ${sourceLine(chart.countries)}`, { ...small, fill: INK }),
    termsOf(chart.countries).map((terms) => paragraph(terms, small)),
  ];
  const [width, height] = [PICTURE_WIDTH + 2 * PICTURE_MARGIN, Math.ceil(y) + PICTURE_MARGIN - 8];
  return drawing(width, height, shape("rect", { width, height, fill: "white" }), parts);
}

function simulatedNote(countries) {
  const simulated = countries.filter((country) => country.simulated);
  if (!simulated.length) return null;
  if (simulated.length === countries.length)
    return "Simulated data. No figure here describes real people.";
  return `Simulated data, which describe no real people: ${formatList(simulated.map((each) => each.name))}.`;
}

/** The credit and the terms of each publisher on whose data the countries rest. */
function termsOf(countries) {
  return [...new Set(countries.flatMap((country) => country.terms ?? []))];
}
