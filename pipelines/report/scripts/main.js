// The sections of the report, and redrawing them as the reader chooses.

// A section shows if its `table` has rows, and is drawn again when one of its `uses` changes.
const SECTIONS = [
  {
    id: "prices", title: "Prices", table: "prices", uses: ["node", "period"],
    body: () => [manyPeriods() && pricesThroughDay(), ...pricesAcrossNodes()],
  },
  {
    id: "demand", title: "Price against demand", table: "draws", uses: ["node", "period", "family"],
    chooser: familyChooser, body: () => [priceAgainstDemand()],
  },
  {
    id: "volatility", title: "Volatility", table: "volatility", uses: ["node", "period", "family"],
    chooser: familyChooser, body: volatility,
  },
  {
    id: "offers", title: "Offers before and after conversion", table: "pieces",
    uses: ["period", "offer"], chooser: offerChooser, body: () => [pair(oneOffer(), allOffers())],
  },
  {
    id: "components", title: "Price components", table: "components",
    uses: ["node", "period", "format"],
    chooser: formatChooser, body: () => [componentsAcrossNodes(), componentsOfNode()],
  },
  {
    id: "setters", title: "Who set the price", table: "components",
    uses: ["node", "period", "format"], chooser: formatChooser, body: setters,
  },
  { id: "sensitivity", title: "Sensitivity", table: "sensitivity", uses: [], body: sensitivity },
  {
    id: "equilibrium", title: "Strategic equilibrium", table: "outcomes", uses: ["node", "period"],
    body: equilibrium,
  },
  { id: "ac", title: "AC prices and voltages", table: "ac", uses: ["node", "period"], body: acNetwork },
];

const byId = (id) => document.getElementById(id);
const shownSections = () => SECTIONS.filter(({ table }) => view.day[table].length);
const isUsed = (name) => shownSections().some(({ uses }) => uses.includes(name));

function introduction() {
  const { day } = view;
  const several = day.periods.where().some((row) => row.cases > 1);
  const notices = [
    day.made && "Made data. This market is one of Benmore's bundled examples, not the record of " +
      "a real one. The README in its folder says where its numbers come from.",
    day.failed && `${count(day.failed, "clearing")} failed, and the charts have gaps there. ` +
      "The table clearing_runs says why.",
    day.near_optimal && `${count(day.near_optimal, "clearing")} could not be proven optimal, so ` +
      "some prices may differ from the optimum's. See cost_gap in the table clearing_runs.",
    day.on_penalty && `In ${count(day.on_penalty, "clearing")} some prices rest on the penalty for ` +
      "breaking a limit. They are not market prices, so Prices, Price against demand and " +
      "Volatility leave them out." + (day.breaches.length ? ` At worst, ${day.breaches.join("; ")}.` : ""),
    day.stale && `Some results are stale (${day.stale}): this Benmore might give others. ` +
      "The view stale_results says why, and a run makes them again.",
    day.partial,
    day.nodes.length < day.all_nodes && `To stay under 10 MB, this file holds ${day.nodes.length} ` +
      `of the ${count(day.all_nodes, "node")}, and the offers at them: the reference nodes and ` +
      "those with the most load and generation. Keep another with benmore report --node NAME.",
  ];
  const sizes = [[day.all_nodes, "node"], [day.periods.length, "period"], [day.clearings, "clearing"]];
  return [
    element("h1", {}, day.source),
    paragraph(
      `Trading date ${day.date}: ${sizes.filter(([n]) => n).map((size) => count(...size)).join(", ")}.` +
      (isUsed("node") ? " Choose a node and a period above, or in a chart; a dotted line marks them." : "") +
      (several ? " Where a period has several cases, Prices weights the base cases by their " +
        "seconds; all else is of the case with the most." : ""),
    ),
    ...notices.filter(Boolean).map((text) => paragraph(text, "notice")),
  ];
}

/** The period of highest demand, among those with draws if any has them. */
function openingPeriod(day) {
  const drawn = new Set(day.draws.distinct("period"));
  const periods = day.periods.where().filter((row) => !drawn.size || drawn.has(row.period));
  return most(periods, (row) => row.demand_mw ?? 0)?.period;
}

async function openMarket() {
  const day = await loadDay(byId("market").value);
  const kept = (name, values) => (values.includes(view[name]) ? view[name] : values[0]);
  day.times = new Map(day.periods.where().map((row) => [row.period, row.time]));
  const isSameMarket = day.nodes.distinct("node").includes(view.node);
  Object.assign(view, {
    day,
    node: kept("node", day.nodes.distinct("node")),
    period: isSameMarket && day.times.has(view.period) ? view.period : openingPeriod(day),
    family: kept("family", day.draws.distinct("family")),
    format: kept("format", day.components.distinct("format")),
  });
  view.offer = kept("offer", [tellingOffer(), ...day.pieces.distinct("offer")]);
  document.title = `${day.source}, ${day.date}: Benmore report`;
  for (const name of ["node", "period"]) byId(name).disabled = !isUsed(name);
  byId("introduction").replaceChildren(...introduction());
  byId("contents").replaceChildren(
    ...shownSections().map(({ id, title }) => element("a", { href: `#${id}` }, title)));
  chartsIn(document).forEach((chart) => Plotly.purge(chart));
  byId("sections").replaceChildren(...shownSections().map(({ id }) => element("section", { id })));
  await redraw(shownSections());
}

async function redraw(sections) {
  const { day } = view;
  bindChooser(byId("node"), "node", day.nodes.distinct("node").sort(naturally));
  bindChooser(byId("period"), "period", [...day.times.keys()], (p) => `${p} (${day.times.get(p)})`);
  for (const { id, title, chooser, body } of sections) {
    const section = byId(id);
    const hadFocus = section.contains(document.activeElement);
    const heading = element("div", { className: "heading" }, element("h2", {}, title), chooser?.(),
      day.made && element("span", { className: "made" }, "Made data"));
    chartsIn(section).forEach((chart) => Plotly.purge(chart));
    section.replaceChildren(heading, ...body().filter(Boolean));
    if (hadFocus) section.querySelector("select")?.focus({ preventScroll: true });
  }
  await Promise.all(sections.map(({ id }) => drawCharts(byId(id))));
}

let queue = Promise.resolve();

/** Do `work` after all earlier work. If it fails, no stale chart stays under the new choice. */
function busyWith(work) {
  document.body.ariaBusy = "true";
  const own = queue.then(work).catch((error) => {
    byId("sections").replaceChildren(paragraph(`The report could not be drawn: ${error}`, "notice"));
    console.error(error);
  }).then(() => {
    if (queue === own) document.body.ariaBusy = "false";
  });
  queue = own;
}

function choose(changes) {
  busyWith(() => {
    Object.assign(view, changes);
    return redraw(shownSections().filter(({ uses }) => uses.some((name) => name in changes)));
  });
}

byId("market").onchange = () => busyWith(openMarket);
busyWith(async () => {
  document.head.append(element("script", { textContent: await inflate("library") }));
  await openMarket();
});
