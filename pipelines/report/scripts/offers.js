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

/** An offer's pieces, up to the `mw` that it may give. */
function upTo(pieces, mw) {
  return pieces.flatMap((piece) => {
    const kept = Math.min(piece.quantity_mw, mw);
    mw -= kept;
    const end = piece.start_price + (piece.end_price - piece.start_price) * kept / piece.quantity_mw;
    return kept > 0 ? [{ ...piece, quantity_mw: kept, end_price: end }] : [];
  });
}

/** An island's offers together, against its demand. `cleared` has a row for each of its offers. */
function supplyStack(balance, cleared, title) {
  const offers = new Map(cleared.map((row) => [row.offer, row]));
  const own = view.day.pieces.where({ period: view.period }).filter((row) => offers.has(row.offer));
  const pieces = groups(own, (row) => `${row.format} ${row.offer}`).flatMap(([, rows]) => {
    const { max_mw: highest, offset_mw: offset } = offers.get(rows[0].offer);
    return upTo(rows, (highest ?? Infinity) - offset);
  });
  if (!pieces.length) return null;
  const yaxis = priceAxis();
  const [low, high] = [most(pieces, (row) => -row.start_price).start_price, most(pieces, (row) => row.end_price).end_price];
  const top = 3 * most([0, ...pluck(cleared, "price")], Number);
  const isCut = top > 0 && high > 1.5 * top;
  if (isCut) yaxis.range = [Math.min(0, low) - top / 30, top];
  const upright = (name, mw, dash) => trace(name, [Math.min(0, low), high], {
    mode: "lines", line: { color: INK, dash, width: 1.5 },
    x: () => mw, y: (price) => price, hover: () => [name, `${number(mw, 1)} MW`],
  });
  const { demand_mw: demand, generation_mw: generation } = balance;
  const differs = Math.abs(generation - demand) >= 0.5;
  return figure(
    `${title}, each up to its greatest output. Demand is ${number(demand, 0)}\u00a0MW, with cleared bids` +
    (differs ? `; after losses and trade, ${number(generation, 0)}\u00a0MW are generated.` : ".") +
    (isCut ? " The dearest offers lie above the chart; double-click to see them." : ""),
    [
      ...curves(pieces, sum(pluck(cleared, "offset_mw"))),
      upright("Demand", demand, "dash"),
      ...(differs ? [upright("Generation", generation, "dot")] : []),
    ],
    { xaxis: axis("Quantity offered (MW)"), yaxis, height: 380 },
  );
}

function offers() {
  const { day, period } = view;
  if (day.nodes.length < day.all_nodes) return [oneOffer()];
  const balances = day.balances.where({ period }).filter((row) => row.demand_mw || row.generation_mw)
    .sort((a, b) => b.demand_mw - a.demand_mw);
  const cleared = day.cleared.where({ period, format: "step" });
  const stacks = balances.slice(0, 4).map((row) => supplyStack(
    row,
    cleared.filter(({ node }) => day.nodeFacts.get(node).island === row.island),
    balances.length > 1 ? `The offers of ${islandName(row.island)}` : "All offers together",
  )).filter(Boolean);
  const note = stacks.length && paragraph("Line limits, ramp limits and reserve keep some cheap offers " +
    "from clearing, so a price need not lie where the lines cross.", "aside");
  return stacks.length === 1 ? [pair(oneOffer(), ...stacks), note] : [oneOffer(), pair(...stacks), note];
}
