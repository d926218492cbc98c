// Reading what packing.py wrote, and picking rows from it.
"use strict";

async function inflate(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

function unpackColumn({ steps, lengths, names, scale = 1 }) {
  const above = [];
  let at = 0;
  const next = (place) => {
    const step = steps[at++];
    if (step === null) return null;
    above[place] = (above[place] ?? 0) + step;
    return names ? names[above[place]] : above[place] / scale;
  };
  if (!lengths) return steps.map(() => next(0));
  return lengths.map((length) => Array.from({ length }, (_, place) => next(place)));
}

class Table {
  constructor(packed) {
    this.columns = new Map(Object.entries(packed).map(([name, c]) => [name, unpackColumn(c)]));
    this.length = this.columns.values().next().value.length;
  }

  /** The rows, as objects, whose columns have the values of `wanted`. */
  where(wanted = {}) {
    const tests = Object.entries(wanted).map(([name, value]) => [this.columns.get(name), value]);
    const columns = [...this.columns];
    const rows = [];
    for (let at = 0; at < this.length; at++) {
      if (tests.every(([column, value]) => column[at] === value)) {
        rows.push(Object.fromEntries(columns.map(([name, column]) => [name, column[at]])));
      }
    }
    return rows;
  }

  distinct(name) {
    return distinct(this.columns.get(name));
  }
}

/** One market's day: its facts, and each of its tables under its name. */
async function loadDay(number) {
  const { tables, ...day } = JSON.parse(await inflate(`day-${number}`));
  for (const [name, packed] of Object.entries(tables)) day[name] = new Table(packed);
  return day;
}

const distinct = (values) => [...new Set(values)];
const pluck = (rows, name) => rows.map((row) => row[name]);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const most = (rows, size) => rows.reduce((best, row) => (size(row) > size(best) ? row : best), rows[0]);
const naturally = new Intl.Collator("en", { numeric: true }).compare;

/** [key, rows] for each value of `key`, in order of first appearance. */
function groups(rows, key) {
  const found = new Map();
  for (const row of rows) {
    const name = key(row);
    if (!found.has(name)) found.set(name, []);
    found.get(name).push(row);
  }
  return [...found];
}
