// Limits and their rentals, reserve prices, and what traders earn: of one day, or of a span.

const MOST_TRADERS = 20;

/** The places along a chart's time axis, and its layout. A row's `at` is a date or a period. */
function timeline(yaxis) {
  if (view.day.dates) return [everyDate(), { xaxis: dateAxis(), yaxis }];
  return [pluck(throughDay([]), "period"), { ...byPeriod(yaxis), shapes: [] }];
}

const timeName = (at) => (view.day.dates ? at : capital(periodName(at)));
const hasTimeline = () => view.day.dates || manyPeriods();

function boundLimits() {
  const { day } = view;
  const key = (row) => `${row.kind} ${row.name}`;
  const times = new Map(groups(day.limit_times.where(), key));
  const all = day.limits.where();
  const limits = all.filter((row) => times.has(key(row)));
  const [ats, layout] = timeline(namedAxis("", pluck(limits, "name"), {
    range: [limits.length - 0.5, -0.5], tickangle: 0, ticks: "",
    ticktext: limits.map(({ name }) => plain(shorten(name, 36))),
  }));
  const cells = limits.map((limit) => {
    const own = new Map(times.get(key(limit)).map((row) => [row.at, row]));
    return ats.map((at) => own.get(at));
  });
  const map = heatMap(ats, [...limits.keys()], cells, {
    z: (row) => (day.dates ? row.hours : row.shadow_price), title: day.dates ? "Hours" : perMwh(),
    zauto: false, zmin: 0, zmax: most(day.limit_times.where().map((row) => (day.dates ? row.hours : row.shadow_price)), Number),
    ygap: 3, colorscale: [[0, "#f6c9a8"], [0.5, "#d9622b"], [1, "#6d1230"]],
    hover: (row) => [row.name, timeName(row.at), `${number(row.hours)} hours`, `Shadow price ${priced(row.shadow_price)}`],
  });
  const lines = limits.map((row) => [
    row.name, row.kind === "group" ? "Group of branches" : "Branch", number(row.periods, 0), number(row.hours, 1),
    number(row.shadow_price), number(row.highest), row.rental === null ? "not recorded" : number(row.rental, 0),
  ]);
  return [
    paragraph("The transmission limits that bound in base, under step offers. A shadow price is what one more MW of " +
      "room would have saved, and the limit that would have saved most comes first." +
      (all.length > limits.length ? ` These are the first ${limits.length} of ${all.length}.` : "")),
    table([
      ["Limit"], ["Kind"], ["Periods", true], ["Hours", true], [`Mean shadow price (${perMwh()})`, true],
      ["Highest in a period", true], [`Rental while it bound (${day.currency})`, true],
    ], lines),
    paragraph("Clearings on penalties are left out." + (limits.some((row) => row.kind === "group")
      ? " A group's rental is its shadow price times its limit. It is collected on branches, so do not add the two kinds." : ""), "aside"),
    hasTimeline() && figure(
      day.dates ? "The hours for which each bound, by date." : "The shadow price of each, in the periods in which it bound.",
      [map], { ...layout, showlegend: false, height: 130 + 26 * Math.max(3, limits.length) },
    ),
  ];
}

function reservePrices() {
  const { day } = view;
  const name = (row) => `${islandName(row.island)}, ${row.reserve_class}`;
  const [ats, layout] = timeline({ ...priceAxis(), rangemode: "tozero" });
  const lines = groups(day.reserve_times.where(), name).map(([pool, rows], at) => {
    const own = new Map(rows.map((row) => [row.at, row]));
    const style = lineStyle(PALETTE[at % PALETTE.length]);
    return trace(pool, ats.map((each) => own.get(each) ?? { at: each }), {
      ...style, marker: { ...style.marker, size: ats.length > 100 ? 3 : 6 },
      x: (row) => row.at, y: (row) => row.price, hover: (row) => [pool, timeName(row.at), priced(row.price)],
    });
  });
  const pools = day.reserve.where();
  const broken = sum(pluck(pools, "on_penalty"));
  return [
    hasTimeline() && figure(
      `The ${day.dates ? "mean price on each date" : "price in each period"} of each class of reserve, in base under step offers.`,
      lines, layout,
    ),
    table(
      [["Reserve"], ["Periods", true], [`Mean (${perMwh()})`, true], ["Median", true], ["Highest", true]],
      pools.map((row) => [name(row), number(row.periods, 0), number(row.mean), number(row.median), number(row.highest)]),
    ),
    broken && paragraph(`Left out for resting on a penalty: ${count(broken, "price")}.`, "aside"),
  ];
}

/** The what-ifs that have been settled; or base, if none has. */
function whatIfs() {
  const all = groups(view.day.traders.where(), runName);
  const changed = all.filter(([, rows]) => rows[0].perturbation !== "base");
  return pluck(changed.length ? changed : all, 0);
}

const whatIfChooser = () => chooser("Under", "whatIf", whatIfs());

function traders() {
  const all = view.day.traders.where().filter((row) => runName(row) === view.whatIf);
  const isBase = all[0].perturbation === "base";
  const size = (row) => (isBase ? row.base_revenue - row.base_purchases : row.gain);
  const named = all.filter((row) => row.trader !== null)
    .sort((a, b) => Math.abs(size(b)) - Math.abs(size(a))).slice(0, MOST_TRADERS).sort((a, b) => size(b) - size(a));
  const columns = ["base_revenue", "base_purchases", "energy", "reserve", "purchases", "gain"];
  const total = (trader, rows) => ({ trader, ...Object.fromEntries(columns.map((name) => [name, sum(pluck(rows, name))])) });
  const others = all.filter((row) => !named.includes(row));
  const rows = [...named, ...(others.length ? [total("All others", others)] : [])];
  const { currency } = view.day;
  const bars = trace("Traders", rows, {
    type: "bar", orientation: "h", marker: { color: rows.map((row) => (size(row) < 0 ? FORMAT_COLOURS.step : PALETTE[0])) },
    x: size, y: (row) => rows.indexOf(row), hover: (row) => [row.trader, `${signed(size(row), 0)} ${currency}`],
  });
  const headings = [`Revenue in base (${currency})`, "Purchases in base", "Change in energy revenue", "In reserve revenue", "In purchases", "Gain"];
  const shown = columns.filter((name) => ["base_revenue", ...(isBase ? [] : ["gain"])].includes(name) || all.some((row) => row[name]));
  return [
    figure(
      isBase ? "What each trader earns for energy and reserve, less what it pays for its bids."
        : `What each trader gains or loses under ${view.whatIf}, against the same cases in base.`,
      [bars],
      {
        xaxis: axis(`${isBase ? "Revenue less purchases" : "Gain"} (${currency})`),
        yaxis: namedAxis("", pluck(rows, "trader"), { range: [rows.length - 0.4, -0.6], tickangle: 0 }),
        showlegend: false, height: 110 + 22 * rows.length,
      },
    ),
    table(
      [["Trader"], ...shown.map((name) => [headings[columns.indexOf(name)], true])],
      [...rows, total("All traders", all)].map((row) =>
        [row.trader, ...shown.map((name) => (name.startsWith("base") ? number : signed)(row[name], 0))]),
      { total: true },
    ),
    paragraph("These are spot-market amounts, not profits: they leave out fuel, hedges and retail load. " +
      "Periods on penalties are left out.", "aside"),
  ];
}
