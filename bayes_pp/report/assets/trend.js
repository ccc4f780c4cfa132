// Trips week by week, and the recent weeks beside the whole period.

const WEEK = 7;
const stationWeeks = once(() => unpack(data.trend.stations));
const stationAverages = once(() => unpack(data.trend.averages.stations));

/** A week that lacks days is hollow, since its mix of weekdays and weekends is not the usual. */
function drawWeeks(id, trips, days, remark = () => "") {
  const { ends, kind, averages } = data.trend;
  const y = ends.map((_, week) => (days[week] ? trips[week] / days[week] : null));
  const label = (end, week) =>
    `The week to ${dateText(end)}<br>${rounded(y[week] ?? 0)} ${kind} a day` +
    `${days[week] < WEEK ? `, on ${plural(days[week], "day")}` : ""}${remark(week)}`;
  const fill = ends.map((_, week) => (days[week] < WEEK ? colours.panel : colours.weekday));
  const line = { color: colours.weekday, width: 1.5 };
  const trace = {
    name: "Weeks",
    x: ends,
    y,
    mode: "lines+markers",
    line,
    ...hover(ends.map(label)),
  };
  trace.marker = { color: fill, size: ends.length > 60 ? 4 : 7, line };
  const shapes = averages ? [shaded(averages.first, averages.last)] : [];
  const yaxis = axis(`${capitalised(kind)} a day`, { rangemode: "tozero" });
  return draw(id, [trace], { xaxis: dayAxis(), yaxis, shapes, showlegend: false });
}

function averageRow(label, [always, lately]) {
  const figure = (mean) => (Number.isFinite(mean) ? rounded(mean) : NONE);
  const change = Number.isFinite(lately) && always > 0 ? lately / always - 1 : null;
  const sign = change === null || Math.abs(change) < 0.005 ? "" : change > 0 ? "+" : "−";
  return element(
    "tr",
    {},
    element("td", { className: "name" }, label),
    ...[figure(always), figure(lately), sign + percent(change && Math.abs(change))].map(figureCell),
  );
}

const showAverages = (id, means) =>
  fillTable(
    id,
    data.trend.averages.labels.map((label, row) => averageRow(label, means[row])),
  );

async function showTrend(station) {
  const { trips, days } = await stationWeeks();
  const averages = data.trend.averages?.stations && (await stationAverages());
  if (station !== view.station) return;
  if (averages) showAverages("trend-station-table", averages.means[station.row]);
  await drawWeeks("trend-station-chart", trips[station.row], days[station.row]);
}

if (data.trend.averages) showAverages("trend-network-table", data.trend.averages.network);
steps.station.push(
  once(() => {
    const { trips, days, open } = data.trend;
    const stationsOpen = (week) => `<br>${plural(open[week], "station")} open`;
    return drawWeeks("trend-network-chart", trips, days, stationsOpen);
  }),
  showTrend,
);
