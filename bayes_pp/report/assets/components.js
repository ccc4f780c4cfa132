// The selected station's components: each one's effect, and its scores.

function offerComponents(fit) {
  byId("component-panel").hidden = !fit.scoreSd.length;
  if (view.component >= fit.scoreSd.length) view.component = 0;
  const choices = Array.from(fit.scoreSd, (_, index) => {
    const input = {
      type: "radio",
      name: "component",
      value: index,
      checked: index === view.component,
    };
    return element("label", {}, element("input", input), element("span", {}, String(index + 1)));
  });
  byId("component-choice").replaceChildren(element("legend", {}, "Component"), ...choices);
  byId("component-choice").onchange = ({ target }) => {
    view.component = Number(target.value);
    drawComponent(view.fit);
  };
}

function describeComponent(fit, high, low, scores) {
  const variances = fit.scoreSd.map((sd) => sd ** 2);
  const share = variances[view.component] / (sum(variances) || 1);
  const lead = `Component ${view.component + 1} holds ${percent(share)} of the variation between days.`;
  const gaps = high.map((value, point) => Math.abs(value - low[point]));
  if (largest(gaps) < 0.02 * largest(high)) return `${lead} It hardly changes the day.`;
  const point = gaps.indexOf(largest(gaps));
  const sentences = [
    lead,
    `It matters most around ${timeText(timeGrid(data.points)[point])}, when a high score means ` +
      `${high[point] > low[point] ? "more" : "fewer"} trips.`,
  ];
  const sd = fit.scoreSd[view.component];
  const [weekdays, weekends] = kindsOfDay(fit.days).map(
    ({ rows }) => sum(rows.map((row) => scores[row])) / rows.length,
  );
  if (Math.abs(weekends - weekdays) > sd)
    sentences.push(`Weekends score ${weekends > weekdays ? "high" : "low"}.`);
  return sentences.join(" ");
}

async function drawComponent(fit) {
  if (!fit.scoreSd.length) return;
  const scores = fit.scores.map((day) => day[view.component]);
  const [high, low] = [largest, smallest].map((end) => fit.effect(view.component, end(scores)));
  byId("component-note").textContent = describeComponent(fit, high, low, scores);
  await draw(
    "effect-chart",
    [
      curveTrace("Baseline", fit.baseline(), colours.ink, { width: 2.5 }),
      curveTrace("Highest score", high, colours.high, { dash: "dot" }),
      curveTrace("Lowest score", low, colours.low, { dash: "6px,3px" }),
    ],
    { xaxis: timeAxis(), yaxis: rateAxis() },
  );

  let next = 0;
  const withGaps = calendar.map((_, day) => (fit.operating[day] ? scores[next++] : null));
  const thread = joinedLines([calendar.map((day) => day.x)], [withGaps], {
    color: colours.faint,
    width: 1,
  });
  const dots = kindsOfDay(fit.days).map(({ name, rows, colour, weekend }) => ({
    name,
    x: rows.map((row) => fit.days[row].x),
    y: rows.map((row) => scores[row]),
    customdata: rows,
    mode: "markers",
    marker: { color: colour, size: weekend ? 6 : 4.5, symbol: weekend ? "diamond" : "circle" },
    ...hover(rows.map((row) => `${fit.days[row].text}<br>Score ${scores[row].toFixed(2)}`)),
  }));
  const yaxis = axis("Score", { zeroline: true, zerolinecolor: colours.muted });
  await draw("score-chart", [thread, ...dots], { xaxis: dayAxis(), yaxis });
  onPoint("score-chart", chooseDay);
}
