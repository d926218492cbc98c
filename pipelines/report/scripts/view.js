// The page's words and elements. Text only ever enters the page as a text node.

/** What the reader has chosen. `day` is the page, from `loadDay`: one day, or a span of `dates`. */
const view = {
  day: null, node: null, period: null, family: null, format: null, offer: null,
  location: null, run: null, verdict: null, whatIf: null,
};

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const paragraph = (text, className = "") => element("p", { className }, text);
const pair = (...figures) => element("div", { className: "pair" }, ...figures);
const absent = (what) => paragraph(`There is no ${what}.`, "absent");

/** `columns` are [heading, isNumber]. The last row is set off if `total`. */
function table(columns, rows, { total = false } = {}) {
  const line = (tag, cells, className = "") => element("tr", { className }, ...cells.map(
    (cell, at) => element(tag, { className: columns[at][1] ? "number" : "" }, String(cell ?? "")),
  ));
  const body = rows.map((row, at) => line("td", row, total && at === rows.length - 1 ? "total" : ""));
  return element("div", { className: "table" }, element("table", {},
    element("thead", {}, line("th", pluck(columns, 0))), element("tbody", {}, ...body)));
}

/** Make `select` set `view[name]` to one of `values`. */
function bindChooser(select, name, values, describe = String) {
  select.replaceChildren();
  for (const value of values) select.add(new Option(describe(value)));
  select.selectedIndex = values.indexOf(view[name]);
  select.onchange = () => choose({ [name]: values[select.selectedIndex] });
}

/** A chooser within a section, if there is a choice. */
function chooser(label, name, values, describe) {
  if (values.length < 2) return null;
  const select = element("select", { name });
  bindChooser(select, name, values, describe);
  return element("label", {}, `${label} `, select);
}

const numberFormats = new Map();

function number(value, places = 2, signDisplay = "negative") {
  if (value === null || value === undefined) return "";
  const key = `${places} ${signDisplay}`;
  if (!numberFormats.has(key)) {
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    numberFormats.set(key, new Intl.NumberFormat("en", { ...digits, signDisplay }));
  }
  return numberFormats.get(key).format(value).replace("-", "−");
}

const signed = (value, places = 2) => number(value, places, "exceptZero");
const interval = (low, high) => (low === null ? "" : number(low) + (high === null ? " or more" : ` to ${number(high)}`));
const count = (n, noun) => `${number(n, 0)} ${noun}${n === 1 ? "" : "s"}`;
const words = (name) => name.replaceAll("_", " ");
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const perMwh = () => `${view.day.currency}/MWh`;
const priced = (value) => `${number(value)}\u00a0${perMwh()}`;
const periodName = (period = view.period) => `period ${period} (${view.day.times.get(period)})`;
const nodeName = (node = view.node) => (/^\d+$/.test(node) ? `node ${node}` : node);
const islandName = (island) => (/^\d+$/.test(island) ? `Island ${island}` : island);
const here = () => `${nodeName()} in ${periodName()}`;
const manyPeriods = () => view.day.periods.length > 1;

const FORMAT_NAMES = { step: "Step offers", pwl: "PWL offers", "pwl-local": "Local PWL offers" };
const formatName = (format) => FORMAT_NAMES[format];
