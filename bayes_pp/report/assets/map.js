// The map: kilometres east and north, at one scale in both directions.

const NEIGHBOURS_IN_VIEW = 20;
const located = stations.filter((station) => station.located).sort((a, b) => b.demand - a.demand);
const framed = located.filter((station) => !station.remote);
const areas = [framed, ...data.areas.map((ids) => framed.filter(({ id }) => ids.includes(id)))];
byId("area-choice")?.append(
  ...areas
    .slice(1)
    .map((members) => new Option(`${plural(members.length, "station")} around ${members[0].name}`)),
);
const colourChoice = () => byId("map-colour").querySelector(":checked");

function frameAround(members) {
  const span = (side) => {
    const values = members.map((station) => station[side]);
    const [low, high] = [smallest(values), largest(values)];
    const margin = Math.max(0.08 * (high - low), 0.15);
    return [low - margin, high + margin];
  };
  return { east: span("east"), north: span("north") };
}

function currentFrame() {
  const { xaxis, yaxis } = byId("map").layout;
  return { east: [...xaxis.range], north: [...yaxis.range] };
}

const setFrame = ({ east, north }) =>
  Plotly.relayout(byId("map"), { "xaxis.range": east, "yaxis.range": north });

function showArea(index) {
  if (byId("area-choice")) byId("area-choice").selectedIndex = index;
  setFrame(frameAround(areas[index]));
}

/** Scale the view about the selected station if it is in view, or else about the centre. */
function zoom(factor) {
  const frame = currentFrame();
  const anchored = inFrame(view.station, frame);
  const scaled = (side) => {
    const anchor = anchored ? view.station[side] : sum(frame[side]) / 2;
    return frame[side].map((edge) => anchor + (edge - anchor) * factor);
  };
  setFrame({ east: scaled("east"), north: scaled("north") });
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

function drawScale() {
  const [left, right] = currentFrame().east;
  const reach = (right - left) / 4;
  const power = 10 ** Math.floor(Math.log10(reach));
  const km = power * [5, 2, 1].find((step) => step === 1 || step * power <= reach);
  byId("map-scale").style.width = `${(100 * km) / (right - left)}%`;
  byId("map-scale").textContent = km < 1 ? `${Math.round(1000 * km)} m` : `${whole(km)} km`;
}

function markerSize(station) {
  const [least, most] = located.length < 150 ? [6, 22] : [4.5, 17];
  return Math.max(most * Math.sqrt(station.demand / (located[0].demand || 1)), least);
}

function markers(name, members, marker) {
  const describe = (station) => {
    const lines = [
      literal(stationLabel(station)),
      `${clusterText(station)}; ${rounded(station.demand)} trips a day`,
    ];
    if (station.fitted && view.station.fitted && station !== view.station) {
      lines.push(`With the selected station: ${pairText(pair(view.station, station))}`);
    }
    return lines.join("<br>");
  };
  return {
    name,
    mode: "markers",
    x: members.map((station) => station.east),
    y: members.map((station) => station.north),
    customdata: members.map((station) => station.id),
    marker: {
      size: members.map(markerSize),
      opacity: 0.9,
      line: { color: "white", width: 0.6 },
      ...marker,
    },
    ...hover(members.map(describe)),
  };
}

const keyEntry = (style, text) => element("span", {}, mark(style), text);

function clusterLayers() {
  const drawn = located.filter((station) => station.fitted);
  // The selected station's cluster stands out even when it is too small for a colour of its own.
  const own = view.station.fitted && !isAlone(view.station) ? [view.station.cluster] : [];
  const numbers = [...new Set([...data.colouredClusters, ...own])];
  const dark = { colour: colours.ink, symbol: "star", glyph: "★" };
  const groups = numbers.map((number) => ({
    name: `Cluster ${number}`,
    style: data.colouredClusters.includes(number) ? clusterStyle(number) : dark,
    members: drawn.filter((station) => station.cluster === number),
  }));
  const rest = drawn.filter((station) => !numbers.includes(station.cluster));
  const other = rest.length
    ? [{ name: "Smaller clusters, or none", style: clusterStyle(0), members: rest }]
    : [];
  return {
    traces: [...other, ...groups].map(({ name, style, members }) =>
      markers(name, members, { color: style.colour, symbol: style.symbol }),
    ),
    key: [...groups, ...other].map(({ name, style }) => keyEntry(style, name)),
  };
}

function correlationLayers(selected) {
  const others = located.filter((station) => station.fitted && station !== selected);
  const linked = others.filter((station) => pair(selected, station).significant);
  const rest = others.filter((station) => !pair(selected, station).significant);
  const rho = linked.map((station) => pair(selected, station).rho);
  // The scale spans this station's own correlations, or their differences would not show.
  const cmin = rho.length ? Math.floor(10 * smallest(rho)) / 10 : 0;
  const cmax = rho.length ? Math.ceil(10 * largest(rho)) / 10 : 1;
  const ramp = element("span", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${colours.correlation.join()})`;
  return {
    traces: [
      markers("Not significant", rest, {
        color: "white",
        line: { color: colours.muted, width: 1 },
      }),
      markers("Correlation", linked, { color: rho, cmin, cmax, colorscale: CORRELATION_SCALE }),
      markers("Selected station", selected.located ? [selected] : [], { color: colours.high }),
    ],
    key: [
      element("span", { className: "whole" }, `Correlation with ${selected.name}`),
      element("span", {}, cmin.toFixed(1), ramp, cmax.toFixed(1)),
      keyEntry({ colour: colours.muted, glyph: "○" }, "Not significant"),
    ],
  };
}

async function drawMap() {
  if (!located.length) return;
  const selected = view.station;
  const byCorrelation = colourChoice().value === "correlation" && selected.fitted;
  const { traces, key } = byCorrelation ? correlationLayers(selected) : clusterLayers();
  const unfitted = located.filter((station) => !station.fitted);
  if (unfitted.length) {
    const cross = { symbol: "x-thin", size: 6, line: { color: colours.muted, width: 1.2 } };
    traces.unshift(markers("Not fitted", unfitted, cross));
    key.push(keyEntry({ colour: colours.muted, glyph: "×" }, "Not fitted"));
  }
  if (selected.located) {
    for (const [color, width] of [
      ["white", 5],
      [colours.ink, 2],
    ]) {
      const ring = {
        size: markerSize(selected) + 10,
        color: "rgba(0,0,0,0)",
        line: { color, width },
      };
      traces.push({
        x: [selected.east],
        y: [selected.north],
        mode: "markers",
        marker: ring,
        hoverinfo: "skip",
      });
    }
    key.push(keyEntry({ colour: colours.ink, glyph: "◯" }, "Selected"));
  }
  byId("map-key").replaceChildren(...key);
  setUsable("zoom-station", selected.located);

  const first = !byId("map").layout;
  let frame = first ? frameAround(framed) : currentFrame();
  const visible = first ? !data.areas.length && !selected.remote : inFrame(selected, frame);
  if (selected.located && !visible) {
    const index = areas.findLastIndex((members) => members.includes(selected));
    if (byId("area-choice")) byId("area-choice").selectedIndex = Math.max(index, 0);
    frame = index > 0 ? frameAround(areas[index]) : frameNear(selected);
  }
  await draw(
    "map",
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
  if (first) connectMap();
  drawScale();
}

function connectMap() {
  onPoint("map", (id) => choose(stationById.get(id)));
  byId("map").on("plotly_afterplot", drawScale);
  byId("map").on("plotly_relayout", drawScale);
  byId("map-colour").onchange = drawMap;
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  byId("zoom-all").onclick = () => showArea(0);
  byId("area-choice")?.addEventListener("change", ({ target }) => showArea(target.selectedIndex));
  byId("zoom-station").onclick = () => view.station.located && setFrame(frameNear(view.station));
  const unplaced = stations.length - located.length;
  const remote = located.length - framed.length;
  byId("map-absent").textContent = [
    unplaced ? `Not shown: ${plural(unplaced, "station")} without coordinates.` : "",
    remote ? `Out of view: ${plural(remote, "station")} far from the rest.` : "",
  ].join(" ");
}
