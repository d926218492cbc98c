// The map's section: its controls, and the panel beside it.

const MAP_STEP_MS = 450;
const MAP_REST_MS = 350;
const MAP_KINDS = { branch_constraint: "group constraint", angle_limit: "angle limit", min_flow: "least flow" };

/** The section's body. A day keeps its map, so that the zoom and the layer outlast a redrawing. */
function gridMap() {
  view.day.map ??= new GridMap(view.day);
  return view.day.map.follow();
}

/** The map steps ahead on its own, since the charts are slower, and they follow once it rests. */
class GridMap {
  constructor(day) {
    Object.assign(this, { day, picture: new MapCanvas(day), layers: mapLayers(day), periods: day.periods.distinct("period") });
    this.formats = day.prices.distinct("format");
    this.layer = this.layers[0];
    this.format = this.formats.includes(view.format) ? view.format : this.formats[0];
    this.siteOf = new Map(this.picture.sites.flatMap((site) => site.shown.map((node) => [node, site])));
    this.regions = new Map(day.nodes.where().map((row) => [row.node, row.region]));
    this.marks = new Map(groups(day.map_marks.where(), (row) => `${row.kind} ${row.name}`));
    this.tip = element("div", { className: "map-tip", hidden: true });
    this.panel = element("div", { className: "map-panel" });
    this.caption = paragraph("", "map-caption");
    this.root = element("div", { className: "map" }, this.controls(), this.caption,
      element("div", { className: "map-body" }, this.stage(), this.panel), paragraph(this.notes(), "aside"));
    this.root.addEventListener("pointerdown", () => { this.isHeld = true; });
    new ResizeObserver(() => this.paint()).observe(this.picture.canvas);
  }

  /** Take the report's node, and its period if that has changed. The section is about to be refilled. */
  follow() {
    if (view.period !== this.followed) {
      this.pause();
      this.period = this.followed = view.period;
    }
    const focused = this.root.contains(document.activeElement) && document.activeElement;
    queueMicrotask(() => {
      this.show();
      if (focused) (focused.isConnected ? focused : this.panel.querySelector(".map-chosen"))?.focus({ preventScroll: true });
    });
    return [this.root];
  }

  controls() {
    const select = (label, name, values, describe) => {
      const own = element("select", { name: `map-${name}` }, ...values.map((value) => new Option(describe(value))));
      own.selectedIndex = values.indexOf(this[name]);
      own.onchange = () => {
        this[name] = values[own.selectedIndex];
        this.show();
      };
      return values.length > 1 && element("label", {}, `${label} `, own);
    };
    const step = (by) => () => {
      this.pause();
      this.stepTo(this.periods.indexOf(this.period) + by);
    };
    this.slider = element("input", { type: "range", min: 0, max: this.periods.length - 1, ariaLabel: "Period" });
    this.slider.oninput = () => {
      this.pause();
      this.stepTo(Number(this.slider.value));
    };
    this.player = element("button", { className: "map-play", onclick: () => this.playOrPause() }, "Play");
    this.clock = element("output", {});
    return element("div", { className: "map-controls" },
      select("Colour by", "layer", this.layers, (layer) => layer.title),
      select("Under", "format", this.formats, formatName),
      this.periods.length > 1 && element("div", { className: "map-steps" },
        mapButton("‹", "Previous period", step(-1)), this.player, mapButton("›", "Next period", step(1)),
        this.slider, this.clock));
  }

  stepTo(at) {
    this.period = this.periods[Math.min(Math.max(at, 0), this.periods.length - 1)];
    this.show();
    this.tellReportSoon();
  }

  tellReportSoon() {
    clearTimeout(this.resting);
    this.resting = setTimeout(() => {
      if (this.isHeld) this.tellReportSoon();
      else if (!this.playing) this.tellReport();
    }, MAP_REST_MS);
  }

  tellReport(more = {}) {
    if (view.day !== this.day) return;
    const changes = this.period === this.followed ? more : { period: this.period, ...more };
    this.followed = this.period;
    if (Object.keys(changes).length) choose(changes);
  }

  playOrPause() {
    if (this.playing) {
      this.pause();
      return this.tellReportSoon();
    }
    if (this.period === this.periods.at(-1)) this.stepTo(0);
    this.player.textContent = "Pause";
    this.playing = setInterval(() => {
      if (!this.root.isConnected) return this.pause();
      this.stepTo(this.periods.indexOf(this.period) + 1);
      if (this.period === this.periods.at(-1)) this.pause();
    }, MAP_STEP_MS);
  }

  pause() {
    clearInterval(this.playing);
    this.playing = null;
    this.player.textContent = "Play";
  }

  /** The canvas, with zooming, dragging, pointing and clicking. */
  stage() {
    const { picture } = this;
    const { canvas } = picture;
    const spot = (event) => [event.offsetX, event.offsetY];
    const after = (change) => (event) => {
      change(event);
      this.tip.hidden = true;
      canvas.style.touchAction = picture.zoom > 1 ? "none" : "";
      this.paint();
    };
    let pressed = null;
    canvas.onpointerdown = (event) => {
      pressed = { start: spot(event), last: spot(event), isDrag: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!pressed) return this.point(spot(event));
      const from = (point) => spot(event).map((value, side) => value - point[side]);
      pressed.isDrag ||= Math.hypot(...from(pressed.start)) > 4;
      if (!pressed.isDrag) return;
      after(() => picture.move(1, from(pressed.last)))();
      pressed.last = spot(event);
    };
    canvas.onpointerup = (event) => {
      const { site } = pressed && !pressed.isDrag ? picture.find(spot(event)) : {};
      pressed = null;
      if (site?.shown.length) this.tellReport({ node: site.shown[(site.shown.indexOf(view.node) + 1) % site.shown.length] });
    };
    canvas.onpointercancel = () => { pressed = null; };
    canvas.onpointerleave = () => { this.tip.hidden = true; };
    canvas.ondblclick = after((event) => picture.find(spot(event)).site || picture.reset());
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      after(() => picture.move(Math.exp(-Math.min(Math.max(event.deltaY, -40), 40) / 100), [0, 0], spot(event)))();
    }, { passive: false });
    const zoomIn = () => {
      const { px, py } = this.frame.chosen ?? {};
      const isInSight = px > 0 && py > 0 && px < picture.width && py < picture.height;
      if (isInSight) picture.move(2, [picture.width / 2 - px, picture.height / 2 - py], [px, py]);
      else picture.move(2);
    };
    const stage = element("div", { className: "map-stage" }, canvas, this.tip, element("div", { className: "map-zoom" },
      mapButton("+", "Zoom in", after(zoomIn)), mapButton("−", "Zoom out", after(() => picture.move(0.5))),
      mapButton("⤢", "Show the whole grid", after(() => picture.reset()))));
    stage.style.aspectRatio = String(Math.min(Math.max(picture.size[0] / picture.size[1] || 0, 0.8), 1.4));
    stage.style.setProperty("--ample", `${Math.round(320 + 80 * Math.sqrt(picture.dots.length))}px`);
    return stage;
  }

  /** Draw the period, and say what it holds. */
  show() {
    if (view.day !== this.day) return;
    const { day, layer, format, period } = this;
    layer.data ??= mapLayerData(day, layer);
    const { scale } = layer.data;
    const values = layer.data.values.get(`${format} ${period}`) ?? new Map();
    const run = { perturbation: layer.perturbation, format, period };
    const limits = day.map_limits.where(run);
    const value = (node) => values.get(node) ?? "none";
    const rank = (each) => (typeof each === "number" ? each : Number.MAX_VALUE);
    this.frame = {
      scale, values, value,
      colours: (site) => site.shown.map(value).sort((a, b) => rank(a) - rank(b)).map((each) => mapColour(scale, each)),
      flows: day.map_flows.where(run)[0]?.flows,
      limits: limits.filter((row) => row.name !== null).map((row) => ({ ...row, marks: this.marks.get(`${row.kind} ${row.name}`) ?? [] })),
      lacksGroups: limits.some((row) => row.name === null),
      isCleared: values.size > 0 || day.prices.where(run).length > 0,
      chosen: this.siteOf.get(view.node),
    };
    this.slider.value = this.periods.indexOf(period);
    this.clock.textContent = this.slider.ariaValueText = capital(periodName(period));
    byId("period").selectedIndex = this.periods.indexOf(period);
    this.caption.textContent = this.picture.canvas.ariaLabel = this.sentence();
    this.panel.replaceChildren(...[...this.legend(), ...this.chosenSite(), ...this.limitList()].filter(Boolean));
    this.tip.hidden = true;
    this.paint();
  }

  paint() {
    if (this.frame) this.picture.draw(this.frame);
  }

  sentence() {
    const { layer, frame: { values, scale } } = this;
    const what = layer.column === "change" ? `change in price from ${layer.perturbation}` : layer.title.toLowerCase();
    const when = `${periodName(this.period)}${this.formats.length > 1 ? `, under ${formatName(this.format).replace(/^(Step|Local)/, (word) => word.toLowerCase())}` : ""}`;
    const drawn = [...values].filter(([, value]) => typeof value === "number");
    const penalties = [...values.values()].filter((value) => value === "penalty").length;
    const broken = penalties ? ` At ${count(penalties, "node")} the price rests on a penalty.` : "";
    if (!drawn.length) return `There is no ${what} to show in ${when}.${broken}`;
    const [low, high] = [-1, 1].map((sign) => most(drawn, ([, value]) => sign * value));
    const at = ([node]) => {
      const { label } = this.siteOf.get(node);
      return node.startsWith(label) ? nodeName(node) : `${nodeName(node)} (${label})`;
    };
    const among = this.day.nodes.length < this.day.all_nodes ? ", among the nodes in this file" : "";
    const top = `${mapFigure(scale, high[1])}\u00a0${perMwh()}`;
    const span = low[1] === high[1]
      ? `is ${top} ${drawn.length < this.day.all_nodes ? "wherever it is shown" : "everywhere"}`
      : `runs from ${mapFigure(scale, low[1])} at ${at(low)} to ${top} at ${at(high)}`;
    return `In ${when}${this.formats.length > 1 ? "," : ""} the ${what} ${span}${among}.${broken}`;
  }

  legend() {
    const { frame, picture, layer } = this;
    const key = (swatch, text) => element("div", { className: "map-key" }, swatch, text);
    const present = new Set([...this.siteOf.keys()].map(frame.value));
    const inferred = picture.dots.filter((site) => !site.is_known).length;
    const keys = [
      picture.lines.length && key(mapSwatch(MAP_INKS.line, "map-line"), "Flow"),
      picture.lines.some((line) => line.is_hvdc) && key(mapSwatch(MAP_INKS.hvdc, "map-line map-dashed"), "HVDC"),
      frame.flows?.includes(null) && key(mapSwatch(MAP_INKS.line, "map-line map-dotted"), "Out of service"),
      picture.hasKnown && inferred && key(mapSwatch("#fff", "map-diamond"), "Position inferred"),
      ...Object.entries(MAP_APART).filter(([name]) => present.has(name))
        .map(([, { colour, words }]) => key(mapSwatch(colour), capital(words))),
      picture.dots.some((site) => !site.shown.length) && key(mapSwatch(MAP_INKS.line, "map-small"), "Not in this file"),
    ];
    return [
      element("h3", {}, `${layer.title} (${perMwh()})`), ...mapColourBar(frame.scale),
      element("div", { className: "map-keys" }, ...keys),
    ];
  }

  /** A site's name, and a row for each of its nodes. */
  siteRows(site, tag, nodes = site.shown) {
    const { value, scale } = this.frame;
    const region = site.shown.map((node) => this.regions.get(node)).find(Boolean);
    const row = (node) => element(tag, {
      className: `map-row${node === view.node ? " map-chosen" : ""}`, onclick: () => this.tellReport({ node }),
    }, mapSwatch(mapColour(scale, value(node))), element("span", {}, node), element("span", {}, mapWords(scale, value(node))));
    const hidden = site.nodes - site.shown.length;
    return [
      element("h3", {}, mapOpening(nodeName(site.label)), region && region !== site.label && element("small", {}, ` ${region}`)),
      element("div", { className: "map-rows" }, ...nodes.toSorted(naturally).map(row)),
      nodes.length < site.shown.length && paragraph(`And ${site.shown.length - nodes.length} more.`, "aside"),
      hidden && paragraph(`This file leaves out ${count(hidden, "node")} here.`, "aside"),
      this.picture.hasKnown && !site.is_known && paragraph("Its position is inferred.", "aside"),
    ];
  }

  chosenSite() {
    return this.frame.chosen ? this.siteRows(this.frame.chosen, "button") : [];
  }

  ends(line, flow = 1) {
    const names = [line.from, line.to].map((site) => (site.nodes ? nodeName(site.label) : "a junction"));
    return (flow < 0 ? names.reverse() : names).join(" to ");
  }

  limitList() {
    const { limits, lacksGroups, isCleared, flows } = this.frame;
    if (!isCleared) return [];
    const { sites, lines } = this.picture;
    const at = ({ line, site }) => (line === null
      ? `at ${sites[site].nodes ? nodeName(sites[site].label) : "a junction"}` : this.ends(lines[line], flows?.[line]));
    const row = ({ name, kind, shadow_price, share, is_broken, marks }, order) => {
      const where = marks.slice(0, 2).map(at).join(", ") + (marks.length > 2 ? ` and ${marks.length - 2} more` : "");
      const facts = [kind === "branch" ? where : [MAP_KINDS[kind], where].filter(Boolean).join(": "),
        share < 1 && `${number(100 * share, 0)}% of the period`,
        is_broken && "broken, so this is a penalty"];
      return element("div", { className: "map-row map-limit" }, element("span", { className: "map-badge" }, String(order + 1)),
        element("span", {}, name, element("small", {}, mapOpening(facts.filter(Boolean).join("; ")))),
        element("span", {}, number(shadow_price)));
    };
    const under = this.layer.perturbation === "base" ? "" : ` in ${this.layer.perturbation}`;
    return [
      element("h3", {}, `Binding limits${under}`, limits.length && element("small", {}, ` shadow price, ${perMwh()}`)),
      limits.length ? element("div", { className: "map-rows map-limits" }, ...limits.map(row))
        : paragraph(lacksGroups ? "No branch is at its limit." : "No limit on a flow binds in this period.", "aside"),
      lacksGroups && paragraph("Group constraints may bind too. The explain study records them.", "aside"),
    ];
  }

  /** Describe what is under the pointer. */
  point([x, y]) {
    const { tip, picture } = this;
    const { site, line: at } = picture.find([x, y]);
    const [line, flow] = [picture.lines[at], this.frame.flows?.[at]];
    tip.hidden = !site && !line;
    picture.canvas.style.cursor = site?.shown.length ? "pointer" : picture.zoom > 1 ? "grab" : "";
    if (tip.hidden) return;
    const amount = flow === undefined ? "" : `: ${flow === null ? "out of service" : mapMegawatts(flow)}`;
    const parts = site ? this.siteRows(site, "div", site.shown.slice(0, 12))
      : [element("h3", {}, mapOpening(this.ends(line, flow)) + amount), paragraph(line.branches, "aside")];
    tip.replaceChildren(...parts.filter(Boolean));
    const beside = (value, size, room) => `${Math.max(0, value + 14 + size > room ? value - 14 - size : value + 14)}px`;
    Object.assign(tip.style, { left: beside(x, tip.offsetWidth, picture.width), top: beside(y, tip.offsetHeight, picture.height) });
  }

  notes() {
    const { picture, day } = this;
    const { dots } = picture;
    const inferred = dots.filter((site) => !site.is_known).length;
    const isCut = day.nodes.length < day.all_nodes;
    return [
      !picture.hasKnown && "No node has a known position, so this is a diagram laid out from the branches, and north is not up.",
      picture.hasKnown && inferred && `${number(inferred, 0)} of the ${count(dots.length, "site")} ${inferred > 1 ? "have" : "has"} ` +
        "no known position. Each is drawn as a diamond beside its neighbours on the grid.",
      "A larger dot has more load and generation" + (dots.some((site) => site.nodes > 1) ? ", and has a slice for each of its nodes." : "."),
      picture.lines.length && "A line sums the branches between two sites, and is wider for a larger flow.",
      picture.hasKnown && "Lines do not follow their real routes, and dots that would overlap are moved apart.",
      picture.land.length && "The shading is the grid's extent, not a coastline.",
      this.periods.length > 1 && "The scales are the same all day.",
      day.periods.where().some((row) => row.cases > 1) && "Prices and shadow prices weight a period's cases by their " +
        "seconds. Flows and components are those of its main case.",
      isCut && "Only the nodes in this file are coloured, and only their lines have flows.",
      "Click a dot to choose its node. Zoom with the buttons or Ctrl and the wheel, and drag to move.",
    ].filter(Boolean).join(" ");
  }
}

for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, () => view.day?.map && Object.assign(view.day.map, { isHeld: false }));
}
// The reader may choose, above, the very period that a playing map has left.
addEventListener("change", ({ target }) =>
  target.id === "period" && view.day?.map && Object.assign(view.day.map, { followed: null }));

/** A phrase at the start of a line. A name keeps its own case. */
const mapOpening = (text) => text.replace(/^(node \d|a junction|at |[a-z]+ [a-z]+:)/, capital);
const mapButton = (sign, title, onclick) => element("button", { title, ariaLabel: title, onclick }, sign);
