// Riders turned away: on the map, by the hour, and in the table.

const LOST_WORDS = { checkouts: "No bike", returns: "No dock" };
const LOST_STATES = { checkouts: "empty", returns: "full" };
const LOG_DAY_WORDS = ["Weekday", "Weekend day"];
const lostKinds = data.lost.kinds;
const lostHours = once(() => unpack(data.lost.hours));

/** Riders a day, which is null where the log says nothing. */
const lostAt = (station, kind, limit = "") =>
  data.lost.stations[`lost_${kind}${limit}`][station.row];
const lostInAll = (station) => sum(lostKinds.map((kind) => lostAt(station, kind)));
const loggedKinds = (station) => lostKinds.filter((kind) => lostAt(station, kind) !== null);

function lostLines(station) {
  if (!loggedKinds(station).length)
    return ["Not in the status log, so its demand is the trips made"];
  return loggedKinds(station).map((kind) => {
    if (!lostAt(station, kind, "_upper")) return `Never ${LOST_STATES[kind]} in the status log`;
    const [riders, lower, upper] = ["", "_lower", "_upper"].map((limit) =>
      lostAt(station, kind, limit).toFixed(1),
    );
    return `${LOST_WORDS[kind]} for ${riders} riders a day (${lower} to ${upper})`;
  });
}

demandLayers.lost = () => {
  const logged = located.filter((station) => loggedKinds(station).length);
  logged.sort((a, b) => lostInAll(b) - lostInAll(a));
  const most = logged.length ? lostInAll(logged[0]) : 0;
  const mainKind = (station) =>
    loggedKinds(station).reduce((a, b) => (lostAt(station, b) > lostAt(station, a) ? b : a));
  const traces = lostKinds.map((kind, index) => {
    const members = logged.filter((station) => mainKind(station) === kind);
    const size = members.map((station) => diameter(lostInAll(station) / (most || 1)));
    const marker = { size, color: kindColour(kind), symbol: SYMBOLS[index] };
    return markers(LOST_WORDS[kind], members, marker, lostLines);
  });
  const key = lostKinds.map((kind, index) =>
    keyEntry(
      { colour: kindColour(kind), glyph: GLYPHS[index] },
      `Mostly ${LOST_WORDS[kind].toLowerCase()}`,
    ),
  );
  const unknown = located.filter((station) => !loggedKinds(station).length);
  if (unknown.length) {
    traces.unshift(markers("Not in the log", unknown, CROSS, lostLines));
    key.push(keyEntry({ colour: colours.muted, glyph: "×" }, "Not in the log"));
  }
  return {
    traces,
    key,
    note: `A marker's area shows the riders turned away, up to ${rounded(most)} a day.`,
  };
};

/** One kind's riders and their limits. An hour that the log lacks is a gap, with a cross. */
function lostTraces(kind, dayType, hours) {
  const name = `${LOST_WORDS[kind]}, ${LOG_DAY_WORDS[dayType].toLowerCase()}`;
  const [y, lower, upper, days] = hours.map((row) =>
    Array.from(row, (value) => (Number.isNaN(value) ? null : value)),
  );
  const x = range(24).map((hour) => hour + 0.5);
  const span = (hour) => `${timeText(hour)} to ${timeText(hour + 1)}`;
  const limits = (hour) =>
    upper[hour] ? ` (${rounded(lower[hour])} to ${rounded(upper[hour])})` : "";
  const label = (riders, hour) =>
    `${name}, ${span(hour)}<br>${rounded(riders ?? 0)} riders${limits(hour)}<br>` +
    `From ${plural(daysLogged(days[hour]), "day")} of the log`;
  const lacking = range(24).filter((hour) => y[hour] === null);
  const [color, symbol] = [kindColour(kind), SYMBOLS[lostKinds.indexOf(kind)]];
  const style = {
    line: { color, width: 1.5, ...kindLine(kind) },
    marker: { color, symbol, size: 4 },
  };
  return [
    limitBars(`Limits of ${name}`, x, lower, upper, color, { width: 1 }),
    { name, x, y, mode: "lines+markers", ...style, ...hover(y.map(label)) },
    {
      name: "Not in the log",
      x: lacking.map((hour) => x[hour]),
      y: lacking.map(() => 0),
      mode: "markers",
      marker: { ...CROSS, size: 7 },
      cliponaxis: false,
      ...hover(lacking.map((hour) => `${span(hour)}<br>Not in the log`)),
    },
  ];
}

const daysLogged = (days) => Math.max(Math.round(days), 1);

/** How many days a type of day's hours rest on, with a caution if they are few. */
function restsOn(hours, dayType) {
  const days = hours.flatMap((byDayType) => [...byDayType[dayType][3]]).filter((each) => each > 0);
  const words = LOG_DAY_WORDS[dayType].toLowerCase();
  if (!days.length) return `The log has no ${words}.`;
  const [fewest, most] = [smallest(days), largest(days)].map(daysLogged);
  const count = `${fewest < most ? `${fewest} to ` : ""}${plural(most, words)}`;
  if (most >= data.lost.fewDays) return `Each hour rests on ${count}.`;
  return `With only ${count} behind each hour, other ${words}s may differ widely.`;
}

/** `hours` is kind x day type x (riders, lower, upper, days) x hour. */
function drawLost(whose, hours, ...notes) {
  const { dayTypes } = data.lost;
  const traces = dayTypes.flatMap((dayType, panel) =>
    lostKinds
      .flatMap((kind, index) => lostTraces(kind, dayType, hours[index][dayType]))
      .map((trace) => ({ ...trace, xaxis: panelAxis(panel) })),
  );
  const sentences = [...dayTypes.map((dayType) => restsOn(hours, dayType)), ...notes];
  byId(`lost-${whose}-note`).textContent = sentences.join(" ");
  const layout = sideBySide(dayTypes.map((dayType) => LOG_DAY_WORDS[dayType]));
  const flat = traces.every(({ y }) => !y.some(Boolean));
  const scale = flat ? { range: [0, 1] } : { rangemode: "nonnegative" };
  const yaxis = axis("Riders turned away an hour", scale);
  return draw(`lost-${whose}-chart`, traces, { ...layout, yaxis, barmode: "overlay" });
}

async function showLost(station) {
  const logged = loggedKinds(station).length > 0;
  byId("lost-station-chart").hidden = !logged;
  if (!logged) byId("lost-station-note").textContent = "This station is not in the status log.";
  const { stations: hours } = await lostHours();
  if (!logged || station !== view.station) return;
  await drawLost("station", hours[station.row], extrapolated(station));
}

const extrapolated = (station) => data.lost.extrapolated[station.row];

byId("lost-key").append(
  ...lostKinds.map((kind, index) =>
    keyEntry({ colour: kindColour(kind), glyph: GLYPHS[index] }, LOST_WORDS[kind]),
  ),
  keyEntry({ colour: colours.muted, glyph: "×" }, "Not in the log"),
);
demandCautions.push(extrapolated);
stationFacts.push((station) =>
  lostLines(station).flatMap((line, index) => [index ? element("br", {}) : "", `${line}.`]),
);
COLUMNS.push(
  ...lostKinds.map((kind) => ({
    place: 4,
    heading: `${LOST_WORDS[kind]} a day`,
    value: (station) => lostAt(station, kind),
    format: (riders) => riders.toFixed(1),
  })),
);
steps.station.push(
  once(async () => drawLost("network", (await lostHours()).network)),
  showLost,
);
