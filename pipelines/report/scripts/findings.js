// The top of a page: what it covers, and the findings that across/ has put into words.

/** The option that opens a date's own page, if the report has one. */
const pageOf = (date) => [...byId("market").options].find(({ dataset }) =>
  dataset.date === date && view.day.sources.includes(dataset.source));

function spanIntroduction({ dates, passed_over: passedOver }) {
  const held = dates.filter(pageOf);
  const some = held.length === 1 ? `Choose ${held[0]}` : `Choose any of the last ${held.length}`;
  return [
    paragraph(
      `${count(dates.length, "trading date")}, from ${dates[0]} to ${dates.at(-1)}. ` +
      (held.length ? `${held.length === dates.length ? "Choose a date" : some} above for its map and nodes. ` : "") +
      (held.length < dates.length ? `For ${held.length ? "another date" : "a date's map and nodes"}, run benmore report --date DATE.` : ""),
    ),
    passedOver && paragraph("This page takes one source for each date of the last year, and so leaves out " +
      `${passedOver}. Choose with benmore report --source NAME or --date DATE.`, "notice"),
  ];
}

function dayIntroduction(day) {
  const several = day.periods.where().some((row) => row.cases > 1);
  const sizes = [[day.all_nodes, "node"], [day.periods.length, "period"], [day.clearings, "clearing"]];
  return [
    paragraph(
      `Trading date ${day.date}: ${sizes.filter(([n]) => n).map((size) => count(...size)).join(", ")}.` +
      (isUsed("node") ? " Choose a node and a period above, or in a chart; a dotted line marks them." : "") +
      (several ? " Where a period has several cases, prices and payments weigh them by their seconds. " +
        "The other charts show the period's main case, which holds for the most seconds." : ""),
    ),
    day.synthetic && paragraph("Synthetic data. This market is one of Benmore's bundled examples, not the " +
      "record of a real one. The README in its folder says where its numbers come from.", "notice"),
    day.nodes.length < day.all_nodes && paragraph(`To stay under 10 MB, the charts hold ${day.nodes.length} ` +
      `of the ${count(day.all_nodes, "node")}, and the offers at them: the reference nodes and those with the ` +
      "most load and generation. The findings take in every node. Keep another with benmore report --node NAME.",
    "notice"),
  ];
}

function introduction() {
  const { day } = view;
  return [element("h1", {}, day.source), ...(day.dates ? spanIntroduction : dayIntroduction)(day)].filter(Boolean);
}

function finding({ title, sentences, rows, labels }) {
  const columns = Object.keys(rows[0] ?? {}).map((heading, at) => [heading, at >= labels]);
  return [
    element("h3", {}, title),
    ...sentences.map((sentence) => paragraph(sentence)),
    rows.length && table(columns, rows.map(Object.values)),
  ];
}

function findings() {
  const { findings: found, cautions, assurances } = view.day;
  const figures = found.flatMap((each) => each.figures).map(([label, value, note]) => element("div", {},
    element("dt", {}, label), element("dd", { className: "value" }, value), element("dd", { className: "note" }, note)));
  return [
    element("h2", {}, "Findings"),
    figures.length && element("dl", { className: "figures" }, ...figures),
    element("h3", {}, "How far to trust them"),
    ...cautions.map((text) => paragraph(text, "notice")),
    assurances.length && paragraph(assurances.join(" ")),
    ...found.flatMap(finding),
  ].filter(Boolean);
}
