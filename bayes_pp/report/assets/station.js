// The selected station: its facts, its typical days, and any one day.

Object.assign(view, { fit: null, day: null, component: 0 });
// A fitted total this far from the observed one, and beyond chance, earns a remark.
const MISFIT = 1.3;
const OVERSHOOT = 0.05;
const NOTICEABLE = 0.005; // a smaller share would read as 0%

function showFacts(station, fit) {
  byId("station-choice").value = station.id;
  byId("station-name").textContent = stationLabel(station);
  const facts = [`${rounded(station.demand)} trips a day over ${plural(station.days, "day")}`];
  if (station.peak !== null) facts.push(`busiest around ${timeText(station.peak)}`);
  if (station.weekendShare !== null) facts.push(`${percent(station.weekendShare)} at weekends`);
  const parts = [`${facts.join("; ")}. `];
  if (station.fitted) {
    const stays =
      station.stability === null || isAlone(station)
        ? ""
        : `, where it stays in ${percent(station.stability)} of resamples`;
    parts.push(
      element("br", {}),
      mark(clusterStyle(station.cluster)),
      `${clusterText(station)}${stays}.`,
    );
  }
  byId("station-facts").replaceChildren(...parts);
  showText("station-notice", caution(station, fit));
  for (const part of document.querySelectorAll(".fitted")) part.hidden = !station.fitted;
}

function caution(station, fit) {
  if (!station.fitted) return `This station was not fitted (${station.status}): ${station.reason}.`;
  if (fit.borrowed)
    return "This station has too few trips to stand alone, so its curves lean on the rest of the network.";
  if (station.demand >= data.fewestTripsADay || fit.shapes) return "";
  return "With so few trips, single days' curves and scores mostly follow chance. Trust the baseline.";
}

function showSimilar(fit) {
  const rows = Array.from(fit.similar, (rank, index) => {
    const [other, rho] = [fitted[rank], fit.similarRho[index]];
    const doubt = pair(fit.station, other).doubtful ? [" ", tag("doubtful")] : [];
    const ends = [fit.similarLower[index], fit.similarUpper[index]];
    const interval = ends.some(Number.isNaN)
      ? NONE
      : ends.map((end) => end.toFixed(2)).join(" to ");
    return element(
      "tr",
      {},
      element(
        "td",
        { className: "name" },
        mark(clusterStyle(other.cluster)),
        stationLink(other),
        ...doubt,
      ),
      figureCell(Number.isNaN(rho) ? NONE : rho.toFixed(2)),
      figureCell(interval),
      figureCell(whole(fit.similarDays[index])),
      located.length ? figureCell(distanceText(kmBetween(fit.station, other))) : "",
    );
  });
  byId("similar").parentElement.hidden = byId("similar-note").hidden = !rows.length;
  fillTable("similar", rows);
  byId("none-similar").hidden = rows.length > 0 || isUntested(fit.station);
  byId("not-tested").hidden = !isUntested(fit.station);
}

/** Why the lines add up to more than the dots: riders turned away, the estimator, or both. */
function excessNotes(totals) {
  const all = (field) => sum(totals.map((each) => each[field]));
  const turnedAway = 1 - all("served") / all("expected");
  const serving = turnedAway >= NOTICEABLE ? " that could be served" : "";
  const misfits = totals
    .filter(({ served, trips }) => Math.abs(Math.log(served / trips)) > Math.log(MISFIT))
    .filter(({ served, trips }) => Math.abs(served - trips) > 3 * Math.sqrt(served))
    .map(
      ({ name, days, served, trips }) =>
        `On ${name} the line adds up to ${rounded(served / days)} trips${serving}, but the average was ${rounded(trips / days)}: trust the dots.`,
    );
  const excess = all("served") / all("trips") - 1;
  if (!misfits.length && excess > OVERSHOOT) {
    const lead = serving ? "Even without them, this" : "This";
    misfits.push(`${lead} fit's days run ${percent(excess)} above the observed trips.`);
  }
  const included = `About ${percent(turnedAway)} of the lines' trips are riders who were turned away.`;
  return serving ? [included, ...misfits] : misfits;
}

function baselineBandNote(fit) {
  if (!fit.posterior) return "";
  const { curve, model } = data.posteriors.get(fit.station.id);
  const which = curve === "baseline" ? "median day" : "average of the days that were seen";
  return `The band is for the ${which}, under the sampled model (${model}). That is a separate fit, so the baseline may leave it.`;
}

function drawTypical(fit) {
  const traces = [
    ...credibleTraces(fit),
    curveTrace("Baseline", fit.baseline(), colours.ink, { width: 2.5 }),
  ];
  const notes = [
    `Lines are fitted; dots are the observed ${data.onClock ? "hourly " : ""}averages.`,
    baselineBandNote(fit),
  ];
  const totals = [];
  for (const { name, rows, colour, weekend } of kindsOfDay(fit.days)) {
    const curves = rows.map((row) => fit.intensity(row));
    const curve = average(curves);
    const { x, y, spans } = fit.observed(rows);
    const trips = sum(rows.map((row) => fit.counts[row]));
    const expected = area(curve) * rows.length;
    const served = sum(rows.map((row, index) => area(curves[index]) * (fit.exposed?.[row] ?? 1)));
    totals.push({ name: name.toLowerCase(), days: rows.length, trips, expected, served });
    const line = curveTrace(name, curve, colour, { dash: weekend ? "dot" : "6px,3px" });
    traces.push(
      { ...line, legendgroup: name },
      {
        name: `${name}, observed`,
        x,
        y,
        mode: "markers",
        marker: { color: colour, size: 4.5, symbol: weekend ? "diamond" : "circle", opacity: 0.7 },
        legendgroup: name,
        showlegend: false,
        ...hover(
          spans.map((span, bin) => `${name}, ${span}<br>${rounded(y[bin])} observed, on average`),
        ),
      },
    );
  }
  byId("typical-note").textContent = [...notes, ...excessNotes(totals)].join(" ");
  return draw("typical-chart", traces, { xaxis: timeAxis(), yaxis: rateAxis() });
}

/** Keep the day that was chosen before, or else take one of middling use. */
function offerDays(fit) {
  const options = fit.days.map(
    (day, row) => new Option(`${day.text}: ${plural(fit.counts[row], "trip")}`),
  );
  byId("day-choice").replaceChildren(...options);
  if (!fit.days.includes(view.day)) {
    const byUse = range(fit.days.length).sort((a, b) => fit.counts[a] - fit.counts[b]);
    view.day = fit.days[byUse[byUse.length >> 1]];
  }
  const closed = calendar.length - fit.days.length;
  byId("totals-note").textContent = closed
    ? `Left out, as closed or without data: ${plural(closed, "day")}.`
    : "";
}

async function drawTotals(fit) {
  const traces = kindsOfDay(fit.days).map(({ name, rows, colour }) => ({
    type: "bar",
    name,
    x: rows.map((row) => fit.days[row].x),
    y: rows.map((row) => fit.counts[row]),
    customdata: rows,
    marker: { color: colour },
    textposition: "none",
    ...hover(rows.map((row) => `${fit.days[row].text}<br>${plural(fit.counts[row], "trip")}`)),
  }));
  const line = { color: colours.ink, width: 1, dash: "dot" };
  await draw("totals-chart", traces, {
    xaxis: dayAxis(),
    yaxis: axis("Trips a day", { rangemode: "tozero" }),
    barmode: "overlay",
    bargap: fit.days.length > 120 ? 0 : 0.15,
    shapes: [{ type: "line", x0: view.day.x, x1: view.day.x, yref: "paper", y0: 0, y1: 1, line }],
  });
  onPoint("totals-chart", chooseDay);
}

function drawDay(fit) {
  const row = fit.days.indexOf(view.day);
  const { x, y, width, counts, spans } = fit.observed([row]);
  const [start, end] = data.interval;
  const times = fit.ticksByDay[row].map((tick) => start + ((end - start) * tick) / data.ticks);
  const curve = fit.intensity(row);
  const traces = [
    {
      type: "bar",
      name: "Observed",
      x,
      y,
      width: 0.94 * width,
      marker: { color: colours.bar },
      textposition: "none",
      ...hover(spans.map((span, bin) => `${span}<br>${plural(counts[bin], "trip")}`)),
    },
    ...credibleTraces(fit, row),
    curveTrace("Baseline", fit.baseline(), colours.muted, { width: 1.5, dash: "dot" }),
    curveTrace("Fitted", curve, colours.ink, { width: 2.5 }),
    {
      name: "Trips",
      x: times,
      y: times.map(() => 0),
      mode: "markers",
      marker: { symbol: "line-ns", size: 9, line: { color: colours.ink, width: 1 } },
      showlegend: false,
      ...hover(times.map((time) => `A trip at ${timeText(time)}`)),
    },
  ];
  byId("day-choice").selectedIndex = row;
  setUsable("day-before", row > 0);
  setUsable("day-after", row < fit.days.length - 1);
  byId("day-note").textContent =
    `${view.day.text}: ${plural(times.length, "trip")}, each marked by a tick. ` +
    `The fitted curve adds up to ${rounded(area(curve))}.` +
    unseenNote(1 - (fit.exposed?.[row] ?? 1)) +
    bandNote(fit);
  return draw("day-chart", traces, { xaxis: timeAxis(), yaxis: rateAxis() });
}

const unseenNote = (share) =>
  share < NOTICEABLE
    ? ""
    : ` Of that, ${percent(share)} falls when no rider could be served, where the curve is extrapolated.`;

function bandNote(fit) {
  if (!fit.posterior?.days) return "";
  return " The band comes from sampling, a separate fit, so the curve may leave it.";
}

function chooseDay(row) {
  if (!view.fit.days[row]) return;
  view.day = view.fit.days[row];
  drawDay(view.fit);
  drawTotals(view.fit);
}

function connectStation() {
  offerStations("", (station) => (station.fitted ? "" : ", not fitted"));
  const day = byId("day-choice");
  day.onchange = () => chooseDay(day.selectedIndex);
  byId("day-before").onclick = () => chooseDay(day.selectedIndex - 1);
  byId("day-after").onclick = () => chooseDay(day.selectedIndex + 1);
}
