// Finds countries by their names, their codes and the other names that they go by.

const EVERYONE = [...ATLAS.countries, ...ATLAS.leftOut];
const ALIASES = new Map(Object.entries(ATLAS.aliases));

/** The countries of `among` that the text finds, with the best match first. */
function searchCountries(text, among = ATLAS.countries) {
  const wanted = folded(text);
  const found = among.map((country) => ({ country, match: matchOf(country, wanted) }));
  const best = Math.min(...found.map(({ match }) => match));
  // "UK" means the United Kingdom, and not also every name with those letters inside a word.
  const worst = best < 3 ? 2 : 3;
  // Of equal matches, a whole country comes before its parts, which have no shape.
  const isWhole = ({ country }) => SHAPE_OF.has(country.code);
  return found
    .filter(({ match }) => match <= worst)
    .sort((x, y) => x.match - y.match || isWhole(y) - isWhole(x) || byName(x.country, y.country))
    .map(({ country }) => country);
}

/** 0 if the text is a whole name, 1 if it starts one, 2 if it starts a word, 3 if it is inside. */
function matchOf({ code, name }, wanted) {
  const names = [name, code, ...(ALIASES.get(code) ?? [])].map(folded);
  const tests = [
    (each) => each === wanted,
    (each) => each.startsWith(wanted),
    (each) => each.includes(` ${wanted}`),
    (each) => each.includes(wanted),
  ];
  const match = tests.findIndex((test) => names.some(test));
  return match < 0 ? Infinity : match;
}

/** Words without capitals, accents or stops, so that "cote d ivoire" finds "Côte d'Ivoire". */
function folded(text) {
  return text
    .normalize("NFD")
    .toLowerCase()
    .replace(/[\p{Mark}.]/gu, "")
    .replaceAll("&", " and ")
    .replace(/[\s,()'’_-]+/g, " ")
    .trim()
    .replace(/^the /, "")
    .replace(/\bst /, "saint ");
}

function byName(one, other) {
  return one.name.localeCompare(other.name);
}

/** A search box. Enter opens the best match. With `suggests`, the best few are listed under it. */
function searchControl(id, title, { suggests = false } = {}) {
  const found = (text) => (text.trim() ? searchCountries(text, EVERYONE) : []);
  const input = element("input", {
    id,
    type: "search",
    placeholder: "Name or code",
    autocomplete: "off",
    oninput: () => go({ search: input.value }, { replace: true }),
    onkeydown: (event) => {
      const [best] = event.key === "Enter" && !event.isComposing ? found(input.value) : [];
      if (best) go({ view: "country", country: best.code });
    },
  });
  // Safari gives a pressed link no focus, and the list would close before the click arrived.
  const list = element("div", { class: "found", onmousedown: (event) => event.preventDefault() });
  const node = element(
    "div",
    { class: "control search" },
    element("label", { for: id }, title),
    input,
    suggests && list,
  );
  const show = (state) => {
    // A later letter may have been typed while this one was being shown.
    const { search } = readState();
    if (input.value !== search) input.value = search;
    if (!suggests) return;
    const links = found(search)
      .slice(0, 5)
      .map((country) => element("a", { href: countryLink(country, state) }, country.name));
    fill(list, links.length ? links : search.trim() && element("span", {}, "Not in this atlas"));
  };
  return { node, show };
}

function countryLink(country, state) {
  return linkTo({ view: "country", country: country.code }, state);
}
