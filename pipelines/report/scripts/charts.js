// Charts in one style. Plotly reads its labels as markup, so all text reaches it through `plain`.

const INK = "#1c2733";
const GREY = "#9aa7b3";
const FORMAT_COLOURS = { step: "#d9622b", pwl: "#1b6fb5", "pwl-local": "#1a9677" };
const FORMAT_SYMBOLS = { step: "diamond", pwl: "circle", "pwl-local": "square" };
const FORMAT_SHADES = { step: 1, pwl: 0.55, "pwl-local": 0.25 };
const PALETTE = ["#1b6fb5", "#e69f00", "#1a9677", "#cc5c93", "#56b4e9", "#7d5bb5", "#8c6d31", "#d9622b"];

const plain = (text) => String(text).replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const darker = (hex, shade) => `rgb(${hex.match(/\w\w/g).map((part) => Math.round(shade * parseInt(part, 16)))})`;
const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

/** A series of `rows`. `x` and `y` give a row's place, and `hover` its lines of text. */
function trace(name, rows, { x, y, hover, ...style }) {
  return {
    name: plain(shorten(name, 48)),
    x: rows.map(x),
    y: rows.map(y),
    hovertext: hover && rows.map((row) => hover(row).map(plain).join("<br>")),
    hoverinfo: hover ? "text" : "skip",
    ...style,
  };
}

const lineStyle = (color, dash = "solid", symbol = "circle") => ({
  mode: "lines+markers", line: { color, dash, width: 2 }, marker: { color, symbol, size: 6 },
});

/** The marker of run number `at`. Rings keep the first in sight where others lie on top of it. */
const runMarker = (runs, at, size) => (at || runs.length === 1 || size < 5
  ? { color: runs[at].colour, size, symbol: runs[at].symbol }
  : { color: runs[at].colour, size: size + 4, symbol: `${runs[at].symbol}-open`, line: { width: 1.5 } });

function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 10, font: { size: 13 } },
    automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#c5ced6", exponentformat: "none",
    separatethousands: true, ...more,
  };
}

const priceAxis = (what = "Price") => axis(`${what} (${perMwh()})`);

/** An axis with `names` at 0, 1, 2, …; of many, only some are labelled. */
function namedAxis(title, names, more = {}) {
  const every = Math.ceil(names.length / 60);
  const tickvals = [...names.keys()].filter((at) => at % every === 0);
  const ticktext = tickvals.map((at) => plain(shorten(names[at], 22)));
  const range = [-0.7, names.length - 0.3];
  const crowding = sum(ticktext.map((text) => text.length + 1));
  const tickangle = crowding < 100 || ticktext.every((text) => text.length < 3) ? 0 : -60;
  const look = { tickangle, showgrid: false, zeroline: false };
  return axis(title, { tickvals, ticktext, range, ...look, ...more });
}

const highlight = (x) => ({
  type: "line", layer: "below", yref: "paper", x0: x, x1: x, y0: 0, y1: 1,
  line: { color: "#5b6875", width: 1.5, dash: "dot" },
});

/** The layout of a chart through the day. A click chooses the period. */
function byPeriod(yaxis) {
  const periods = view.day.periods.distinct("period");
  const [first, last] = [periods[0], periods.at(-1)];
  const every = Math.ceil((last - first + 1) / 8);
  const tickvals = periods.filter((period) => (period - first) % every === 0);
  const ticktext = tickvals.map((period) => `${period}<br>${view.day.times.get(period)}`);
  const range = [first - 0.6, last + 0.6];
  return {
    xaxis: axis("Trading period", { tickvals, ticktext, range, showgrid: false, zeroline: false }),
    yaxis,
    shapes: [highlight(view.period)],
    onClick: (period) => view.day.times.has(period) && choose({ period }),
  };
}

/** The layout of a chart across `nodes`, and each row's place on it. A click chooses the node. */
function byNode(nodes, yaxis, title = "Node") {
  const places = new Map(nodes.map((node, at) => [node, at]));
  const layout = {
    xaxis: namedAxis(title, nodes, { tickfont: { size: 11 } }),
    yaxis,
    shapes: places.has(view.node) ? [highlight(places.get(view.node))] : [],
    onClick: (at) => choose({ node: nodes[at] }),
  };
  return [layout, (row) => places.get(row.node) ?? null];
}

/** As `byNode`, for nodes from the lowest to the highest, with each island's side by side. */
function byIsland(ranked, yaxis) {
  const islands = groups(ranked, (node) => view.day.nodeFacts.get(node).island ?? "")
    .sort(([a], [b]) => naturally(a, b));
  const title = `Node, from the lowest${islands.length > 1 ? " in each island" : ""}`;
  const [layout, x] = byNode(islands.flatMap(([, own]) => own), yaxis, title);
  layout.annotations = [];
  for (const [at, [island, own]] of (islands.length > 1 ? islands : []).entries()) {
    const [x0, x1] = [x({ node: own[0] }) - 0.5, x({ node: own.at(-1) }) + 0.5];
    const fillcolor = at % 2 ? "#5b68751a" : "#0000";
    layout.shapes.push({ type: "rect", layer: "below", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor, line: { width: 0 } });
    if (own.length < ranked.length / 20) continue;
    layout.annotations.push({
      x: x0, y: 1, yref: "paper", xanchor: "left", yanchor: "top", showarrow: false, text: plain(islandName(island)),
    });
  }
  return [layout, x];
}

/** One row for every period of the market's day, so that a line breaks where there is no value. */
function throughDay(rows) {
  const own = new Map(rows.map((row) => [row.period, row]));
  const periods = view.day.periods.distinct("period");
  const all = Array.from({ length: periods.at(-1) - periods[0] + 1 }, (_, at) => periods[0] + at);
  return all.map((period) => own.get(period) ?? { period });
}

/** A sentence over a chart. `drawCharts` draws it once it is in the page. */
function figure(sentence, traces, { height = 340, onClick, ...layout }) {
  const chart = element("div", { className: "chart", ariaLabel: sentence, role: "img" });
  chart.style.height = `${height}px`;
  chart.draw = async () => {
    await Plotly.newPlot(chart, traces, {
      font: { family: "system-ui, sans-serif", size: 13, color: INK },
      margin: { l: 64, r: 12, t: 36, b: 52 },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
      barmode: "relative",
      bargap: 0.15,
      ...layout,
    }, {
      responsive: true,
      displaylogo: false,
      showSendToCloud: false,
      showTips: false,
      typesetMath: false,
      modeBarButtons: [["toImage", "autoScale2d"]],
    });
    if (onClick) chart.on("plotly_click", ({ points }) => setTimeout(onClick, 0, points[0].x, points[0].y));
  };
  return element("figure", {}, element("figcaption", {}, sentence), chart);
}

const chartsIn = (parent) => [...parent.querySelectorAll(".chart")];
const drawCharts = (parent) => Promise.all(chartsIn(parent).map((chart) => chart.draw()));
