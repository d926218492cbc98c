// Prices: through the day, across the nodes, against demand, and their volatility.

/** Rows by perturbation and offer format, each set with its name, colour, dash and symbol. */
function runsOf(rows, table) {
  const changes = table.distinct("perturbation").filter((name) => name !== "base");
  const formats = table.distinct("format");
  return groups(rows, (row) => `${row.format} ${row.perturbation}`).map(([, own]) => {
    const { perturbation, format } = own[0];
    const symbol = formats.length > 1 ? FORMAT_SYMBOLS[format] : "circle";
    if (perturbation === "base") {
      const name = formats.length === 1 && format === "step" ? "Base case" : formatName(format);
      return { name, own, colour: FORMAT_COLOURS[format], symbol };
    }
    const name = formats.length > 1 ? `${perturbation}, ${format}` : perturbation;
    const spare = formats.length > 1 ? PALETTE.slice(3, -1) : PALETTE.slice(0, -1);
    const hue = spare[changes.indexOf(perturbation) % spare.length];
    const colour = formats.length > 1 ? darker(hue, FORMAT_SHADES[format]) : hue;
    return { name, own, colour, symbol, dash: format === "step" ? "solid" : "dot" };
  });
}

/** Which of several `runs` a sentence speaks of. */
const under = (runs) => (runs.length > 1 ? ` (${runs[0].name})` : "");

function pricesThroughDay() {
  const all = view.day.prices.where({ node: view.node });
  const rows = all.filter((row) => !row.on_penalty);
  if (!rows.length) return absent(`market price at ${nodeName()}`);
  const runs = runsOf(rows, view.day.prices);
  const lines = runs.map(({ name, own, colour, dash, symbol }) => trace(name, throughDay(own), {
    x: (row) => row.period,
    y: (row) => row.price,
    hover: (row) => [name, capital(periodName(row.period)), priced(row.price)],
    ...lineStyle(colour, dash, symbol),
  }));
  const { own } = runs[0];
  const ranges = own.filter((row) => row.high > row.low);
  if (ranges.length) {
    lines.unshift(trace("Range of the period's cases", ranges, {
      type: "bar", base: pluck(ranges, "low"), width: 0.5, marker: { color: "#d9622b40" },
      x: (row) => row.period,
      y: (row) => row.high - row.low,
      hover: (row) => [capital(periodName(row.period)), `${number(row.low)} to ${priced(row.high)}`],
    }));
  }
  const [low, high] = [most(own, (row) => -row.price), most(own, (row) => row.price)];
  const span = low.price === high.price
    ? `It stays at ${priced(low.price)}${under(runs)}.`
    : `It runs from ${number(low.price)} in ${periodName(low.period)} to ${priced(high.price)} ` +
      `in ${periodName(high.period)}${under(runs)}.`;
  const cutOff = own.filter((row) => row.is_cut_off).length;
  const zero = cutOff ? ` The node is cut off, and priced at zero, in ${count(cutOff, "period")}.` : "";
  const broken = distinct(pluck(all.filter((row) => row.on_penalty), "period")).length;
  const gaps = broken ? ` A price that rests on a penalty is left out in ${count(broken, "period")}.` : "";
  const thinned = view.day.main_cases_only &&
    ` Only each period's main case is cleared under ${view.day.main_cases_only}, so read the effect from the change below.`;
  const sentence = `The price at ${nodeName()} in each period. ${span}${zero}${gaps}${thinned}`;
  return figure(sentence, lines, byPeriod(priceAxis()));
}

/** One dot for each node in each of `runs`, from the lowest `column` of the first to its highest. */
function acrossNodes(sentence, runs, column, what) {
  const ranked = runs[0].own.toSorted((a, b) => a[column] - b[column]);
  const nodes = distinct([ranked, ...pluck(runs, "own")].flatMap((own) => pluck(own, "node")));
  const [layout, x] = byIsland(nodes, priceAxis(what));
  const [low, high] = [ranked[0], ranked.at(-1)];
  const shown = (row) => (column === "price" ? priced(row.price) : `${signed(row.change, 3)} ${perMwh()}`);
  const isFlat = low[column] === high[column];
  const span = isFlat ? `is the same everywhere: ${shown(low)}`
    : `runs from ${shown(low)} at ${nodeName(low.node)} to ${shown(high)} at ${nodeName(high.node)}`;
  if (runs.length === 1 && isFlat) return paragraph(`${sentence} ${span}.`);
  const dots = runs.map(({ name, own }, at) => trace(name, own, {
    mode: "markers", marker: runMarker(runs, at, nodes.length > 100 ? 4 : 6),
    x, y: (row) => row[column], hover: (row) => [name, nodeName(row.node), shown(row)],
  }));
  return figure(`${sentence} ${span}${under(runs)}.`, dots, { ...layout, height: 380 });
}

function pricesAcrossNodes() {
  const { day, period } = view;
  const all = day.prices.where({ period });
  const rows = all.filter((row) => !row.on_penalty);
  const runs = runsOf(rows.filter((row) => !row.is_cut_off), day.prices);
  if (!runs.length) return [absent(`market price in ${periodName()}`)];
  const changes = runsOf(rows.filter((row) => !row.is_cut_off && row.change !== null), day.prices);
  const notDrawn = (column, why) => {
    const nodes = distinct(pluck(all.filter((row) => row[column]), "node"));
    return nodes.length && paragraph(`Not drawn, ${why}: ${shorten(nodes.join(", "), 300)}.`, "aside");
  };
  const across = `Across the nodes in ${periodName()}, the`;
  return [
    acrossNodes(`${across} price`, runs, "price", "Price"),
    changes.length && acrossNodes(`${across} change from base`, changes, "change", "Change in price"),
    notDrawn("is_cut_off", "being cut off and priced at zero"),
    notDrawn("on_penalty", "where the price rests on a penalty"),
  ];
}

const FAMILY_NAMES = { noise: "noise: random demand", ladder: "ladder: demand in fixed steps" };
const familyChooser = () =>
  chooser("Draws", "family", view.day.draws.distinct("family"), (family) => FAMILY_NAMES[family]);

function priceAgainstDemand() {
  const { day, node, period, family } = view;
  const traces = [];
  const bases = [];
  let broken = 0;
  for (const [format, draws] of groups(day.draws.where({ family, period }), (row) => row.format)) {
    const [{ prices } = {}] = day.draw_prices.where({ node, period, family, format });
    if (!prices) continue;
    const all = draws.map((row, at) => ({ ...row, price: prices[at] }));
    const rows = all.filter((row) => row.price !== null);
    broken += all.filter((row) => row.price === null && row.on_penalty).length;
    bases.push(...rows.filter((row) => row.draw === 0));
    traces.push(trace(formatName(format), rows.filter((row) => row.draw > 0), {
      ...drawPlace(), mode: "markers",
      marker: { color: FORMAT_COLOURS[format], symbol: FORMAT_SYMBOLS[format], size: 9, opacity: 0.85 },
    }));
  }
  if (!traces.some(({ x }) => x.length)) return absent(`draw of ${family} with a market price at ${here()}`);
  const draws = count(distinct(pluck(day.draws.where({ family, period }), "draw")).filter(Boolean).length, "draw");
  const gaps = broken ? ` Not drawn: ${count(broken, "price")} on penalties.` : "";
  traces.push(trace("Demand as it was", bases, {
    ...drawPlace(), mode: "markers",
    marker: {
      color: bases.map((row) => FORMAT_COLOURS[row.format]),
      symbol: "star", size: 17, line: { color: INK, width: 1 },
    },
  }));
  const reading = traces.length > 2
    ? " A step price can jump from one tranche to the next; piecewise-linear (PWL) offers slope between them."
    : "";
  return figure(
    `The price at ${here()}, cleared again for each of ${draws} of demand.${reading}${gaps}`,
    traces,
    { xaxis: axis("Total demand, with cleared bids (MW)"), yaxis: priceAxis(), height: 420 },
  );
}

const drawPlace = () => ({
  x: (row) => row.demand_mw,
  y: (row) => row.price,
  hover: (row) => [
    `${formatName(row.format)}, ${row.draw ? `draw ${row.draw}` : "base case"}`,
    `${number(row.demand_mw, 1)} MW`,
    priced(row.price),
  ],
});

function volatility() {
  const { day, node, family } = view;
  const rows = day.volatility.where({ node, family });
  if (!rows.length) return [absent(`draw of ${family} with a price at ${nodeName()}`)];
  const lines = (period, label) => rows.filter((row) => row.period === period).map((row, at) => {
    const [revenue] = day.revenue.where({ family, period, format: row.format });
    return [
      at ? "" : label, formatName(row.format), number(row.sd), number(row.jump), number(row.mean),
      signed(row.shift), number(revenue.mean, 0), signed(revenue.shift_percent, 1),
    ];
  });
  const figures = table([
    ["When"], ["Offers"], [`Standard deviation (${perMwh()})`, true],
    [`Largest jump (${perMwh()})`, true], [`Mean price (${perMwh()})`, true],
    [`Shift in mean (${perMwh()})`, true], [`Generator revenue (${day.currency}/h)`, true],
    ["Shift in revenue (%)", true],
  ], [
    ...lines(view.period, capital(periodName())),
    ...(manyPeriods() ? lines(null, "All periods") : []),
  ]);
  const sentence = paragraph(
    `How much the price at ${nodeName()} varies over the draws. Converting offers can also move the ` +
    "price level, so the shifts from step offers stand beside it.",
  );
  const notes = [verdicts(), penaltyDraws(rows), rampLimits()];
  const key = paragraph(
    "A jump is between two draws next to each other in demand. Revenue is that of all generators." +
    (manyPeriods() ? " “All periods” has the mean of the periods' figures, and the largest jump." : ""),
    "aside",
  );
  if (!manyPeriods()) return [sentence, figures, key, ...notes];
  const formats = groups(rows.filter((row) => row.period !== null), (row) => row.format);
  const chart = (caption, column, title) => figure(caption, formats.map(([format, own]) =>
    trace(formatName(format), throughDay(own), {
      x: (row) => row.period,
      y: (row) => row[column],
      hover: (row) => [formatName(format), capital(periodName(row.period)), priced(row[column])],
      ...lineStyle(FORMAT_COLOURS[format]),
    })), byPeriod(priceAxis(title)));
  return [sentence, figures, key, ...notes, pair(
    chart("The standard deviation by period.", "sd", "Standard deviation"),
    chart("The mean price over the same draws.", "mean", "Mean price"),
  )];
}

/** The ratio of standard deviations and the shift, with their intervals. A ladder has none. */
function verdicts() {
  const of = (period) => view.day.verdicts.where({ node: view.node, period });
  const rows = [...of(view.period), ...(manyPeriods() ? of(null) : [])];
  if (view.family !== "noise" || !rows.length) return null;
  return table([
    ["When"], ["Offers"], ["Standard deviation ÷ step's", true], ["95% interval", true],
    ["95% interval of the shift", true], ["Periods steadier", true], ["Less steady", true], ["Undecided", true],
  ], rows.map((row) => [
    row.period === null ? "All periods, variances pooled" : capital(periodName()), formatName(row.format),
    number(row.sd_ratio), interval(row.sd_ratio_low, row.sd_ratio_high), interval(row.mean_shift_low, row.mean_shift_high),
    row.steadier, row.less_steady, row.undecided,
  ]));
}

function penaltyDraws(rows) {
  const left = rows.filter((row) => row.period === null && row.penalty_draws)
    .map((row) => `${count(row.penalty_draws, "draw")} (${formatName(row.format)})`);
  return left.length && paragraph(
    `These figures leave out the day's draws in which this price rests on a penalty: ${left.join(", ")}.`, "notice");
}

function rampLimits() {
  const [row] = view.day.ramps.where({ family: view.family, period: view.period });
  if (row?.limited) {
    return paragraph(`Ramp limits bind in ${row.limited} of the ${count(row.clearings, "clearing")} of ` +
      `${periodName()}, and shape its figures.`, "aside");
  }
  return row?.known < row?.clearings && paragraph("Whether ramp limits bind in these draws was not recorded.", "aside");
}
