// The selected station's average days, and the map beside them.

const { kinds, dayWords, drains, fills } = data.demand;
const FEW_TRIPS = 100;
const FLATTENED = 0.2;

const kindColour = (kind) => (kind === "returns" ? colours.returns : colours.checkouts);
const kindLine = (kind) => ({ dash: kind === "returns" ? "5px,2px" : "solid" });

/** The key to the curves of checkouts and returns. */
const kindKey = () =>
  kinds.map((kind) =>
    keyEntry(
      { colour: kindColour(kind), glyph: kind === "returns" ? "╍╍" : "━━" },
      capitalised(kind),
    ),
  );

const panelAxis = (panel) => (panel ? `x${panel + 1}` : "x");

/** The layout of one or two days side by side. A trace names its `panelAxis`. */
function sideBySide(headings) {
  const layout = { showlegend: false, margin: { l: 36, r: 4, t: 20, b: 24 }, annotations: [] };
  const tickvals = [6, 12, 18];
  const ticks = data.onClock ? { tickvals, ticktext: tickvals.map(String) } : {};
  headings.forEach((text, panel) => {
    const domain = headings.length > 1 ? [0.52 * panel, 0.48 + 0.52 * panel] : [0, 1];
    const name = panelAxis(panel).replace("x", "xaxis");
    layout[name] = { ...timeAxis(), ...ticks, title: { text: "" }, domain };
    const place = { x: sum(domain) / 2, y: 1, xref: "paper", yref: "paper" };
    const anchors = { xanchor: "center", yanchor: "bottom", showarrow: false };
    layout.annotations.push({ text, ...place, ...anchors });
  });
  return layout;
}

// Later sections add their ways to show the map, and their sentences on a station.
const demandLayers = {
  types: () => ({ traces: [plainMarkers(located, { color: colours.weekday })], key: [] }),
};
const stationFacts = [];
const demandCautions = [fewTrips];

const plainMarkers = (members, marker) =>
  markers("Stations", members, marker, (station) => [`${rounded(station.demand)} trips a day`]);

const demandMap = new StationMap("demand-", (mode, selected) => demandLayers[mode](selected));

/** As report/demand_data.py packed it. `curves[kind][dayType]` has a `rate`, `lower` and `upper`. */
async function demandAt(station) {
  const { step, arrays } = data.demand.stations[station.row];
  const { curves, ...rest } = await unpack(arrays);
  const added = (changes, base) => {
    let total = 0;
    return Array.from(changes, (change, point) => step * (total += change) + (base?.[point] ?? 0));
  };
  const band = ([changes, below, above]) => {
    const rate = added(changes);
    return { rate, lower: added(below, rate), upper: added(above, rate) };
  };
  return { ...rest, curves: curves.map((byDayType) => byDayType.map(band)) };
}

function bandedCurve(name, { rate, lower, upper }, colour, line) {
  const x = timeGrid(rate.length);
  const [edge, fill] = bandTraces(`${name} band`, x, lower, upper, "linear");
  const labels = x.map(
    (time, point) =>
      `${name}, ${timeText(time)}<br>${rounded(rate[point])} ` +
      `(${rounded(lower[point])} to ${rounded(upper[point])})`,
  );
  return [
    edge,
    { ...fill, fillcolor: `${colour}33` },
    { ...curveTrace(name, rate, colour, line), ...hover(labels) },
  ];
}

/** Each 24th of the interval's events, as a rate on the average day. */
function observedRates({ observed, days }, kind, dayType) {
  const width = (data.interval[1] - data.interval[0]) / 24;
  return Array.from(observed[kind][dayType], (count) => count / width / (days[kind][dayType] || 1));
}

function observedDots(kind, y) {
  const edges = timeGrid(25);
  const label = (rate, bin) =>
    `${capitalised(kind)}, ${timeText(edges[bin])} to ${timeText(edges[bin + 1])}<br>` +
    `${rounded(rate)} made, on average`;
  return {
    name: `Observed ${kind}`,
    x: y.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2),
    y,
    mode: "markers",
    marker: { color: kindColour(kind), size: 4, symbol: kind === "returns" ? "diamond" : "circle" },
    ...hover(y.map(label)),
  };
}

/** The highest point drawn on some types of day. */
const highest = (demand, dayTypes) =>
  largest(
    dayTypes.flatMap((dayType) =>
      kinds.flatMap((_, kind) => [
        ...demand.curves[kind][dayType].upper,
        ...observedRates(demand, kind, dayType),
      ]),
    ),
  );

/** The types of day share their scales, unless that would flatten this one. */
function scaledBy(demand, dayType) {
  const all = range(dayWords.length);
  return highest(demand, [dayType]) < FLATTENED * highest(demand, all) ? [dayType] : all;
}

function demandAxes(demand, dayTypes) {
  const yaxis = axis(data.rateLabel, { range: [0, 1.05 * highest(demand, dayTypes) || 1] });
  const xaxis = { ...timeAxis(6), title: { text: "" } };
  if (!drains) return { xaxis, yaxis };
  const flows = dayTypes
    .map((dayType) => demand.curves[2][dayType])
    .flatMap(({ lower, upper }) => [...lower, ...upper]);
  const reach = 1.1 * largest(flows.map(Math.abs)) || 1;
  const zero = { zeroline: true, zerolinecolor: colours.muted, nticks: 5 };
  return {
    xaxis: { ...xaxis, anchor: "y2" },
    yaxis: { ...yaxis, domain: [0.42, 1] },
    yaxis2: axis("Net flow", { domain: [0, 0.35], range: [-reach, reach], ...zero }),
  };
}

const stretch = (start, end) =>
  start === data.interval[0] && end === data.interval[1]
    ? "over the day"
    : `from ${timeText(start)} to ${timeText(end)}`;

function dayNote(demand, dayType, open) {
  const { turnsAway } = view.station;
  if (!open.length) return `This station was not operating on any ${dayWords[dayType]}.`;
  const totals = open.map(
    (kind) => `${rounded(area(demand.curves[kind][dayType].rate))} ${kinds[kind]}`,
  );
  const swings = (demand.swings ?? [])
    .map((byDayType, gains) => [
      `${gains ? "gain" : "lose"}${turnsAway ? "" : "s"}`,
      ...byDayType[dayType],
    ])
    .filter(([, bikes]) => bikes >= data.demand.fewestBikes)
    .sort((a, b) => a[2] - b[2])
    .map(
      ([verb, bikes, start, end]) =>
        `${verb} ${plural(Math.round(bikes), "bike")} ${stretch(start, end)}`,
    );
  const verb = turnsAway ? "Given the bikes and docks, it would" : "It";
  return `${totals.join(" and ")}.${swings.length ? ` ${verb} ${swings.join(", and ")}.` : ""}`;
}

function drawDemand(demand, dayType) {
  const open = range(kinds.length).filter((kind) => demand.days[kind][dayType]);
  const traces = open.flatMap((index) => {
    const kind = kinds[index];
    const curve = demand.curves[index][dayType];
    return [
      ...bandedCurve(capitalised(kind), curve, kindColour(kind), kindLine(kind)),
      observedDots(kind, observedRates(demand, index, dayType)),
    ];
  });
  if (open.length === 2) {
    const net = bandedCurve("Net flow", demand.curves[2][dayType], colours.ink);
    traces.push(...net.map((trace) => ({ ...trace, yaxis: "y2" })));
  }
  byId(`demand-note-${dayType}`).textContent = dayNote(demand, dayType, open);
  const scale = scaledBy(demand, dayType);
  byId(`demand-scale-${dayType}`).hidden = !open.length || scale.length === dayWords.length;
  const layout = { margin: { l: 44, r: 18, t: 6, b: 24 }, showlegend: false };
  return draw(`demand-chart-${dayType}`, traces, { ...demandAxes(demand, scale), ...layout });
}

function fewTrips(station) {
  if (!station.days) return "This station had no days of service, so it has no curves.";
  if (station.trips >= FEW_TRIPS) return "";
  return `With ${plural(station.trips, "trip")} in all, this station's curves mostly follow those of the network.`;
}

async function showDemand(station) {
  const demand = await demandAt(station);
  if (station !== view.station) return;
  byId("demand-station-choice").value = station.id;
  byId("demand-station-name").textContent = stationLabel(station);
  const size = [
    `${rounded(station.demand)} trips ${station.turnsAway ? "made " : ""}a day over ${plural(station.days, "day")}`,
    station.recent !== null && `${rounded(station.recent)} in the last four weeks`,
    station.docks !== null && plural(station.docks, "dock"),
  ];
  byId("demand-station-facts").replaceChildren(
    `${size.filter(Boolean).join("; ")}.`,
    ...stationFacts
      .map((facts) => facts(station))
      .flatMap((parts) => (parts.length ? [element("br", {}), ...parts] : [])),
  );
  const cautions = demandCautions.map((caution) => caution(station));
  showText("demand-station-notice", cautions.filter(Boolean).join(" "));
  byId("demand-lines").textContent = station.turnsAway
    ? "demand, which includes riders who were turned away"
    : "trips";
  await Promise.all([
    demandMap.draw(),
    ...dayWords.map((_, dayType) => drawDemand(demand, dayType)),
  ]);
}

offerStations("demand-");
byId("demand-key").append(...kindKey());
if (drains) {
  byId("demand-key").append(
    keyEntry({ colour: colours.ink, glyph: "━━" }, "Net flow (above zero, it fills)"),
  );
  COLUMNS.push(
    { place: 3, heading: "Drains", value: (s) => drains[s.row], format: whole },
    { place: 3, heading: "Fills", value: (s) => fills[s.row], format: whole },
  );
}
if (stations.some((station) => station.docks !== null)) {
  COLUMNS.push({ place: 3, heading: "Docks", value: (s) => s.docks, format: whole });
}
for (const button of document.querySelectorAll("button[data-map]")) {
  button.onclick = () => {
    demandMap.mode = button.dataset.map;
    remember(view.station, "demand");
    goTo("demand");
    demandMap.draw();
  };
}
steps.station.push(showDemand);
