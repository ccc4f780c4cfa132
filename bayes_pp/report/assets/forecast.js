// The coming days, after the last ones that were seen.

const stationForecasts = once(() => unpack(data.forecast.stations));
const comingDays = data.forecast.days.map((label, day) => dayNamed(label, calendar.length + day));
if (data.forecast.now !== null) comingDays[0].text += `, from ${timeText(data.forecast.now)}`;

/** `coming` is (expected, lower, upper) x day. */
function drawForecast(whose, seen, [expected, lower, upper]) {
  const past = calendar.slice(-seen.length);
  const limits = (day) => `${whole(lower[day])} to ${whole(upper[day])}`;
  const rows = comingDays.map(({ text }, day) =>
    element(
      "tr",
      {},
      element("td", { className: "name" }, text),
      ...[rounded(expected[day]), limits(day)].map(figureCell),
    ),
  );
  fillTable(`forecast-${whose}-table`, rows);
  const x = comingDays.map((day) => day.x);
  const forecast = (day) => `${comingDays[day].text}<br>${rounded(expected[day])} (${limits(day)})`;
  const traces = [
    limitBars(`${data.forecast.level} interval`, x, [...lower], [...upper], colours.high),
    dailyTrace("Made", past, seen, { color: colours.weekday }),
    {
      ...dailyTrace("Forecast", comingDays, expected, { color: colours.high, dash: "dot" }),
      ...hover(comingDays.map((_, day) => forecast(day))),
    },
  ];
  const yaxis = axis(`${capitalised(data.forecast.kind)} a day`, { rangemode: "tozero" });
  return draw(`forecast-${whose}-chart`, traces, { xaxis: dayAxis(), yaxis });
}

async function showForecast(station) {
  const { seen, coming } = await stationForecasts();
  if (station !== view.station) return;
  const known = !Number.isNaN(coming[station.row][0][0]);
  byId("forecast-station").hidden = !known;
  byId("forecast-none").hidden = known;
  if (known) await drawForecast("station", seen[station.row], coming[station.row]);
}

byId("forecast-days").textContent = [...new Set([comingDays[0], comingDays.at(-1)])]
  .map(({ text }) => text)
  .join(" to ");
steps.station.push(
  once(() => drawForecast("network", data.forecast.seen, data.forecast.coming)),
  showForecast,
);
