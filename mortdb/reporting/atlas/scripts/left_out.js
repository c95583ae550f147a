// The populations that have no forecast, each with its reason. The cures name commands, which only
// whoever made the page can run, so they stay folded.

function leftOutSection(populations) {
  const row = ({ name, reason }) =>
    element("tr", {}, element("th", { scope: "row" }, name), element("td", {}, reason));
  const cureOf = ({ name, cure }) => [element("dt", {}, name), element("dd", {}, cure)];
  const head = ["Country", "Why it is left out"].map((text) =>
    element("th", { scope: "col" }, text),
  );
  const sorted = populations.toSorted((one, other) => one.name.localeCompare(other.name));
  return (
    populations.length > 0 && [
      element("h2", {}, `Left out: ${populations.length}`),
      element(
        "table",
        { class: "left-out" },
        element("thead", {}, element("tr", {}, head)),
        element("tbody", {}, sorted.map(row)),
      ),
      element(
        "details",
        {},
        element("summary", {}, "For this atlas's author: what would bring them in"),
        element("dl", {}, sorted.map(cureOf)),
      ),
    ]
  );
}
