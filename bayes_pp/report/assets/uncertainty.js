// Covariates' effects, the posterior's checks and the comparison of models, where they exist.

const LEVEL = percent(data.level);

const fillList = (id, lines) =>
  byId(id).replaceChildren(...lines.map((line) => element("li", {}, line)));

/** A sampled station's band: its baseline's, or that of day `row`. */
function credibleTraces(fit, row) {
  const sampled = row === undefined ? fit.posterior?.baseline : fit.posterior?.days?.[row];
  if (!sampled) return [];
  const [lower, , upper] = sampled.map((logs) => logs.map(Math.exp));
  const { converged, faults } = data.posteriors.get(fit.station.id);
  const doubt = !converged ? " (not converged)" : faults.length ? " (fails a check)" : "";
  const name = `Posterior's ${LEVEL} band${doubt}`;
  return bandTraces(name, timeGrid(lower.length), lower, upper, "linear");
}

/** Estimates with intervals, one to a row. */
function intervalTrace(labels, x, below, above, marker, text) {
  const error_x = {
    array: above,
    arrayminus: below,
    color: colours.muted,
    thickness: 1.5,
    width: 0,
  };
  return {
    x,
    y: labels,
    mode: "markers",
    marker: { size: 8, color: colours.ink, ...marker },
    error_x,
    ...hover(text),
  };
}

function drawIntervals(id, trace, xaxis, reference) {
  const lines = largest(trace.y.map((label) => label.split("<br>").length));
  byId(id).style.height = `${Math.max(4.5 + 1.3 * lines * trace.y.length, 9)}rem`;
  Plotly.purge(byId(id)); // it would keep its earlier height
  return draw(id, [trace], {
    xaxis,
    yaxis: axis("", {
      type: "category",
      range: [trace.y.length - 0.5, -0.5],
      dtick: 1,
      ticklabelstandoff: 6,
    }),
    shapes: [
      {
        type: "line",
        x0: reference,
        x1: reference,
        yref: "paper",
        y0: 0,
        y1: 1,
        line: { color: colours.muted, width: 1 },
      },
    ],
    showlegend: false,
  });
}

/** A logarithmic axis, on which halving and doubling look the same size. */
function factorAxis(values) {
  const [low, high] = [Math.min(smallest(values), 0.9), Math.max(largest(values), 1.1)];
  const wide = high / low > 5;
  const tickvals = wide
    ? [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50]
    : [0.25, 0.33, 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3, 4];
  const range = [Math.log10(low / 1.05), Math.log10(high * 1.05)];
  return axis("Factor on trips", {
    type: "log",
    range,
    tickvals,
    ticktext: tickvals.map((value) => `×${value}`),
  });
}

async function drawEffects(fit) {
  if (!fit.effectLabels) return;
  const names = fit.effectLabels.map(([name]) => name);
  const choice = byId("effect-choice");
  const chosen = Math.max(names.indexOf(choice.value), 0);
  choice.replaceChildren(...names.map((name) => new Option(name, name)));
  choice.selectedIndex = chosen;
  choice.onchange = () => drawFactor(view.fit);
  const [lower, middle, upper] = [-1, 0, 1].map((side) =>
    Array.from(fit.effectLog, (log, index) =>
      Math.exp(log + side * data.reach * fit.effectSd[index]),
    ),
  );
  const text = fit.effectLabels.map(
    ([name, compares], index) =>
      `${literal(name)}: ×${middle[index].toFixed(2)} (${lower[index].toFixed(2)} to ${upper[index].toFixed(2)})<br>Compares ${literal(compares)}`,
  );
  const reach = (ends) => ends.map((end, index) => Math.abs(end - middle[index]));
  const trace = intervalTrace(names.map(literal), middle, reach(lower), reach(upper), {}, text);
  await drawIntervals("multiplier-chart", trace, factorAxis([...lower, ...upper]), 1);
  onPoint("multiplier-chart", (_, { pointIndex }) => {
    choice.selectedIndex = pointIndex;
    drawFactor(view.fit);
  });
  await drawFactor(fit);
}

function drawFactor(fit) {
  const index = byId("effect-choice").selectedIndex;
  const [, compares] = fit.effectLabels[index];
  const logs = combine(fit.componentCurves, fit.effectScores[index]);
  const [lower, upper] = fit.effectBand(logs, index);
  const [x, y] = [timeGrid(data.points), Array.from(logs, Math.exp)];
  const labels = x.map((time, point) => `${timeText(time)}<br>×${y[point].toFixed(2)}`);
  byId("factor-note").textContent =
    `This compares ${compares}. Over the whole day, the factor is ${Math.exp(fit.effectLog[index]).toFixed(2)}. ` +
    "Hours with hardly any trips may run off the scale.";
  const baseline = fit.baseline();
  const quiet = 0.03 * largest(baseline);
  const busy = (values) => values.filter((_, point) => baseline[point] > quiet);
  return draw(
    "factor-chart",
    [
      ...bandTraces(`${LEVEL} band`, x, lower, upper, "linear"),
      {
        name: "Factor",
        x,
        y,
        mode: "lines",
        line: { color: colours.ink, width: 2 },
        ...hover(labels),
      },
    ],
    { xaxis: timeAxis(), yaxis: factorAxis([...busy(lower), ...busy(upper)]) },
  );
}

const failedChecks = (faults) =>
  `The model fails ${plural(faults.length, "check")} against this station's trips.`;

/** Whether to trust a posterior, in a few words. Converging is not the same as fitting. */
function posteriorVerdict({ converged, faults, notes }) {
  const sampler = converged ? "" : "Its sampling did not converge. ";
  if (faults.length) return `${sampler}${failedChecks(faults)}`;
  return sampler + (notes.length ? "The model passes its checks." : "The model was not checked.");
}

const isDoubted = ({ converged, faults }) => !converged || faults.length > 0;

/** The verdict stands above the bands that it is about. */
function showVerdict(posterior) {
  const verdict = byId("station-verdict");
  verdict.hidden = !posterior;
  if (!posterior) return;
  verdict.className = isDoubted(posterior) ? "notice" : "quiet";
  verdict.firstElementChild.textContent = [posteriorVerdict(posterior), ...posterior.faults].join(
    " ",
  );
}

async function drawChecks(fit) {
  if (!fit.posterior) return;
  const { converged, headline, figures, notes, faults } = data.posteriors.get(fit.station.id);
  byId("posterior-verdict").textContent = headline.join(" ");
  byId("posterior-verdict").className = converged ? "" : "notice";
  showText("posterior-faults", faults.length ? `${failedChecks(faults)} See below.` : "");
  byId("posterior-brief").hidden = Boolean(fit.posterior.days);
  byId("posterior-checks").hidden = !fit.posterior.days;
  if (!fit.posterior.days) return;
  fillList("posterior-figures", figures);
  fillList("posterior-notes", notes);
  [...byId("posterior-notes").children].forEach((item, index) =>
    item.classList.toggle("fault", faults.includes(notes[index])),
  );

  const [lower, upper] = fit.posterior.counts;
  const rows = range(fit.days.length);
  const inside = (row) => lower[row] <= fit.counts[row] && fit.counts[row] <= upper[row];
  const days = (name, chosen, marker) => ({
    name,
    x: chosen.map((row) => fit.days[row].x),
    y: chosen.map((row) => fit.counts[row]),
    mode: "markers",
    marker,
    cliponaxis: false,
    ...hover(
      chosen.map(
        (row) =>
          `${fit.days[row].text}<br>${plural(fit.counts[row], "trip")}; range ${lower[row]} to ${upper[row]}`,
      ),
    ),
  });
  const ranges = joinedLines(
    fit.days.map(({ x }) => [x, x]),
    rows.map((row) => [lower[row], upper[row]]),
    { color: colours.band, width: 2 },
  );
  await draw(
    "counts-chart",
    [
      { ...ranges, name: `Model's ${LEVEL} range`, showlegend: true },
      days("Observed", rows.filter(inside), { color: colours.ink, size: 3.5 }),
      days(
        "Outside",
        rows.filter((row) => !inside(row)),
        { color: colours.high, size: 7, symbol: "x" },
      ),
    ],
    { xaxis: dayAxis(), yaxis: axis("Trips a day", { rangemode: "tozero" }) },
  );

  const [fewest, observed, most] = fit.posterior.gaps;
  const x = range(observed.length).map((step) => step / (observed.length - 1));
  await draw(
    "gaps-chart",
    [
      ...bandTraces(`Model's ${LEVEL} range`, x, fewest, most, "linear"),
      {
        name: "Observed",
        x,
        y: Array.from(observed),
        mode: "lines",
        line: { color: colours.ink, width: 2 },
        hoverinfo: "skip",
      },
    ],
    {
      xaxis: axis("Percentile of the model's waits", { ...TICKED, tickformat: ".0%" }),
      yaxis: axis("Excess of shorter waits", { tickformat: ".1~%" }),
    },
  );
}

function drawComparison() {
  const table = data.comparisons.get(view.station.id);
  if (!table) return;
  const posterior = data.posteriors.get(view.station.id);
  const models = records(table.models).map((model, row) => ({
    ...model,
    verdict: !row ? "Best" : model.withinNoise ? "Within noise" : "Worse",
  }));
  fillList("comparison-notes", [...table.notes, bandsSource(posterior, models)]);
  fillTable("comparison-table", models.map(comparisonRow));
  const reach = models.map(({ error }) => 2 * error);
  const labels = models.map(({ label }) => literal(label).replaceAll(", ", "<br>"));
  const symbol = models.map(({ verdict }) => (verdict === "Worse" ? "circle-open" : "circle"));
  const text = models.map(
    ({ verdict, difference, error }) => `${verdict}: ${signed(difference)} ± ${signed(error)}`,
  );
  const trace = intervalTrace(labels, table.models.difference, reach, reach, { symbol }, text);
  return drawIntervals("comparison-chart", trace, axis("Below the best"), 0);
}

const signed = (value) => (value === null ? NONE : value.toFixed(1).replace("-", "−"));

function comparisonRow({ label, difference, error, weight, verdict, converged, sampled }) {
  const tags = [!converged && "not converged", sampled && "sampled"].filter(Boolean);
  return element(
    "tr",
    {},
    element("td", { className: "name" }, label, ...tags.flatMap((text) => [" ", tag(text)])),
    ...[signed(difference), signed(error), percent(weight), verdict].map(figureCell),
  );
}

/** A comparison fits models of its own, and changes nothing else on the page. */
function bandsSource(posterior, models) {
  if (!posterior) return "The curves on this page are the run's own fit, and none of these models.";
  const row = models.findIndex(({ sampled }) => sampled);
  const place =
    row < 0 ? "is none of these" : `has the settings of ${row ? `number ${row + 1}` : "the best"}`;
  return `This station's bands are from the sampled model (${posterior.model}), which ${place}.`;
}

function offerUncertainty(station, fit) {
  byId("no-bands").hidden = Boolean(fit?.posterior);
  showVerdict(fit?.posterior && data.posteriors.get(station.id));
  byId("effects-panel").hidden = !fit?.effectLabels;
  byId("posterior-panel").hidden = !fit?.posterior;
  byId("comparison-panel").hidden = !data.comparisons.has(station.id);
}
