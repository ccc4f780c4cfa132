// Riders turned away: on the map, by the hour, and in the table.

const LOST_WORDS = { checkouts: "No bike", returns: "No dock" };
const LOG_DAY_WORDS = ["Weekday", "Weekend day"];
const UNCOVERED = {
  type: "rect",
  yref: "paper",
  y0: 0,
  y1: 1,
  fillcolor: colours.grid,
  line: { width: 0 },
  layer: "below",
};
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

/** `hours` is kind x day type x hour. */
function drawLost(id, hours) {
  const { dayTypes } = data.lost;
  const traces = dayTypes.flatMap((dayType, panel) =>
    lostKinds.map((kind, index) => {
      const [name, y] = [
        `${LOST_WORDS[kind]}, ${LOG_DAY_WORDS[dayType].toLowerCase()}`,
        Array.from(hours[index][dayType], (riders) => riders || 0),
      ];
      const label = (riders, hour) =>
        `${name}, ${timeText(hour)} to ${timeText(hour + 1)}<br>${rounded(riders)} riders`;
      const marker = { color: kindColour(kind) };
      const x = range(24).map((hour) => hour + 0.5);
      return {
        type: "bar",
        name,
        x,
        y,
        marker,
        xaxis: panelAxis(panel),
        textposition: "none",
        ...hover(y.map(label)),
      };
    }),
  );
  const layout = sideBySide(dayTypes.map((dayType) => LOG_DAY_WORDS[dayType]));
  // An hour that the log never covers must not pass for one without losses.
  const shapes = dayTypes.flatMap((dayType, panel) =>
    range(24)
      .filter((hour) => hours.some((byDayType) => Number.isNaN(byDayType[dayType][hour])))
      .map((hour) => ({ ...UNCOVERED, xref: panelAxis(panel), x0: hour, x1: hour + 1 })),
  );
  const flat = traces.every(({ y }) => !largest(y));
  const yaxis = axis(
    "Riders turned away an hour",
    flat ? { range: [0, 1] } : { rangemode: "tozero" },
  );
  return draw(id, traces, { ...layout, yaxis, shapes, barmode: "stack", bargap: 0.1 });
}

async function showLost(station) {
  const logged = loggedKinds(station).length > 0;
  byId("lost-unknown").hidden = logged;
  byId("lost-station-chart").hidden = !logged;
  const { stations: hours } = await lostHours();
  if (logged && station === view.station) await drawLost("lost-station-chart", hours[station.row]);
}

byId("lost-key").append(
  ...lostKinds.map((kind) => keyEntry({ colour: kindColour(kind), glyph: "■" }, LOST_WORDS[kind])),
  keyEntry({ colour: colours.grid, glyph: "■" }, "Hours that the log lacks"),
);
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
  once(async () => drawLost("lost-network-chart", (await lostHours()).network)),
  showLost,
);
