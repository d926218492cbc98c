// Prices and verdicts across the dates of a span.

const WARM = [[0, "#f7fbfd"], [0.25, "#fde9a9"], [0.5, "#f6a545"], [0.75, "#d6502f"], [1, "#6d1230"]];
const DIVERGING = [[0, "#14508c"], [0.25, "#8fbce0"], [0.5, "#fbfbfb"], [0.75, "#f0a580"], [1, "#a52a1f"]];
const DAY_MS = 86_400_000;

const runName = ({ perturbation, format }) => perturbation + (format === "step" ? "" : `, ${format}`);
const locationKey = (row) => `${row.is_island ? "island" : "node"} ${row.location}`;

/** The words for each place that has a series. */
function locations() {
  const [base = []] = view.day.runs.values();
  return new Map(groups(base, locationKey).map(([key, [{ location, is_island: isIsland }]]) =>
    [key, isIsland ? `${islandName(location)}, load-weighted` : nodeName(location)]));
}

function locationChooser() {
  const places = locations();
  return chooser("Price of", "location", [...places.keys()], (key) => places.get(key));
}

const seriesChoosers = () => element("span", { className: "choices" }, locationChooser(),
  chooser("Show", "run", [...view.day.runs.keys()], (name) =>
    (view.day.runs.get(name)[0].perturbation === "base" ? `${name} prices` : `change under ${name}`)));

const seriesOf = (run) => view.day.runs.get(run).filter((row) => locationKey(row) === view.location);

/** Every date from the span's first to its last, so that one without results is a gap. */
function everyDate() {
  const [first, last] = [view.day.dates[0], view.day.dates.at(-1)].map(Date.parse);
  return Array.from({ length: (last - first) / DAY_MS + 1 }, (_, at) =>
    new Date(first + at * DAY_MS).toISOString().slice(0, 10));
}

function dateAxis() {
  const dates = everyDate();
  const range = [Date.parse(dates[0]) - DAY_MS / 2, Date.parse(dates.at(-1)) + DAY_MS / 2];
  const ticks = dates.length <= 62 && { dtick: Math.ceil(dates.length / 12) * DAY_MS, tick0: dates[0], tickformat: "%-d %b" };
  return axis("Trading date", { type: "date", range, showgrid: false, ...ticks });
}

/** A heat map. `cells` has a line for each of `y`, with a row or nothing for each of `x`. */
const heatMap = (x, y, cells, { z, hover, title, ...style }) => ({
  type: "heatmap", x, y, hoverinfo: "text", hoverongaps: false,
  z: cells.map((line) => line.map((row) => (row ? z(row) : null))),
  hovertext: cells.map((line) => line.map((row) => (row ? hover(row).map(plain).join("<br>") : ""))),
  colorbar: { title: { text: plain(title), side: "right", font: { size: 13 } }, thickness: 12, outlinewidth: 0, exponentformat: "none" },
  ...style,
});

/** The value under which `share` of the `sorted` values lie. */
const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

function openDate(date, period) {
  const option = pageOf(String(date).slice(0, 10));
  if (!option) return;
  option.selected = true;
  view.period = period;
  busyWith(() => openMarket().then(() => scrollTo(0, 0)));
}

function calendar() {
  const rows = seriesOf(view.run);
  const isChange = rows[0]?.perturbation !== "base";
  const value = (row) => (row.price === null || !isChange ? row.price : row.price - row.base_price);
  const values = rows.map(value).filter((each) => each !== null).sort((a, b) => a - b);
  const where = locations().get(view.location);
  if (!values.length) return [absent(`market price for ${where} under ${view.run}`)];
  const inner = [quantile(values, 0.01), quantile(values, 0.99)];
  const hasSpikes = values.at(-1) - values[0] > 1.3 * (inner[1] - inner[0]);
  const [low, high] = hasSpikes ? inner : [values[0], values.at(-1)];
  const reach = Math.max(-low, high, 0.01);
  const [zmin, zmax] = isChange ? [-reach, reach] : [low, Math.max(high, low + 0.01)];
  const dates = everyDate();
  const held = [...view.day.times.keys()];
  const periods = Array.from({ length: held.at(-1) - held[0] + 1 }, (_, at) => held[0] + at);
  const own = new Map(rows.map((row) => [`${row.date} ${row.period}`, row]));
  const when = (row) => `${row.date}, period ${row.period}`;
  const map = heatMap(dates, periods, periods.map((period) => dates.map((date) => own.get(`${date} ${period}`))), {
    z: value, zmin, zmax, colorscale: isChange ? DIVERGING : WARM, title: perMwh(), showlegend: false,
    hover: (row) => [when(row), priced(row.price), ...(isChange ? [`${signed(value(row))} from base`] : [])],
  });
  const broken = rows.filter((row) => row.on_penalty);
  const crosses = trace("Rests on a penalty", broken, {
    mode: "markers", marker: { symbol: "x", color: INK, size: 7 },
    x: (row) => row.date, y: (row) => row.period, hover: (row) => [when(row), "Rests on a penalty"],
  });
  const tickvals = held.filter((period) => (period - held[0]) % Math.ceil(periods.length / 8) === 0);
  const show = isChange ? signed : number;
  const isClipped = values[0] < zmin || values.at(-1) > zmax;
  return [
    figure(
      `${isChange ? `The change in price under ${view.run}` : "The price"} in each period, for ${where}. It runs from ` +
      `${show(values[0])} to ${show(values.at(-1))}\u00a0${perMwh()}` +
      (isClipped ? `; the colours stop at ${show(zmin)} and ${show(zmax)}, so that a few spikes do not hide the rest.` : ".") +
      (values.length + broken.length < dates.length * periods.length ? " Grey has no price." : ""),
      [map, ...(broken.length ? [crosses] : [])],
      {
        xaxis: dateAxis(),
        yaxis: axis("Trading period", {
          tickvals, ticktext: tickvals.map((period) => `${period} (${view.day.times.get(period)})`),
          range: [periods.at(-1) + 0.5, periods[0] - 0.5], showgrid: false, zeroline: false,
        }),
        plot_bgcolor: "#cfd6dd", showlegend: broken.length > 0, height: 440, onClick: openDate,
      },
    ),
    view.day.not_charted && paragraph("To stay under 10 MB, this chart and the duration curves leave out " +
      `${view.day.not_charted}. Choose fewer dates to see them.`, "notice"),
  ];
}

/** The corners of a duration curve: each price, and the percentage of the time at or above it. */
function durationCurve(rows, column) {
  const ranked = rows.filter((row) => row[column] !== null).sort((a, b) => b[column] - a[column]);
  const total = sum(pluck(ranked, "seconds"));
  let seconds = 0;
  const corners = ranked.map((row) => ({ share: 100 * (seconds += row.seconds) / total, price: row[column] }));
  return corners.length ? [{ ...corners[0], share: 0 }, ...corners] : [];
}

function duration() {
  const runs = [...view.day.runs.keys()].map((name) => [name, seriesOf(name)]);
  const whole = durationCurve(runs[0][1], "price");
  const lines = runs.flatMap(([name, rows], at) => {
    const colour = at ? PALETTE[(at - 1) % PALETTE.length] : INK;
    const [own, base] = ["price", "base_price"].map((column) => durationCurve(rows, column));
    // A what-if may cover other periods than base does, or only their main cases.
    const isOther = base.length && (base.length !== whole.length || base.some((row, n) => row.price !== whole[n].price));
    return [[name, own, colour], ...(isOther ? [[`base, in the cases of ${name}`, base, colour, "dot"]] : [])];
  }).filter(([, corners]) => corners.length);
  const where = locations().get(view.location);
  if (!lines.length) return [absent(`market price for ${where}`)];
  const priceAt = (corners, share) => corners.find((corner) => corner.share >= share - 1e-9).price;
  const [top, highest] = [1, 0].map((share) => Math.max(...lines.map(([, corners]) => priceAt(corners, share))));
  const lowest = Math.min(0, ...lines.map(([, corners]) => corners.at(-1).price));
  const isCut = top > 0 && highest > 2 * top;
  const shares = [0, 1, 10, 50, 90, 100];
  return [
    figure(
      `How much of the time the price was at or above each level, for ${where}.` +
      (isCut ? " The highest prices lie above the chart; double-click to see them." : ""),
      lines.map(([name, corners, color, dash]) => trace(name, corners, {
        mode: "lines", line: { color, dash, width: 2, shape: "vh", simplify: true },
        x: (corner) => corner.share, y: (corner) => corner.price, hoverinfo: "name+x+y",
      })),
      {
        xaxis: axis("Share of the time (%)", { range: [0, 100], hoverformat: ".1f" }),
        yaxis: { ...priceAxis(), ...(isCut && { range: [lowest, 1.25 * top] }) }, height: 380,
      },
    ),
    table(
      [[`Price (${perMwh()})`], ["Highest", true], ["1% of the time", true], ["10%", true], ["50%", true], ["90%", true], ["Lowest", true]],
      lines.map(([name, corners]) => [name, ...shares.map((share) => number(priceAt(corners, share)))]),
    ),
  ];
}

/** The grouped verdicts of each node, offer format and what-if, under their words. */
const verdictSets = () => new Map(groups(view.day.grouped_verdicts.where(), (row) =>
  `${nodeName(row.node)}, ${formatName(row.format)}` +
  (row.perturbation === "noise" ? "" : `, under ${row.perturbation.slice(0, -":noise".length)}`)));

const verdictChooser = () => chooser("At", "verdict", [...verdictSets().keys()]);

function groupedVerdicts() {
  const words = { month: "month", date: "trading date", hour: "hour of the day" };
  const outcomes = [["steadier", PALETTE[0]], ["undecided", "#cfd6dd"], ["less_steady", FORMAT_COLOURS.step]];
  const charts = groups(verdictSets().get(view.verdict), (row) => row.by).map(([by, rows]) => {
    const xaxis = () => namedAxis(capital(words[by]), pluck(rows, "group"), { tickangle: rows.length > 6 ? -60 : 0 });
    const x = (row) => rows.indexOf(row);
    const rated = rows.filter((row) => row.sd_ratio !== null);
    const ratios = trace("Pooled ratio", rated, {
      mode: "markers", marker: { color: INK, size: 7 }, x, y: (row) => row.sd_ratio,
      error_y: {
        type: "data", symmetric: false, color: GREY, width: 3,
        array: rated.map((row) => (row.sd_ratio_high ?? row.sd_ratio) - row.sd_ratio),
        arrayminus: rated.map((row) => row.sd_ratio - (row.sd_ratio_low ?? row.sd_ratio)),
      },
      hover: (row) => [
        row.group, `Ratio ${number(row.sd_ratio)}`, `95% interval: ${interval(row.sd_ratio_low, row.sd_ratio_high) || "none"}`,
        `Shift in mean ${signed(row.mean_price_shift)} ${perMwh()}`,
      ],
    });
    const one = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: INK, width: 1, dash: "dot" } };
    const bars = outcomes.map(([name, color]) => trace(capital(name.replace("_", " ")), rows, {
      type: "bar", marker: { color }, x, y: (row) => 100 * row[name] / row.periods,
      hover: (row) => [row.group, `${row[name]} of ${count(row.periods, "period")} ${name.replace("_", " ")}`],
    }));
    return pair(
      figure(`By ${words[by]}: the standard deviation divided by that under step offers, with its 95% interval. Under 1 is steadier.`,
        [ratios], { xaxis: xaxis(), yaxis: axis("Ratio", { rangemode: "tozero" }), shapes: [one], showlegend: false, height: 300 }),
      figure(`By ${words[by]}: how the periods divide, taken one by one.`,
        bars, { xaxis: xaxis(), yaxis: axis("Share of periods (%)", { range: [0, 100] }), height: 300 }),
    );
  });
  return [paragraph(`These are for ${view.verdict}. Each period is cleared again under random demand. The most volatile periods ` +
    "weigh most in a pooled ratio, so the count of periods stands beside it."), ...charts];
}
