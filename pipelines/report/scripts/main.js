// The sections of the report, and redrawing them as the reader chooses.

// A section shows if its `table` has rows, and is drawn again when one of its `uses` changes.
const SECTIONS = [
  {
    id: "calendar", title: "Prices by date and period", table: "series", uses: ["location", "run"],
    chooser: seriesChoosers, body: calendar,
  },
  {
    id: "duration", title: "Duration curves", table: "series", uses: ["location"],
    chooser: locationChooser, body: duration,
  },
  {
    id: "verdicts", title: "When PWL offers steady the price", table: "grouped_verdicts",
    uses: ["verdict"], chooser: verdictChooser, body: groupedVerdicts,
  },
  { id: "map", title: "Map", table: "prices", uses: ["node", "period"], body: gridMap },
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
    uses: ["period", "offer"], chooser: offerChooser, body: offers,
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
  { id: "limits", title: "Limits that bound", table: "limits", uses: [], body: boundLimits },
  { id: "reserve", title: "Reserve prices", table: "reserve", uses: [], body: reservePrices },
  {
    id: "traders", title: "Traders", table: "traders", uses: ["whatIf"],
    chooser: whatIfChooser, body: traders,
  },
  { id: "sensitivity", title: "Sensitivity", table: "sensitivity", uses: [], body: sensitivity },
  {
    id: "equilibrium", title: "Strategic equilibrium", table: "outcomes", uses: ["node", "period"],
    body: equilibrium,
  },
  { id: "ac", title: "AC prices and voltages", table: "ac", uses: ["node", "period"], body: acNetwork },
];

const byId = (id) => document.getElementById(id);
const shownSections = () => SECTIONS.filter(({ table }) => view.day[table]?.length);
const isUsed = (name) => shownSections().some(({ uses }) => uses.includes(name));

/** The period of highest demand, among those with draws if any has them. */
function openingPeriod(day) {
  const drawn = new Set(day.draws.distinct("period"));
  const periods = day.periods.where().filter((row) => !drawn.size || drawn.has(row.period));
  return most(periods, (row) => row.demand_mw ?? 0)?.period;
}

const kept = (name, values) => (values.includes(view[name]) ? view[name] : values[0]);

function openDay(day) {
  day.nodeFacts = new Map(day.nodes.where().map((row) => [row.node, row]));
  day.manyIslands = day.nodes.distinct("island").filter(Boolean).length > 1;
  const isSameMarket = day.nodeFacts.has(view.node) || view.node === null;
  Object.assign(view, {
    node: kept("node", day.nodes.distinct("node")),
    period: isSameMarket && day.times.has(view.period) ? view.period : openingPeriod(day),
    family: kept("family", day.draws.distinct("family")),
    format: kept("format", day.components.distinct("format")),
  });
  view.offer = kept("offer", [tellingOffer(), ...day.pieces.distinct("offer")]);
}

function openSpan(span) {
  span.runs = new Map(groups(span.series.where(), runName));
  const places = locations();
  view.location = kept("location", [...span.asked.map((node) => `node ${node}`), ...places.keys()]
    .filter((key) => places.has(key)));
  view.run = kept("run", [...span.runs.keys()]);
  view.verdict = kept("verdict", [...verdictSets().keys()]);
}

async function openMarket() {
  const day = await loadDay(byId("market").value);
  day.times = new Map(day.periods.where().map((row) => [row.period, row.time]));
  view.day = day;
  (day.dates ? openSpan : openDay)(day);
  view.whatIf = kept("whatIf", whatIfs());
  document.title = `${day.source}, ${day.date ?? `${day.dates[0]} to ${day.dates.at(-1)}`}: Benmore report`;
  for (const name of ["node", "period"]) byId(name).parentElement.hidden = !isUsed(name);
  byId("introduction").replaceChildren(...introduction());
  byId("findings").replaceChildren(...findings());
  byId("contents").replaceChildren(
    ...shownSections().map(({ id, title }) => element("a", { href: `#${id}` }, title)));
  chartsIn(document).forEach((chart) => Plotly.purge(chart));
  byId("sections").replaceChildren(...shownSections().map(({ id }) => element("section", { id })));
  await redraw(shownSections());
}

/** A node as its chooser lists it. */
function nodeLabel(node) {
  const { place, island } = view.day.nodeFacts.get(node);
  const where = [place, view.day.manyIslands && island].filter(Boolean);
  return where.length ? `${node} (${where.join(", ")})` : node;
}

async function redraw(sections) {
  const { day } = view;
  bindChooser(byId("node"), "node", day.nodes?.distinct("node").sort(naturally) ?? [], nodeLabel);
  bindChooser(byId("period"), "period", [...day.times.keys()], (p) => `${p} (${day.times.get(p)})`);
  for (const { id, title, chooser, body } of sections) {
    const section = byId(id);
    const focused = section.contains(document.activeElement) && document.activeElement.name;
    const heading = element("div", { className: "heading" }, element("h2", {}, title), chooser?.(),
      day.synthetic && element("span", { className: "synthetic" }, "Synthetic data"));
    chartsIn(section).forEach((chart) => Plotly.purge(chart));
    section.replaceChildren(heading, ...body().filter(Boolean));
    if (focused) section.querySelector(`[name=${focused}]`)?.focus({ preventScroll: true });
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
