// Past forecasts of the whole network, beside what happened.

function drawBacktest() {
  const { day, observed, expected, average } = data.backtests.days;
  const days = day.map(dayNamed);
  const traces = [
    dailyTrace("Made", days, observed, { color: colours.weekday }),
    dailyTrace("Forecast", days, expected, { color: colours.high, dash: "dot" }),
    dailyTrace("Weekday average", days, average, { color: colours.muted, dash: "dash" }),
  ];
  const yaxis = axis("Trips a day", { rangemode: "tozero" });
  return draw("backtest-chart", traces, { xaxis: dayAxis(days.length), yaxis });
}

if (data.backtests.days) steps.start.push(drawBacktest);
