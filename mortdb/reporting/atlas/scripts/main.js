// Shows the view that the fragment names, whenever it changes.
// A view is {node, title, show(state)}. It is built once, and then only follows the state.

const SITE = document.title;
const about = document.getElementById("about");
const holder = document.getElementById("view");
const scrolledTo = new Map();
let current = { name: null, view: null };
let queue = Promise.resolve();

function messageView(title, ...paragraphs) {
  const node = element(
    "div",
    {},
    element("h1", { tabindex: -1 }, title),
    paragraphs.map((text) => element("p", { class: "lead" }, text)),
  );
  return { node, title, show: () => {} };
}

function buildView({ view, country }) {
  if (view === "about") return { node: null, title: "Sources and method", show: () => {} };
  if (view === "table" || !COUNTRIES.size) return tableView();
  if (view === "disease") return diseaseView();
  if (view === "trust") return trustView();
  if (view === "compare") return compareView();
  if (COUNTRIES.has(country)) return countryView(country);
  const leftOut = ATLAS.leftOut.find((each) => each.code === country);
  if (leftOut) return messageView(`${leftOut.name} is left out`, leftOut.reason);
  return messageView(
    "No such country",
    `This atlas has no country with the code “${country}”. Choose one from the table of all countries.`,
  );
}

async function showState() {
  const state = readState();
  const name = `${state.view} ${state.country}`;
  const [isNew, isFirst] = [name !== current.name, current.name === null];
  for (const link of document.querySelectorAll("nav a")) {
    const { view } = link.dataset;
    link.href = { compare: comparisonLink, disease: diseaseLink }[view]?.(state) ?? linkTo({ view });
    if (view === state.view) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  if (isNew) {
    scrolledTo.set(current.name, scrollY);
    current = { name, view: await buildView(state) };
    fill(holder, current.view.node);
    about.hidden = state.view !== "about";
    document.title = `${current.view.title} · ${SITE}`;
    if (!isFirst)
      (about.hidden ? holder : about).querySelector("h1").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  await current.view.show(state);
  if (isNew && state.view === "table") scrollTo(0, scrolledTo.get(name) ?? 0);
  const chart = new URLSearchParams(location.hash.slice(1)).get("chart");
  [...holder.querySelectorAll("figure")].find((figure) => figure.id === chart)?.scrollIntoView();
}

/** Changes are shown one at a time, so a slow one never overwrites a later one. */
function follow() {
  const fragment = location.hash;
  queue = queue.then(showState).catch((error) => {
    current = { name: "", view: null };
    fill(
      holder,
      messageView(
        "This view could not be drawn",
        "The file may be cut short, or the browser may be from before 2023.",
        `${error}`,
      ).node,
    );
    console.error(error);
  });
  queue.then(() => (document.body.dataset.shown = fragment));
}

history.scrollRestoration = "manual";
document.getElementById("copy-link").addEventListener("click", () => copyLink());
addEventListener("hashchange", follow);
follow();
