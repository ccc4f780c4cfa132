// Stock targets: the list for the van, and the selected station's loss against its stock.

const vanRows = byId("van-list").querySelector("tbody").rows;
const targets = records(data.stock.targets).map((row, index) => ({
  ...row,
  station: stationById.get(row.station),
  line: vanRows[index],
}));
const targetOf = new Map(targets.map((target) => [target.station, target]));
const noTarget = new Map(data.stock.skipped);
const stockLosses = once(() => unpack(data.stock.losses));

const northing = ({ station }) => (station.located ? station.north : -Number.MAX_VALUE);
// The rows come with the largest saving first, and sorting keeps the order of ties.
const VAN_ORDERS = {
  "Largest saving": () => 0,
  Name: (a, b) => alphabetical(a.station.name, b.station.name),
  ...(located.length && { "North to south": (a, b) => northing(b) - northing(a) }),
};

const bikesText = ({ target, lower, upper }) =>
  `${plural(target, "bike")}${lower < upper ? ` (${lower} to ${upper} will do)` : ""}`;

function stockNote(station) {
  const target = targetOf.get(station);
  if (target) return `Start with ${bikesText(target)}.`;
  return `No target: ${noTarget.get(station.id) ?? "it was not among the stations planned"}.`;
}

function drawStock({ docks, first, target, lower, upper, bikes }, losses) {
  const [x, y] = [range(docks + 1), Array.from(losses.subarray(first, first + docks + 1))];
  const labels = x.map((held) => `${plural(held, "bike")}<br>${y[held].toFixed(2)} lost`);
  const point = (name, held, marker) => ({
    name,
    x: [held],
    y: [y[held]],
    mode: "markers",
    marker,
    hoverinfo: "skip",
  });
  const line = { color: colours.weekday, width: 2 };
  const traces = [
    { name: "Expected loss", x, y, mode: "lines+markers", line, ...hover(labels) },
    point("Target", target, { color: colours.high, size: 12 }),
  ];
  if (Number.isInteger(bikes)) {
    const marker = { color: colours.ink, size: 14, symbol: "square-open" };
    traces.push(point("Now", Math.min(bikes, docks), marker));
  }
  const band = { ...shaded(lower - 0.5, upper + 0.5), name: "Range", showlegend: true };
  const ticks = { ...TICKED, range: [-0.5, docks + 0.5], dtick: docks < 10 ? 1 : undefined };
  return draw("stock-chart", traces, {
    xaxis: axis("Bikes at the start", ticks),
    yaxis: axis("Expected lost checkouts and returns", { rangemode: "tozero" }),
    shapes: [band],
  });
}

async function showStock(station) {
  const target = targetOf.get(station);
  byId("stock-note").textContent = stockNote(station);
  byId("stock-chart").hidden = !target;
  const { losses } = await stockLosses();
  if (target && station === view.station) await drawStock(target, losses);
}

byId("stock-order").append(...Object.keys(VAN_ORDERS).map((name) => new Option(name)));
byId("stock-order").onchange = ({ target: { value } }) =>
  vanRows[0].parentElement.append(...targets.toSorted(VAN_ORDERS[value]).map(({ line }) => line));
byId("stock-print").onclick = () => {
  document.body.classList.add("van-only");
  print();
};
addEventListener("afterprint", () => document.body.classList.remove("van-only"));
COLUMNS.push({
  place: 4,
  heading: "Target",
  value: (station) => targetOf.get(station)?.target ?? null,
  format: whole,
});
steps.station.push(showStock);
