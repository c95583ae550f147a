// The frame of every chart: title, subtitle, controls, key, source line, values and downloads.

const PRINT_WIDTH = 920; // pixels; shrunk to the paper's width, a chart's labels match the printed text
const redrawing = new WeakMap(); // each plot's function that draws it, for paper or the screen

// A page is printed without waiting for scripts to see its new width, so each chart is told of it.
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    for (const plot of document.querySelectorAll(".plot"))
      redrawing.get(plot)?.(event === "beforeprint");
  });
}

/**
 * A frame whose `show` takes a chart:
 * {title, subtitle, notes, countries, draw, table: {head, rows}, records, file}.
 * `draw(width)` returns {picture, key, spots}: a `drawing`, the entries {name, colour, kind} of its
 * key, and the parts that can be read out (see readout.js). A tall chart adds `breaks`, the heights
 * at which a printed page may end. `draw` is called again for each new width, for printing and for
 * saving. A chart with no `draw` shows its title and subtitle alone.
 */
function figureFrame(id, controls = []) {
  const title = element("h3", { id: `${id}-title` });
  const subtitle = element("p", { class: "subtitle" });
  const key = element("div", { class: "chart-key" });
  const plot = element("div", {
    class: "plot",
    tabindex: 0,
    role: "group",
    "aria-roledescription": "chart",
    "aria-labelledby": title.id,
    "aria-description": "The arrow keys read out its values.",
  });
  const readout = readoutOf(plot);
  const pictureHolder = element("div");
  fill(plot, pictureHolder, readout.node);
  const notes = element("div", { class: "notes" });
  const values = element("div", {
    class: "values",
    tabindex: 0,
    role: "region",
    "aria-label": "Values",
    hidden: "",
  });
  let chart = null;
  let drawnWidth = 0;

  const listValues = () => fill(values, !values.hidden && chart.table && valueTable(chart.table));
  const toggle = element("button", { type: "button", "aria-expanded": false }, "Table of values");
  toggle.addEventListener("click", () => {
    values.hidden = !values.hidden;
    toggle.setAttribute("aria-expanded", !values.hidden);
    listValues();
  });
  const download = () => {
    const source = sourceLine(chart.countries);
    downloadCsv(
      `mortdb ${chart.file}`,
      chart.records.map((record) => ({ ...record, source })),
    );
  };
  const save = () =>
    savePicture(chart, plot).catch((error) => announce(`The picture could not be saved. ${error}`));
  const actions = element(
    "div",
    { class: "actions" },
    toggle,
    element("button", { type: "button", onclick: download }, "Download CSV"),
    element("button", { type: "button", onclick: save }, "Save picture"),
    element("button", { type: "button", onclick: () => copyLink(id) }, "Copy link"),
  );
  const body = element(
    "div",
    {},
    key,
    plot,
    element("div", { class: "chart-foot" }, notes, actions),
    values,
  );
  const node = element(
    "figure",
    { id, class: "chart" },
    element("figcaption", {}, title, subtitle),
    controls.length > 0 &&
      element(
        "div",
        { class: "controls" },
        controls.map((each) => each.node),
      ),
    body,
  );

  const draw = (isPrinted = false) => {
    const width = isPrinted ? PRINT_WIDTH : plot.clientWidth;
    if (!chart?.draw || !width) return;
    drawnWidth = width;
    const drawn = chart.draw(width);
    fill(key, drawn.key?.filter(Boolean).map(keyEntry));
    const isLong = isPrinted && drawn.breaks?.length > 0;
    node.classList.toggle("long", isLong);
    fill(pictureHolder, isLong ? strips(drawn) : drawn.picture);
    readout.follow(drawn.spots ?? []);
  };
  redrawing.set(plot, draw);
  new ResizeObserver(() =>
    requestAnimationFrame(() => plot.clientWidth !== drawnWidth && draw()),
  ).observe(plot);

  const show = async (next) => {
    chart = next;
    const isSimulated = chart.countries?.some((country) => country.simulated);
    fill(title, chart.title, isSimulated && simulatedMark(chart.title));
    fill(subtitle, chart.subtitle);
    body.hidden = !chart.draw;
    if (!chart.draw) return;
    fill(
      notes,
      element("p", {}, element("strong", {}, "Source: "), sourceLine(chart.countries)),
      (chart.notes ?? []).filter(Boolean).map((note) => element("p", {}, note)),
    );
    listValues();
    const isFirst = !drawnWidth;
    drawnWidth = 0; // so that a chart that is folded away is drawn when it unfolds
    draw();
    if (isFirst) await painted(); // this chart shows while the next is drawn
  };
  return { node, show };
}

/** A tall picture cut at its breaks, since a browser would cut it through a row. */
function strips({ picture, breaks }) {
  const [width, height] = sizeOf(picture);
  return [0, ...breaks].map((top, place) => {
    const strip = drawing(width, (breaks[place] ?? height) - top);
    const moved = shape("g", { transform: `translate(0,${-top})` });
    strip.style.overflow = "hidden";
    return fill(strip, fill(moved, [...picture.cloneNode(true).childNodes]));
  });
}

/** The mark to put after a title, unless the title says as much, as the demo's names do. */
function simulatedMark(title) {
  return (
    !title.includes("simulated") && [" ", element("span", { class: "simulated" }, "Simulated")]
  );
}

/** One country's sources come with their years. Those of several would be too many to read. */
function sourceLine(countries) {
  const named = (country) => (countries.length > 1 && country.publishers) || country.sources;
  const sources = [...new Set(countries.flatMap(named))];
  return `${capitalise(sources.join("; "))}. Calculations and forecasts by mortdb.`;
}

/** A table whose first column heads its rows. */
function valueTable({ head, rows }) {
  const cell = (tag, scope) => (text, column) =>
    column === 0
      ? element("th", { scope }, text)
      : element(tag, { class: "number", scope: tag === "th" ? scope : null }, text);
  return element(
    "table",
    {},
    element("thead", {}, element("tr", {}, head.map(cell("th", "col")))),
    element(
      "tbody",
      {},
      rows.map((row) => element("tr", {}, row.map(cell("td", "row")))),
    ),
  );
}

function keyEntry(entry) {
  const sample = drawing(SWATCH.width, SWATCH.height, swatch(entry));
  return element("span", { class: entry.colour ? null : "mark" }, sample, entry.name);
}
