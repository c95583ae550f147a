// The whole view lives in the URL's fragment, so that links and the Back button both work.

const DEFAULTS = {
  view: "table",
  country: "",
  sex: ATLAS.sexes[0]?.code ?? "",
  age: STANDARDISED,
  cause: "all",
  level: "diseases",
  scale: "linear",
  measure: "expectancy",
  bands: "on",
  map: "expectancy",
  year: "",
  region: "world",
  rank: "now",
  search: "",
  sort: "name",
  order: "ascending",
};
const CHOICES = {
  view: ["table", "disease", "country", "compare", "trust", "about"],
  sex: [...SEXES.keys()],
  scale: ["linear", "log"],
  measure: ["expectancy", "rate"],
  bands: ["on", "off"],
  order: ["ascending", "descending"],
};
const MOST_COMPARED = ATLAS.seriesColours.length;

/** The view that the fragment names. Anything unknown falls back to its default. */
function readState() {
  const given = new URLSearchParams(location.hash.slice(1));
  const state = {};
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    const value = given.get(name) ?? fallback;
    state[name] = !CHOICES[name] || CHOICES[name].includes(value) ? value : fallback;
  }
  if (!/^\d{1,4}$/.test(state.year)) state.year = "";
  const named = new Set(given.getAll("with").map(heldCode));
  const compared = [...named].filter((code) => COUNTRIES.has(code));
  return { ...state, country: heldCode(state.country), with: compared.slice(0, MOST_COMPARED) };
}

/** A code as the atlas spells it, since someone who types a link may use another case. */
function heldCode(given) {
  const codes = [...ATLAS.countries, ...ATLAS.leftOut].map((each) => each.code);
  if (codes.includes(given)) return given;
  return codes.find((code) => code.toLowerCase() === given.toLowerCase()) ?? given;
}

/** The fragment of the current view with some changes. */
function linkTo(changes, state = readState()) {
  const wanted = { ...state, ...changes };
  const fragment = new URLSearchParams();
  if (wanted.view !== "country") wanted.country = "";
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    // The view is always named, because an empty fragment would scroll the page to its top.
    if (name === "view" || wanted[name] !== fallback) fragment.set(name, wanted[name]);
  }
  for (const code of wanted.with) fragment.append("with", code);
  return `#${fragment}`;
}

/** Change the view. With `replace`, as for each letter typed, Back skips this step. */
function go(changes, { replace = false } = {}) {
  if (replace) location.replace(linkTo(changes));
  else location.assign(linkTo(changes));
}

/** Copy the address of the current view. With a chart's id, it opens at that chart. */
async function copyLink(chart) {
  const address = new URL(linkTo({}) + (chart ? `&chart=${chart}` : ""), location.href).href;
  try {
    await navigator.clipboard.writeText(address);
    announce("The link to this view is copied. It opens wherever this file can be reached.");
  } catch {
    prompt("Copy the link to this view:", address);
  }
}
