// Offer stacks before and after conversion.

/** The corners of the supply curve of `pieces`: at each price, all that is offered up to it. */
function supplyCurve(pieces, from = 0) {
  const changes = pieces.flatMap(({ quantity_mw: mw, start_price: start, end_price: end }) => {
    if (end <= start) return [{ price: start, mw, slope: 0 }];
    const slope = mw / (end - start);
    return [{ price: start, mw: 0, slope }, { price: end, mw: 0, slope: -slope }];
  }).sort((a, b) => a.price - b.price);
  const corners = [];
  let [mw, slope] = [from, 0];
  for (const [price, own] of groups(changes, (change) => change.price)) {
    if (corners.length) mw += slope * (price - corners.at(-1).price);
    corners.push({ mw, price });
    mw += sum(pluck(own, "mw"));
    slope += sum(pluck(own, "slope"));
    corners.push({ mw, price });
  }
  return corners;
}

function curves(pieces, from) {
  return groups(pieces, (row) => row.format).map(([format, own]) =>
    trace(formatName(format), supplyCurve(own, from), {
      mode: "lines", line: { color: FORMAT_COLOURS[format], width: 2 },
      x: (corner) => corner.mw,
      y: (corner) => corner.price,
      hover: (corner) => [formatName(format), `${number(corner.mw, 1)} MW`, priced(corner.price)],
    }));
}

/** An offer worth a look: a large one, with pieces on both sides of its price. */
function tellingOffer() {
  const { day, period } = view;
  const pieces = new Map(groups(day.pieces.where({ period }), (row) => row.offer));
  const interest = ({ offer, price, generation_mw: mw }) => {
    const own = pieces.get(offer) ?? [];
    const isAround = own.some((row) => row.end_price < price) && own.some((row) => row.start_price > price);
    return own.length * mw * (isAround ? 1 : 1e-6);
  };
  return most(day.cleared.where({ period }), interest)?.offer ?? day.pieces.distinct("offer")[0];
}

const offerChooser = () => chooser("Offer", "offer", view.day.pieces.distinct("offer").sort(naturally));

function oneOffer() {
  const { day, offer, period } = view;
  const pieces = day.pieces.where({ offer, period });
  if (!pieces.length) return absent(`energy offered by ${offer} in ${periodName()}`);
  const cleared = day.cleared.where({ offer, period });
  const dots = trace("Output and node price", cleared, {
    mode: "markers",
    marker: {
      color: cleared.map((row) => FORMAT_COLOURS[row.format]), size: 11, line: { color: INK, width: 1.5 },
    },
    x: (row) => row.generation_mw,
    y: (row) => row.price,
    hover: (row) => [
      formatName(row.format), `Cleared ${number(row.generation_mw, 1)} MW`,
      `${priced(row.price)} at ${nodeName(row.node)}`,
    ],
  });
  return figure(
    `The offer of ${offer} in ${periodName()}, as submitted and as converted. A dot marks what ` +
    "it cleared and the price at its node.",
    [...curves(pieces, cleared[0]?.offset_mw), dots],
    { xaxis: axis("Output (MW)"), yaxis: priceAxis(), height: 380 },
  );
}

function allOffers() {
  const { day, period } = view;
  const pieces = day.pieces.where({ period });
  if (!pieces.length || day.nodes.length < day.all_nodes) return null;
  const yaxis = priceAxis();
  const top = 3 * most([0, ...pluck(day.cleared.where({ period }), "price")], Number);
  const isCut = top > 0 && pieces.some((row) => row.end_price > 1.5 * top);
  if (isCut) yaxis.range = [Math.min(0, most(pieces, (row) => -row.start_price).start_price) - top / 30, top];
  return figure(
    "All offers together, before any limit on output." +
    (isCut ? " The dearest lie above the chart; double-click to see them." : ""),
    curves(pieces),
    { xaxis: axis("Quantity offered (MW)"), yaxis, height: 380 },
  );
}
