// The network's days: how busy each hour was, against the usual.

async function drawWeather() {
  const { logs } = await unpack(data.weather.factor);
  const [edges, reach] = [timeGrid(25), data.weather.reach];
  const z = logs.map((hour) => Array.from(hour, (log) => (Number.isNaN(log) ? null : log)));
  const label = (log, hour, day) =>
    `${calendar[day].text}, ${timeText(edges[hour])} to ${timeText(edges[hour + 1])}<br>` +
    `${percent(2 ** log)} of the usual`;
  const tickvals = range(2 * reach + 1).map((step) => step - reach);
  const trace = {
    type: "heatmap",
    x: calendar.map((day) => day.x),
    y: edges,
    z,
    zmin: -reach,
    zmax: reach,
    colorscale: colourScale(colours.busyness),
    colorbar: {
      thickness: 10,
      outlinewidth: 0,
      tickvals,
      ticktext: tickvals.map((log) => percent(2 ** log)),
    },
    hoverongaps: false,
    ...hover(z.map((days, hour) => days.map((log, day) => label(log, hour, day)))),
  };
  const layout = {
    xaxis: dayAxis(),
    yaxis: timeAxis(6),
    plot_bgcolor: colours.faint,
    showlegend: false,
  };
  return draw("weather-chart", [trace], layout);
}

steps.station.push(once(drawWeather));
