// Sensitivity scores, the strategic equilibrium, and the AC network.

const LOAD_LEVELS = ["peak", "mid", "valley"];

const signOf = (row) => ["", "+", "−", "±"][row.rises + 2 * row.falls];

/** What to know before reading the scores. `rows` are those of one factor and renewable share. */
function levelNotes(rows) {
  const sizes = LOAD_LEVELS.flatMap((level) => rows
    .filter((row) => row.load_level === level && row.demand_mw !== null)
    .map((row) => `${level} ${number(row.demand_mw, 0)}\u00a0MW`));
  const penalised = sum(pluck(rows, "penalty_periods"));
  return [
    "The price moves with the factor (+), against it (−) or both ways (±).",
    sizes.length && `Mean fixed demand, without bids: ${sizes.join(", ")}.`,
    rows.some((row) => row.levels_alike) && "The levels hardly differ, so read little into which scores highest.",
    penalised && `In ${count(penalised, "period")}, load whose price rests on a penalty is left out.`,
  ].filter(Boolean).join(" ");
}

/** The range behind each factor's scores, and its elasticities. `nameShare` is false for one share. */
function rangeTable(rows, nameShare) {
  const known = LOAD_LEVELS.filter((level) => rows.some((row) => row.load_level === level && row.elasticity !== null));
  const lines = groups(rows.filter((row) => row.range), (row) => `${row.name} ${row.renewable_share}`)
    .map(([, own]) => [
      capital(words(own[0].name)) + (nameShare ? `, ${nameShare(own[0].renewable_share)} renewables` : ""),
      own[0].range,
      ...known.map((level) => signed(own.find((row) => row.load_level === level)?.elasticity)),
    ]);
  if (!lines.length) return [];
  return [
    paragraph("A score belongs to its range of multipliers." +
      (known.length ? " The elasticity, at ±1%, compares across days." : "")),
    table([["Factor"], ["Range"], ...known.map((level) => [`Elasticity, ${level}`, true])], lines),
  ];
}

function sensitivity() {
  const rows = view.day.sensitivity.where();
  const shares = view.day.sensitivity.distinct("renewable_share");
  const weight = ([, own]) => sum(own.map((row) => row.mean_score ?? -0.01));
  const factors = groups(rows, (row) => row.name).sort((a, b) => weight(b) - weight(a));
  const percent = (share) => `${+(100 * share).toFixed(4)}%`;
  // An empty column parts each renewable share from the next.
  const columns = shares.flatMap((share) => [null, ...LOAD_LEVELS.map((level) => [share, level])]).slice(1);
  const cells = factors.map(([, own]) => columns.map((column) =>
    column && own.find((row) => row.renewable_share === column[0] && row.load_level === column[1])));
  const hover = (row) => [
    `${capital(words(row.name))} at ${row.load_level} load`,
    row.mean_score === null ? "No score" : `Score ${number(row.mean_score)}, rank ${row.rank}`,
    row.mean_score === null ? "" : `Mean sensitivity ${signed(row.mean_sensitivity, 3)}`,
    row.range && `Multipliers from ${row.range}`,
    row.elasticity !== null && `Elasticity at ±1%: ${signed(row.elasticity)}`,
    row.reason,
  ].filter(Boolean).map(plain).join("<br>");
  const top = Math.ceil(Math.max(1, ...pluck(rows, "mean_score")));
  const map = {
    type: "heatmap", zmin: 0, zmax: top, xgap: 2, ygap: 2, hoverinfo: "text", hoverongaps: false,
    z: cells.map((line) => line.map((row) => row?.mean_score ?? null)),
    hovertext: cells.map((line) => line.map((row) => (row ? hover(row) : ""))),
    colorscale: [[0, "#f1f6fb"], [0.4, "#8fbce0"], [0.7, "#2a78b8"], [1, "#0b3563"]],
    colorbar: { title: { text: "Score" }, thickness: 12, outlinewidth: 0 },
  };
  const labels = cells.flatMap((line, y) => line.flatMap((row, x) => (row ? [{
    x, y, showarrow: false, text: signOf(row) + number(row.mean_score, 1) || "–",
    font: { color: row.mean_score > 0.55 * top ? "#fff" : INK },
  }] : [])));
  const titles = shares.map((share, at) => ({
    x: 4 * at + 1, y: 1, yref: "paper", yanchor: "bottom", showarrow: false,
    text: share ? `${percent(share)} renewable energy added` : "The market as given",
  }));
  const best = rows.filter((row) => row.renewable_share === shares[0] && row.rank === 1);
  const keys = best.map((row) => `${words(row.name)} in ${row.load_level} periods`).join("; ");
  const sentence = "How strongly each factor moves the load-weighted price, scored from 0 to 10." +
    (best.length && best.length < 4 ? ` Highest${shares[1] ? " in the first panel" : ""}: ${keys}.` : "");
  const chart = figure(sentence, [map], {
    xaxis: namedAxis("Load level", columns.map((column) => column?.[1] ?? ""), {
      range: [-0.5, columns.length - 0.5], ticks: "",
    }),
    yaxis: namedAxis("", factors.map(([name]) => capital(words(name))), {
      range: [factors.length - 0.5, -0.5], ticks: "", tickangle: 0,
    }),
    annotations: [...labels, ...titles], showlegend: false, height: 420,
  });
  const gaps = groups(rows.filter((row) => row.mean_score === null), (row) => row.reason)
    .map(([reason, own]) => `${distinct(pluck(own, "name")).map(words).join(", ")}: ${reason}`);
  return [
    chart,
    paragraph(levelNotes(factors[0][1].filter((row) => row.renewable_share === shares[0])), "aside"),
    gaps.length && paragraph(`A dash is no score. ${gaps.map(capital).join(". ")}.`, "aside"),
    ...rangeTable(factors.flatMap(([, own]) => own), shares.length > 1 && percent),
  ];
}

/** A chart across the scenarios. Each of `series` is [name, rows, column, colour, dash]. */
function sweep(sentence, series, yaxis, places = 2) {
  const outcomes = view.day.outcomes.where();
  const scenarios = distinct(pluck(outcomes, "scenario"));
  const isSweep = outcomes.every((row) => row.r2 !== null);
  // A line would join equilibria that have nothing to do with each other, or cross a gap.
  const isJoined = (rows) => rows.length === scenarios.length &&
    distinct(pluck(rows, "scenario")).length === rows.length;
  const traces = series.map(([name, rows, column, colour, dash]) => trace(name, rows, {
    x: (row) => (isSweep ? row.r2 : scenarios.indexOf(row.scenario)),
    y: (row) => row[column],
    hover: (row) => [name, `${row.scenario}, equilibrium ${row.equilibrium}`, number(row[column], places)],
    ...lineStyle(colour, dash),
    mode: isJoined(rows) ? "lines+markers" : "markers",
    marker: { color: colour, size: 8, symbol: dash ? "circle-open" : "circle" },
  }));
  const xaxis = isSweep
    ? axis("r2: reserve needed for each MW of outside power", {
      tickvals: distinct(pluck(outcomes, "r2")), zeroline: false,
    })
    : namedAxis("Scenario", scenarios);
  return figure(sentence, traces, { xaxis, yaxis, height: 320 });
}

function strategicPrices() {
  const { day, node, period } = view;
  const all = day.strategic_prices.where({ period })
    .filter((row) => row.product === "reserve" || row.location === node);
  const fair = all.filter((row) => !row.on_penalty);
  const note = fair.length < all.length &&
    paragraph(`Left out for resting on a penalty: ${count(all.length - fair.length, "price")}.`, "aside");
  const energy = fair.filter((row) => row.product === "energy");
  const reserve = groups(
    fair.filter((row) => row.product === "reserve"),
    (row) => `${row.location} ${row.reserve_class}`,
  );
  const both = (name, rows, colour) => [
    [capital(`${name}strategic`), rows, "price", colour],
    [capital(`${name}at cost`), rows, "competitive_price", colour, "dot"],
  ];
  if (!energy.length) return [absent(`equilibrium price at ${here()}`), note];
  const charts = pair(
    sweep(
      `The energy price at ${here()} when generators bid for profit, and when they bid at cost.`,
      both("", energy, PALETTE[0]), priceAxis("Energy price"),
    ),
    reserve.length && sweep(
      "The reserve price in the same period.",
      reserve.flatMap(([name, rows], at) =>
        both(reserve.length > 1 ? `${name}, ` : "", rows, PALETTE[(at + 2) % PALETTE.length])),
      priceAxis("Reserve price"),
    ),
  );
  return [charts, note];
}

function strategicBids() {
  const profit = ([, own]) => sum(pluck(own, "profit"));
  const all = groups(view.day.strategic_bids.where(), (row) => row.generator);
  const shown = all.toSorted((a, b) => profit(b) - profit(a)).slice(0, PALETTE.length)
    .sort(([a], [b]) => naturally(a, b));
  if (!shown.length) return [];
  const series = (column) => shown.map(([name, own], at) => [name, own, column, PALETTE[at]]);
  const cut = all.length > shown.length ? ` Of ${all.length}, these earn the most.` : "";
  const [reserve, ...others] = view.day.strategic_bids.distinct("reserve_coefficient");
  const same = others.length ? "" : ` It is ${reserve} for all.`;
  return [
    pair(
      sweep(`Each generator's energy bid as a multiple of its cost.${cut}`,
        series("energy_coefficient"), axis("Energy coefficient"), 4),
      sweep(`Its reserve bid as a multiple of its cost.${same}`,
        series("reserve_coefficient"), axis("Reserve coefficient"), 4),
    ),
    sweep("Its expected profit over the periods studied.",
      series("profit"), axis(`Profit (${view.day.currency})`), 0),
  ];
}

function equilibrium() {
  const ends = { cycle: "a cycle: no equilibrium", out_of_rounds: "still moving in the last round" };
  const outcomes = view.day.outcomes.where().map((row) => [
    row.scenario, ends[row.status] ?? `equilibrium ${row.equilibrium}`, row.starts, row.rounds,
  ]);
  return [
    ...strategicPrices(),
    ...strategicBids(),
    paragraph("Generators take turns at their best bid, from several starts. This is where they ended."),
    table([["Scenario"], ["Outcome"], ["Starts", true], ["Most rounds", true]], outcomes),
  ];
}

function acNetwork() {
  const rows = view.day.ac.where({ period: view.period });
  if (!rows.length) return [absent(`AC result in ${periodName()}`)];
  const nodes = distinct(pluck(rows, "node")).sort(naturally);
  const runs = runsOf(rows, view.day.ac);
  const chart = (sentence, column, title, unit, places) => {
    const [layout, x] = byNode(nodes, axis(`${title} (${unit})`));
    return figure(sentence, runs.map(({ name, own, colour, dash }, at) =>
      trace(name, own.toSorted((a, b) => x(a) - x(b)), {
        mode: "lines+markers", line: { color: colour, dash, width: 1 },
        marker: runMarker(runs, at, nodes.length > 100 ? 3 : 5),
        x, y: (row) => row[column],
        hover: (row) => [name, nodeName(row.node), `${number(row[column], places)} ${unit}`],
      })), { ...layout, height: 300 });
  };
  return [
    chart(`The price of active power at each node in ${periodName()}, on the full AC network.`,
      "price", "Price", perMwh(), 2),
    chart("The price of reactive power: the cost of one more Mvar of load for an hour.",
      "reactive_price", "Reactive price", `${view.day.currency}/Mvarh`, 3),
    chart("The voltage at each node.", "voltage_pu", "Voltage", "pu", 4),
  ];
}
