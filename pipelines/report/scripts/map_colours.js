// What the map can show, and its colours. A scale holds for the whole day and every offer format.

const MAP_RAMPS = {
  level: ["#fdf3b0", "#c4e6a0", "#74cbaa", "#35a6bd", "#2374b5", "#27408f"],
  signed: ["#1f5fa8", "#6aa7d6", "#c6deee", "#f7f7f4", "#fbd9a8", "#ee9a45", "#b5520a"],
};
const MAP_ENDS = { level: ["#f0a53c", "#b0249a"], signed: ["#00a07a", "#b0249a"] };
const MAP_APART = {
  penalty: { colour: "#111111", words: "rests on a penalty" },
  cut: { colour: "#a3a9b0", words: "cut off" },
  none: { colour: "#ffffff", words: "no value" },
};

/** The price, each component that is not zero all day, and each what-if's change. */
function mapLayers(day) {
  const parts = Object.keys(COMPONENTS).filter((name) => day.components.columns.get(name).some(Boolean));
  const whatIfs = day.prices.distinct("perturbation").filter((name) => name !== "base");
  return [
    { title: "Price", table: "prices", column: "price", ramp: "level" },
    ...parts.map((name) => ({
      title: `${capital(name)} component`, table: "components", column: name,
      ramp: name === "energy" ? "level" : "signed",
    })),
    ...whatIfs.map((name) => ({
      title: `Change in price: ${name}`, table: "prices", column: "change", ramp: "signed",
      perturbation: name,
    })),
  ].map((layer) => ({ perturbation: "base", ...layer }));
}

/** A layer's `values`, by format and period and then by node, and its `scale`.
 * A value is a number or a key of MAP_APART. */
function mapLayerData(day, layer) {
  const runOf = (row) => `${row.format} ${row.period}`;
  const apart = new Map();
  const prices = day.prices.where({ perturbation: layer.perturbation });
  const base = layer.perturbation === "base" ? [] : day.prices.where({ perturbation: "base" });
  for (const row of [...base, ...prices].filter((each) => each.on_penalty || each.is_cut_off)) {
    apart.set(`${runOf(row)} ${row.node}`, row.on_penalty ? "penalty" : "cut");
  }
  const values = new Map();
  const drawn = [];
  for (const row of layer.table === "prices" ? prices : day.components.where()) {
    const run = runOf(row);
    const value = apart.get(`${run} ${row.node}`) ?? row[layer.column] ?? "none";
    if (!values.has(run)) values.set(run, new Map());
    values.get(run).set(row.node, value);
    if (typeof value === "number") drawn.push(value);
  }
  return { values, scale: mapScale(Float64Array.from(drawn).sort(), layer.ramp) };
}

/** The scale of `sorted` values. It leaves out only those far beyond the middle nine tenths. */
function mapScale(sorted, ramp) {
  const at = (values, share) => values[Math.round(share * (values.length - 1))] ?? 0;
  const [least, greatest] = [at(sorted, 0), at(sorted, 1)];
  let [low, high] = [least, greatest];
  if (ramp === "signed") {
    const sizes = sorted.map(Math.abs).filter(Boolean).sort();
    high = sizes.findLast((size) => size <= 2 * at(sizes, 0.95)) ?? 0;
    low = -high;
  } else {
    const [from, to] = [at(sorted, 0.05), at(sorted, 0.95)];
    const reach = to - from;
    const within = sorted.filter((value) => value >= from - reach && value <= to + reach);
    if (reach) [low, high] = [within[0], within.at(-1)];
  }
  const below = sorted.filter((value) => value < low).length;
  const above = sorted.filter((value) => value > high).length;
  return { ramp, low, high, least, greatest, below, above, all: sorted.length };
}

function mapColour({ ramp, low, high }, value) {
  if (typeof value !== "number") return MAP_APART[value].colour;
  if (value < low || value > high) return MAP_ENDS[ramp][Number(value > high)];
  const stops = MAP_RAMPS[ramp];
  const place = (high > low ? (value - low) / (high - low) : 0.5) * (stops.length - 1);
  const first = Math.min(Math.floor(place), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) =>
    Math.round(channel(first, at) + (place - first) * (channel(first + 1, at) - channel(first, at))));
  return `rgb(${mixed.join(" ")})`;
}

const mapFigure = (scale, value) => (scale.ramp === "signed" ? signed(value) : number(value));
const mapWords = (scale, value) => (typeof value === "number" ? mapFigure(scale, value) : MAP_APART[value].words);

function mapSwatch(colour, className = "") {
  const swatch = element("span", { className: `map-swatch ${className}` });
  swatch.style.setProperty("--colour", colour);
  return swatch;
}

/** The colour bar, and a line for each end of it that some values pass. */
function mapColourBar(scale) {
  const { ramp, low, high } = scale;
  if (!scale.all) return [];
  if (low === high && !scale.above && !scale.below) {
    return [element("div", { className: "map-key" }, mapSwatch(mapColour(scale, low)), `${number(low)} all day`)];
  }
  const bar = element("div", { className: "map-bar" });
  bar.style.background = `linear-gradient(to right, ${MAP_RAMPS[ramp].join(", ")})`;
  const ticks = [low, (low + high) / 2, high].map((value) => element("span", {}, mapFigure(scale, value)));
  const beyond = (n, side, extreme) => n && element("div", { className: "map-key map-beyond" },
    mapSwatch(mapColour(scale, extreme)),
    `${side} the scale, to ${mapFigure(scale, extreme)}: ${number(n, 0)} of the day's ${count(scale.all, "value")}`);
  return [
    bar, element("div", { className: "map-ticks" }, ...ticks),
    beyond(scale.above, "Above", scale.greatest), beyond(scale.below, "Below", scale.least),
  ];
}
