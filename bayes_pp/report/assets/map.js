// Maps: kilometres east and north, at one scale in both directions.

const NEIGHBOURS_IN_VIEW = 20;
const CROSS = { symbol: "x-thin", size: 6, line: { color: colours.muted, width: 1.2 } };
const located = stations.filter((station) => station.located).sort((a, b) => b.demand - a.demand);
const framed = located.filter((station) => !station.remote);
const areas = [framed, ...data.areas.map((ids) => framed.filter(({ id }) => ids.includes(id)))];

function frameAround(members) {
  const span = (side) => {
    const values = members.map((station) => station[side]);
    const [low, high] = [smallest(values), largest(values)];
    const margin = Math.max(0.08 * (high - low), 0.15);
    return [low - margin, high + margin];
  };
  return { east: span("east"), north: span("north") };
}

const inFrame = (station, frame) =>
  station.located &&
  ["east", "north"].every(
    (side) => frame[side][0] < station[side] && station[side] < frame[side][1],
  );

function frameNear(station) {
  const nearest = [...located].sort((a, b) => kmBetween(station, a) - kmBetween(station, b));
  // A network of several towns: stop at the first wide gap, which is the edge of this one.
  const reach = nearest.slice(0, NEIGHBOURS_IN_VIEW).map((other) => kmBetween(station, other));
  const gap = reach.findIndex((km, index) => index > 2 && km > 1 + 2 * reach[index - 1]);
  const radius = Math.max(1.3 * reach.at(gap < 0 ? -1 : gap - 1), 0.3);
  const span = (side) => [station[side] - radius, station[side] + radius];
  return { east: span("east"), north: span("north") };
}

/** A diameter whose circle's area shows this share of the largest value. */
function diameter(share) {
  const [least, most] = located.length < 100 ? [6, 22] : [4.5, 17];
  return Math.max(most * Math.sqrt(share), least);
}

const markerSize = (station) => diameter(station.demand / (located[0].demand || 1));

/** `describe` gives the lines that follow a station's name on hover. */
function markers(name, members, marker, describe) {
  const label = (station) => [literal(stationLabel(station)), ...describe(station)].join("<br>");
  return {
    name,
    mode: "markers",
    x: members.map((station) => station.east),
    y: members.map((station) => station.north),
    customdata: members.map((station) => station.id),
    marker: {
      size: members.map(markerSize),
      opacity: 0.9,
      line: { color: colours.panel, width: 0.6 },
      ...marker,
    },
    ...hover(members.map(label)),
  };
}

const keyEntry = (style, text) => element("span", {}, mark(style), text);

function ring(station, color, width) {
  const marker = { size: markerSize(station) + 10, color: "rgba(0,0,0,0)", line: { color, width } };
  return { x: [station.east], y: [station.north], mode: "markers", marker, hoverinfo: "skip" };
}

/** One map_panel of the templates. `layers(mode, selected)` gives `traces`, a `key` and a `note`. */
class StationMap {
  constructor(prefix, layers) {
    Object.assign(this, { prefix, layers });
  }

  part(name) {
    return byId(this.prefix + name);
  }

  set mode(value) {
    if (located.length) this.part("map-colour").querySelector(`[value=${value}]`).checked = true;
  }

  get mode() {
    return this.part("map-colour").querySelector(":checked").value;
  }

  set frame({ east, north }) {
    Plotly.relayout(this.part("map"), { "xaxis.range": east, "yaxis.range": north });
  }

  get frame() {
    const { xaxis, yaxis } = this.part("map").layout;
    return { east: [...xaxis.range], north: [...yaxis.range] };
  }

  markArea(index) {
    if (this.part("area-choice")) this.part("area-choice").selectedIndex = index;
  }

  showArea(index) {
    this.markArea(index);
    this.frame = frameAround(areas[index]);
  }

  /** Scale the view about the selected station if it is in view, or else about the centre. */
  zoom(factor) {
    const frame = this.frame;
    const anchored = inFrame(view.station, frame);
    const scaled = (side) => {
      const anchor = anchored ? view.station[side] : sum(frame[side]) / 2;
      return frame[side].map((edge) => anchor + (edge - anchor) * factor);
    };
    this.frame = { east: scaled("east"), north: scaled("north") };
  }

  drawScale() {
    const [left, right] = this.frame.east;
    const reach = (right - left) / 4;
    const power = 10 ** Math.floor(Math.log10(reach));
    const km = power * [5, 2, 1].find((step) => step === 1 || step * power <= reach);
    const scale = this.part("map-scale");
    // In pixels, because on paper a chart need not fill its frame.
    const drawn = this.part("map").querySelector(".main-svg").getAttribute("width");
    scale.style.width = `${(drawn * km) / (right - left)}px`;
    scale.textContent = km < 1 ? `${Math.round(1000 * km)} m` : `${whole(km)} km`;
  }

  /** The present view, unless the selected station lies outside it. */
  frameFor(selected, first) {
    const frame = first ? frameAround(framed) : this.frame;
    const visible = first ? !data.areas.length && !selected.remote : inFrame(selected, frame);
    if (!selected.located || visible) return frame;
    const index = areas.findLastIndex((members) => members.includes(selected));
    this.markArea(Math.max(index, 0));
    return index > 0 ? frameAround(areas[index]) : frameNear(selected);
  }

  async draw() {
    if (!located.length) return;
    const selected = view.station;
    const { traces, key, note } = this.layers(this.mode, selected);
    if (selected.located) {
      traces.push(ring(selected, colours.panel, 5), ring(selected, colours.ink, 2));
      key.push(keyEntry({ colour: colours.ink, glyph: "◯" }, "Selected"));
    }
    this.part("map-key").replaceChildren(...key);
    const [unplaced, remote] = [stations.length - located.length, located.length - framed.length];
    this.part("map-note").textContent = [
      note ?? "A marker's area shows its trips a day.",
      "Drag to move the map.",
      unplaced ? `Not shown: ${plural(unplaced, "station")} without coordinates.` : "",
      remote ? `Out of view: ${plural(remote, "station")} far from the rest.` : "",
    ].join(" ");
    setUsable(`${this.prefix}zoom-station`, selected.located);

    const first = !this.part("map").layout;
    if (first) this.part("area-choice")?.append(...areas.slice(1).map(areaOption));
    const frame = this.frameFor(selected, first);
    await draw(
      `${this.prefix}map`,
      traces,
      {
        xaxis: { visible: false, range: frame.east },
        yaxis: { visible: false, range: frame.north, scaleanchor: "x" },
        margin: { l: 0, r: 0, t: 0, b: 0 },
        showlegend: false,
        dragmode: "pan",
      },
      { doubleClick: false },
    );
    if (first) this.connect();
    this.drawScale();
  }

  connect() {
    onPoint(`${this.prefix}map`, (id) =>
      choose(stationById.get(id), `${this.prefix}station-panel`),
    );
    this.part("map").on("plotly_afterplot", () => this.drawScale());
    this.part("map").on("plotly_relayout", () => this.drawScale());
    this.part("map-colour").onchange = () => this.draw();
    this.part("zoom-in").onclick = () => this.zoom(0.5);
    this.part("zoom-out").onclick = () => this.zoom(2);
    this.part("zoom-all").onclick = () => this.showArea(0);
    this.part("area-choice")?.addEventListener("change", ({ target }) =>
      this.showArea(target.selectedIndex),
    );
    this.part("zoom-station").onclick = () => {
      if (view.station.located) this.frame = frameNear(view.station);
    };
  }
}

const areaOption = (members) =>
  new Option(`${plural(members.length, "station")} around ${members[0].name}`);

/** Fill the list that stands beside a map. */
function offerStations(prefix, remark = () => "") {
  const sorted = [...stations].sort((a, b) => alphabetical(a.name, b.name));
  const list = byId(`${prefix}station-choice`);
  list.append(...sorted.map((each) => new Option(stationLabel(each) + remark(each), each.id)));
  list.onchange = () => choose(stationById.get(list.value), `${prefix}station-panel`);
}
