// Drawing the map on a canvas, which is quick at ten thousand sites and can show text only as text.

const MAP_INKS = { sea: "#eaf1f6", land: "#fdfdfb", shore: "#d5e1ea", line: "#8595a4", hvdc: "#7a4fc0", limit: "#d92332" };
const MAP_MARGINS = [62, 36];
const MAP_SIDES = [[1, 0], [-1, 0], [0.7, -0.7], [0.7, 0.7], [-0.7, -0.7], [-0.7, 0.7], [0, -1], [0, 1]];
const MAP_MOST_BADGES = 20;
const MAP_MOST_LED = 12;
const MAP_MOST_NUDGED = 1500;

class MapCanvas {
  constructor(day) {
    this.sites = day.map_sites.where().map((site) => ({ ...site, shown: [], lines: [] }));
    for (const { node, site } of day.map_nodes.where()) this.sites[site].shown.push(node);
    this.lines = day.map_lines.where().map((line) => ({ ...line, from: this.sites[line.start], to: this.sites[line.end] }));
    for (const line of this.lines) [line.from, line.to].forEach((site) => site.lines.push(line));
    this.land = day.map_land.where().map(({ a, b, c }) => [a, b, c].map((at) => this.sites[at]));
    this.dots = this.sites.filter((site) => site.nodes).sort((a, b) => b.mw - a.mw);
    this.hasKnown = this.dots.some((site) => site.is_known);
    this.size = ["x", "y"].map((side) => most(this.sites, (site) => site[side])[side]);
    this.mostFlow = day.map_flows.columns.get("flows").reduce(
      (found, flows) => flows.reduce((best, flow) => Math.max(best, Math.abs(flow)), found), 1e-9);
    this.canvas = element("canvas", { role: "img" });
    this.pen = this.canvas.getContext("2d");
    this.reset();
  }

  reset() {
    Object.assign(this, { zoom: 1, pan: [0, 0] });
  }

  /** Zoom about a point of the canvas, and keep some of the grid in sight. */
  move(factor, [dx, dy] = [0, 0], [x, y] = [this.width / 2, this.height / 2]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), 200);
    const about = [x - this.width / 2, y - this.height / 2];
    this.pan = [dx, dy].map((step, side) => {
      const limit = zoom > 1 ? (this.size[side] * this.fit * zoom) / 2 : 0;
      const wanted = about[side] + ((this.pan[side] - about[side]) * zoom) / this.zoom + step;
      return Math.min(Math.max(wanted, -limit), limit);
    });
    this.zoom = zoom;
  }

  /** Give each site its radius `r`, and its place `px`, `py` on the canvas. */
  place() {
    const { sites, size, zoom, width, height } = this;
    this.fit = Math.min(...[width, height].map((room, side) => (room - 2 * MAP_MARGINS[side]) / (size[side] || 1)));
    const scale = this.fit * zoom;
    if (scale !== this.placedAt) {
      this.placedAt = scale;
      const usual = (0.092 * Math.sqrt(width * height * zoom)) / Math.sqrt(this.dots.length);
      this.radius = Math.min(Math.max(usual, 1.6), 10);
      for (const site of sites) {
        site.r = site.nodes ? this.radius * (0.72 + 0.95 * Math.sqrt(site.mw / (this.dots[0].mw || 1))) : 0;
        [site.ox, site.oy] = [(site.x - size[0] / 2) * scale, (size[1] / 2 - site.y) * scale];
      }
      if (this.dots.length <= MAP_MOST_NUDGED) mapNudge(this.dots, 4 * this.radius + 2);
    }
    for (const site of sites) [site.px, site.py] = [site.ox + width / 2 + this.pan[0], site.oy + height / 2 + this.pan[1]];
  }

  /** `frame` has the colours of each site's nodes, the flows, the limits and the chosen site. */
  draw(frame) {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    if (Math.min(this.width, this.height) <= 2 * MAP_MARGINS[0]) return;
    const sharpness = Math.max(devicePixelRatio, this.sites.length > MAP_MOST_NUDGED ? 1 : 2);
    [canvas.width, canvas.height] = [this.width * sharpness, this.height * sharpness];
    pen.scale(sharpness, sharpness);
    Object.assign(pen, { lineCap: "round", lineJoin: "round", textBaseline: "middle" });
    this.place();
    this.taken = [];
    this.drawLand();
    const limited = new Set(frame.limits.flatMap(({ marks }) => pluck(marks, "line")));
    const layers = groups([...this.lines.entries()], ([at, line]) => 2 * limited.has(at) + line.is_hvdc);
    for (const [layer, own] of layers.sort(([a], [b]) => a - b)) {
      pen.globalAlpha = layer ? 1 : Math.min(this.radius / 4, 1); // or they would dull small dots
      for (const [at, line] of own) this.drawLine(line, frame.flows?.[at], limited.has(at));
    }
    pen.globalAlpha = 1;
    const seen = this.dots.filter(({ px, py }) => px > -20 && py > -20 && px < this.width + 20 && py < this.height + 20);
    for (const site of seen) this.drawSite(site, frame.colours(site));
    if (frame.chosen) this.ring(frame.chosen, 3.5, INK, 2);
    if (seen.length <= MAP_MOST_NUDGED) this.taken = seen.map(({ px, py, r }) => [px - r, py - r, px + r, py + r]);
    this.drawLimits(frame.limits);
    this.drawLabels(frame, seen);
  }

  stroke(colour, width, dash = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dash);
    this.pen.stroke();
  }

  path(points) {
    points.forEach(({ px, py }, at) => (at ? this.pen.lineTo(px, py) : this.pen.moveTo(px, py)));
  }

  ring({ px, py, r }, gap, colour, width) {
    this.pen.beginPath();
    this.pen.arc(px, py, r + gap, 0, 2 * Math.PI);
    this.stroke(colour, width);
  }

  /** The area that the grid covers, which stands in for a coastline. */
  drawLand() {
    const { pen } = this;
    pen.fillStyle = this.land.length ? MAP_INKS.sea : MAP_INKS.land;
    pen.fillRect(0, 0, this.width, this.height);
    if (!this.land.length) return;
    const unmoved = ({ x, y }) => ({
      px: (x - this.size[0] / 2) * this.placedAt + this.width / 2 + this.pan[0],
      py: (this.size[1] / 2 - y) * this.placedAt + this.height / 2 + this.pan[1],
    });
    pen.beginPath();
    for (const corners of this.land) this.path([...corners, corners[0]].map(unmoved));
    for (const line of this.lines) if (!line.is_hvdc) this.path([line.from, line.to].map(unmoved));
    const width = this.placedAt * Math.min(Math.max(520 / Math.sqrt(this.dots.length), 25), 70);
    this.stroke(MAP_INKS.shore, width + 2.5);
    this.stroke(MAP_INKS.land, width);
    pen.fillStyle = MAP_INKS.land;
    pen.fill();
  }

  /** The point a `share` of the way along a line. An HVDC link bows, to stand clear of the rest. */
  along({ from, to, is_hvdc }, share) {
    const [dx, dy] = [to.px - from.px, to.py - from.py];
    const bow = is_hvdc ? Math.sign(dy || 1) * 1.1 * share * (1 - share) : 0;
    return { px: from.px + share * dx + bow * dy, py: from.py + share * dy - bow * dx };
  }

  spotOn(line, share) {
    return { ...this.along(line, share), r: 0, lines: [line] };
  }

  course(line) {
    return line.is_hvdc ? Array.from({ length: 33 }, (_, at) => this.along(line, at / 32)) : [line.from, line.to];
  }

  /** `flow` is null for a line out of service, and undefined if it is not known. */
  drawLine(line, flow, isLimited) {
    const { pen } = this;
    const colour = MAP_INKS[isLimited ? "limit" : line.is_hvdc ? "hvdc" : "line"];
    const widest = Math.min(Math.max(this.radius * 0.95, 2.5), 6);
    const width = Math.max(0.6 + widest * (Math.abs(flow ?? 0) / this.mostFlow) ** 0.7, isLimited || line.is_hvdc ? 2.4 : 0);
    pen.beginPath();
    this.path(this.course(line));
    if (flow === null) return this.stroke(colour, 1, [1, 4]);
    this.stroke(colour, width, line.is_hvdc ? [2 * width, 2 * width] : []);
    const size = (line.is_hvdc ? 6 : Math.max(0.5 * this.radius, 2.4)) + 0.95 * width;
    const room = Math.hypot(line.to.px - line.from.px, line.to.py - line.from.py) - line.from.r - line.to.r;
    if (!flow || room < 4.2 * size) return;
    const [{ px, py }, ahead] = [this.along(line, 0.5), this.along(line, 0.5 + 0.01 * Math.sign(flow))];
    const angle = Math.atan2(ahead.py - py, ahead.px - px);
    pen.beginPath();
    this.path([0, 2.4, -2.4].map((turn) => ({ px: px + size * Math.cos(angle + turn), py: py + size * Math.sin(angle + turn) })));
    pen.fillStyle = colour;
    pen.fill();
  }

  /** A slice for each node, so that no difference within a site is averaged away. */
  drawSite(site, colours) {
    const { pen } = this;
    const { px, py } = site;
    const isInferred = this.hasKnown && !site.is_known;
    const r = colours.length ? site.r * (isInferred ? 1.2 : 1) : Math.min(site.r, 2);
    const outline = () => {
      pen.beginPath();
      if (isInferred) this.path([[0, -r], [r, 0], [0, r], [-r, 0]].map(([x, y]) => ({ px: px + x, py: py + y })));
      else pen.arc(px, py, r, 0, 2 * Math.PI);
      pen.closePath();
    };
    outline();
    pen.fillStyle = colours[0] ?? MAP_INKS.line;
    pen.fill();
    if (colours.some((colour) => colour !== colours[0])) {
      pen.save();
      pen.clip();
      colours.forEach((colour, at) => {
        if (colour === colours[at - 1] || !at) return;
        pen.beginPath();
        pen.moveTo(px, py);
        pen.arc(px, py, r, (2 * at / colours.length - 0.5) * Math.PI, 1.5 * Math.PI);
        pen.fillStyle = colour;
        pen.fill();
      });
      pen.restore();
      outline();
    }
    if (r > 2) this.stroke("#22303fb0", Math.min(r / 6, 0.9));
    if (!colours.includes(MAP_APART.penalty.colour)) return;
    pen.beginPath();
    for (const sign of [1, -1]) this.path([-0.4, 0.4].map((part) => ({ px: px + part * r, py: py + sign * part * r })));
    this.stroke("#fff", r / 4);
  }

  /** A free box of this size around a point, at one of `gaps` from it, and clear of its `lines` if
   * that can be. It is then taken. */
  findRoom({ px, py, lines }, width, height, gaps) {
    const ways = lines.flatMap((line) => [0.1, 0.9].map((share) => this.along(line, share)))
      .map((to) => Math.atan2(to.py - py, to.px - px));
    const isCrossed = ([x, y]) => ways.some((way) => x * Math.cos(way) + y * Math.sin(way) > 0.8);
    const sides = MAP_SIDES.toSorted((a, b) => isCrossed(a) - isCrossed(b));
    for (const gap of gaps) {
      for (const [x, y] of sides) {
        const [left, top] = [px + x * gap + (Math.sign(x) - 1) * width / 2, py + y * gap + (Math.sign(y) - 1) * height / 2];
        const box = [left, top, left + width, top + height];
        const isInside = left > 2 && top > 2 && box[2] < this.width - 2 && box[3] < this.height - 2;
        if (isInside && !this.taken.some((other) => other[0] < box[2] && box[0] < other[2] && other[1] < box[3] && box[1] < other[3])) {
          this.taken.push(box);
          return { px: left + width / 2, py: top + height / 2, gap, near: { px: px + x * gap, py: py + y * gap } };
        }
      }
    }
    return null;
  }

  /** A thin line from the edge of a dot to a point. */
  lead({ px, py, r }, to, colour) {
    const out = r / Math.hypot(to.px - px, to.py - py);
    this.pen.beginPath();
    this.path([{ px: px + out * (to.px - px), py: py + out * (to.py - py) }, to]);
    this.stroke(colour, 0.9);
  }

  /** A ring around a site within which a limit binds, and a number for each limit in the list. */
  drawLimits(limits) {
    const { pen } = this;
    Object.assign(pen, { font: "700 11px system-ui, sans-serif", textAlign: "center" });
    limits.forEach(({ marks }, at) => {
      for (const { site } of marks) if (site !== null) this.ring(this.sites[site], 2, MAP_INKS.limit, 2.4);
      if (!marks.length || at >= MAP_MOST_BADGES) return;
      const spot = marks[0].line === null ? this.sites[marks[0].site] : this.spotOn(this.lines[marks[0].line], 0.35);
      const badge = this.findRoom(spot, 17, 17, [10, 18, 28, 40, 56].map((gap) => gap + spot.r));
      if (!badge) return;
      this.lead(spot, badge, MAP_INKS.limit);
      this.ring({ ...badge, r: 8.5 }, 0, "#fff", 2);
      pen.fillStyle = MAP_INKS.limit;
      pen.fill();
      pen.fillStyle = "#fff";
      pen.fillText(at + 1, badge.px, badge.py + 0.5);
    });
  }

  label(text, spot, gaps, colour, weight) {
    const { pen } = this;
    Object.assign(pen, { font: `${weight} 11.5px system-ui, sans-serif`, textAlign: "center" });
    const room = this.findRoom(spot, pen.measureText(text).width + 4, 13, gaps);
    if (!room) return;
    if (spot.r && room.gap > spot.r + 8) this.lead(spot, room.near, colour);
    Object.assign(pen, { strokeStyle: "#ffffffe0", lineWidth: 3, fillStyle: colour });
    pen.setLineDash([]);
    pen.strokeText(text, room.px, room.py);
    pen.fillText(text, room.px, room.py);
  }

  /** The chosen site, the HVDC's flow and ends, and then the largest sites for which there is room. */
  drawLabels({ chosen, flows }, seen) {
    if (seen.includes(chosen)) this.label(shorten(chosen.label, 28), chosen, [6, 14, 24, 36].map((gap) => chosen.r + gap), INK, 700);
    for (const [at, line] of this.lines.entries()) {
      const flow = flows?.[at] ?? null;
      const text = flow === null ? "HVDC" : `HVDC ${mapMegawatts(flow)}`;
      if (line.is_hvdc) this.label(text, this.spotOn(line, 0.5), [12, 20, 32, 46], MAP_INKS.hvdc, 700);
    }
    if (seen.length > MAP_MOST_NUDGED) return;
    const poles = this.lines.filter((line) => line.is_hvdc).flatMap((line) => [line.from, line.to]);
    const named = distinct([...poles.filter((pole) => seen.includes(pole)), ...seen.slice(0, Math.min(70 * this.zoom, 200))]);
    named.forEach((site, at) => {
      const gaps = at < MAP_MOST_LED ? [1.5, 12, 22, 32] : [1.5];
      if (site !== chosen) this.label(shorten(site.label, 22), site, gaps.map((gap) => site.r + gap), "#3a4754", 400);
    });
  }

  /** The site, or else the number of the line, under a point of the canvas. */
  find([x, y]) {
    const gap = (site) => Math.hypot(site.px - x, site.py - y) - site.r;
    const site = most(this.dots, (each) => -gap(each));
    if (gap(site) < 3) return { site };
    const isOn = (from, to) => {
      const [dx, dy] = [to.px - from.px, to.py - from.py];
      const share = Math.min(Math.max(((x - from.px) * dx + (y - from.py) * dy) / (dx * dx + dy * dy), 0), 1);
      return Math.hypot(from.px + share * dx - x, from.py + share * dy - y) < 4;
    };
    const line = this.lines.findIndex((each) => this.course(each).some((to, at, all) => at && isOn(all[at - 1], to)));
    return line < 0 ? {} : { line };
  }
}

const mapMegawatts = (flow) => `${number(Math.abs(flow), Math.abs(flow) < 10 && flow % 1 ? 2 : 0)} MW`;

/** Push apart the dots that overlap, the smaller the further. None is wider than `cell`. */
function mapNudge(dots, cell) {
  for (let round = 0, moved = true; moved && round < 40; round++) {
    const cells = new Map();
    moved = false;
    dots.forEach((dot, at) => {
      const key = Math.floor(dot.ox / cell) * 1e6 + Math.floor(dot.oy / cell);
      for (const step of [-1e6 - 1, -1e6, -1e6 + 1, -1, 0, 1, 1e6 - 1, 1e6, 1e6 + 1]) {
        for (const other of cells.get(key + step) ?? []) {
          const [dx, dy] = [dot.ox - other.ox, dot.oy - other.oy];
          const overlap = dot.r + other.r + 1 - Math.hypot(dx, dy);
          if (overlap < 0.1) continue;
          const angle = dx || dy ? Math.atan2(dy, dx) : at;
          for (const [own, share] of [[dot, other.r], [other, -dot.r]]) {
            own.ox += (Math.cos(angle) * overlap * share) / (dot.r + other.r);
            own.oy += (Math.sin(angle) * overlap * share) / (dot.r + other.r);
          }
          moved = true;
        }
      }
      cells.set(key, [...(cells.get(key) ?? []), dot]);
    });
  }
}
