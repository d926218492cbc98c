// What a price is made of, and who set it.

const COMPONENTS = {
  energy: "#a9c6e0", loss: "#e69f00", congestion: "#c8402f", reserve: "#1a9677", voltage: "#7d5bb5",
};
const ROLES = {
  energy_offer: "energy offer, piece", reserve_offer: "reserve offer,",
  energy_bid: "bid (buying less), tranche", storage_offer: "storage discharging, piece",
  storage_bid: "storage charging less, tranche", energy_scarcity: "load left unserved, block",
  reserve_scarcity: "risk left uncovered, block", violation: "penalty for",
};

const formatChooser = () =>
  chooser("Under", "format", view.day.components.distinct("format"), formatName);

/** Stacked bars of those of `names` that are not zero throughout. */
function componentBars(rows, names, x, where) {
  const hover = (row) => [
    `${where(row)}: ${priced(row.price)}`,
    ...Object.keys(COMPONENTS).filter((name) => row[name]).map((name) => `${name} ${number(row[name])}`),
  ];
  return names.filter((name) => rows.some((row) => row[name])).map((name) =>
    trace(capital(name), rows, {
      type: "bar", marker: { color: COMPONENTS[name] }, x, y: (row) => row[name], hover,
    }));
}

const priceDots = (rows) => trace("Price", rows, {
  mode: "markers", marker: { color: INK, size: 5 }, x: (row) => row.period, y: (row) => row.price,
});

function componentsOfNode() {
  const rows = view.day.components.where({ node: view.node, format: view.format });
  if (!rows.length) return absent(`explained price at ${nodeName()}`);
  const now = rows.find((row) => row.period === view.period);
  const reference = (now ?? rows[0]).reference_node;
  let sentence = `The price at ${nodeName()} as a sum of components. Energy is ` +
    (reference ? `the price at ${nodeName(reference)}.` : "the island's load-weighted price.");
  if (reference === view.node && rows.every((row) => row.price === row.energy)) {
    sentence = `The price at ${nodeName()} is all energy, since it is its island's reference ` +
      "node. Choose another node to see losses and congestion added to it.";
  } else if (now) {
    const terms = Object.keys(COMPONENTS).filter((name) => name === "energy" || now[name]);
    const written = terms.map((name) => `${name} ${number(now[name])}`).join(", ");
    sentence += ` In ${periodName()} the price is ${priced(now.price)}: ${written}.`;
    if (now.price_from) sentence += ` The node is cut off, and takes the price of ${now.price_from}.`;
  }
  if (!manyPeriods()) return paragraph(sentence);
  const where = (row) => capital(periodName(row.period));
  const bars = componentBars(rows, Object.keys(COMPONENTS), (row) => row.period, where);
  return figure(sentence, [...bars, priceDots(rows)], byPeriod(priceAxis()));
}

function componentsAcrossNodes() {
  const rows = view.day.components.where({ period: view.period, format: view.format });
  rows.sort((a, b) => a.price - a.energy - (b.price - b.energy));
  const [layout, x] = byIsland(pluck(rows, "node"), priceAxis("Price less energy"));
  const bars = componentBars(rows, Object.keys(COMPONENTS).slice(1), x, (row) => nodeName(row.node));
  if (!bars.length) return null;
  return figure(
    `Why each node's price differs from its island's energy price in ${periodName()}.`,
    bars,
    { ...layout, height: 380, bargap: rows.length > 100 ? 0 : 0.15 },
  );
}

function settersThroughDay(rows) {
  const weight = ([, own]) => sum(own.map((row) => Math.abs(row.term)));
  const resources = groups(rows.filter((row) => row.resource !== null), (row) => row.resource);
  const named = pluck(resources.sort((a, b) => weight(b) - weight(a)).slice(0, PALETTE.length), 0);
  const place = (row) => (named.includes(row.resource) ? named.indexOf(row.resource) : named.length);
  const bars = groups(rows, place).sort(([a], [b]) => a - b).map(([at, own]) => {
    const name = named[at] ?? "All others";
    return trace(name, groups(own, (row) => row.period), {
      type: "bar", marker: { color: PALETTE[at] ?? GREY },
      x: ([period]) => period,
      y: ([, terms]) => sum(pluck(terms, "term")),
      hover: ([period, terms]) => [name, capital(periodName(period)), priced(sum(pluck(terms, "term")))],
    });
  });
  const prices = view.day.components.where({ node: view.node, format: view.format });
  return figure(
    `The price at ${nodeName()}, split among the offers and bids that would move to supply more load there.`,
    [...bars, priceDots(prices)],
    { ...byPeriod(priceAxis("Part of the price")), height: 380 },
  );
}

function setters() {
  const { day, node, period, format } = view;
  const rows = day.setters.where({ node, format });
  const chart = manyPeriods() && rows.length ? settersThroughDay(rows) : null;
  const [explained] = day.components.where({ node, period, format });
  if (!explained) return [chart, absent(`explained price at ${here()}`)];
  const size = (row) => (row.resource === null ? -1 : Math.abs(row.term));
  const now = rows.filter((row) => row.period === period).sort((a, b) => size(b) - size(a));
  if (!now.length) return [chart, absent(`offer or bid that moves with the load at ${here()}`)];
  const lines = now.map((row) => [
    row.resource ?? "All others", row.kind && `${ROLES[row.kind]} ${words(row.part)}`,
    row.resource_period, number(row.factor, 4), number(row.resource_price), number(row.term),
  ]);
  const penalties = sum(pluck(now.filter((row) => row.kind === "violation"), "term"));
  return [
    chart,
    penalties && paragraph("This is not a market price: it rests on a penalty.", "notice"),
    paragraph(`For one more MW at ${here()}, each of these supplies its factor, at its own price.`),
    table([
      ["Resource"], ["Role"], ["In period", true], ["Factor (MW per MW)", true],
      [`Its price (${perMwh()})`, true], [`Part of the price (${perMwh()})`, true],
    ], [...lines, ["Price", "", "", "", "", number(explained.price)]], { total: true }),
  ];
}
