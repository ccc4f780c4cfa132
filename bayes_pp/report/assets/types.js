// The station types: on the map, in their cards and in the table.

const typeCards = data.types.cards;
const typeOf = (station) => typeCards[data.types.labels[station.row] - 1];
const typeChance = (station) => data.types.stability[station.row];
const isClear = (station) => typeChance(station) >= data.types.clear;

function typeStyle({ number }) {
  const index = (number - 1) % colours.types.length;
  return { colour: colours.types[index], symbol: SYMBOLS[index], glyph: GLYPHS[index] };
}

function typeText(station) {
  const type = typeOf(station);
  if (!type) return "No type, since it had no trips";
  const chance = typeCards.length > 1 ? ` (${percent(typeChance(station))} likely)` : "";
  return `Type ${type.number}: ${type.name}${chance}`;
}

demandLayers.types = () => {
  const describe = (station) => [typeText(station), `${rounded(station.demand)} trips a day`];
  // One trace, largest first, so that no type's markers bury another's.
  const typed = located.filter(typeOf);
  const styles = typed.map((station) => ({
    ...typeStyle(typeOf(station)),
    clear: isClear(station),
  }));
  const marker = {
    symbol: styles.map(({ symbol }) => symbol),
    color: styles.map(({ colour, clear }) => (clear ? colour : colours.panel)),
    line: {
      color: styles.map(({ colour, clear }) => (clear ? colours.panel : colour)),
      width: styles.map(({ clear }) => (clear ? 0.6 : 1.2)),
    },
  };
  const traces = [markers("Types", typed, marker, describe)];
  const key = typeCards.map((type) => keyEntry(typeStyle(type), capitalised(type.name)));
  if (!typed.every(isClear)) {
    key.push(keyEntry({ colour: colours.muted, glyph: "○" }, "Hollow: type in doubt"));
  }
  const unused = located.filter((station) => !typeOf(station));
  if (unused.length) {
    traces.unshift(markers("No type", unused, CROSS, describe));
    key.push(keyEntry({ colour: colours.muted, glyph: "×" }, "No trips"));
  }
  return { traces, key };
};

/** `shares` is kind x day type x time. */
function drawType(type, shares, top) {
  const words = (share) =>
    data.onClock ? `${(100 * share).toFixed(1)}% of a day's trips an hour` : rounded(share);
  const traces = dayWords.flatMap((day, panel) =>
    kinds.map((kind, index) => {
      const name = `${capitalised(kind)}, ${day}`;
      const trace = curveTrace(name, shares[index][panel], kindColour(kind), kindLine(kind));
      const label = (time, point) => `${name}, ${timeText(time)}<br>${words(trace.y[point])}`;
      return { ...trace, ...hover(trace.x.map(label)), xaxis: panelAxis(panel) };
    }),
  );
  const yaxis = axis("", { range: [0, top], tickformat: data.onClock ? ".0%" : "", nticks: 5 });
  yaxis.automargin = false;
  const layout = sideBySide(dayWords.map(capitalised));
  return draw(`type-${type.number}`, traces, { ...layout, yaxis });
}

async function drawTypes() {
  const { shares } = await unpack(data.types.curves);
  const top = 1.05 * largest(shares.flat(2).map(largest));
  for (const type of typeCards) {
    await drawType(type, shares[type.number - 1], top);
    await pause();
  }
}

const typeMark = (station) => (typeOf(station) ? [mark(typeStyle(typeOf(station)))] : []);

for (const type of typeCards) {
  document.querySelector(`[data-type="${type.number}"] .mark`).replaceWith(mark(typeStyle(type)));
}
byId("types-key").append(...kindKey());
stationFacts.push((station) => [...typeMark(station), `${typeText(station)}.`]);
COLUMNS.push({
  place: 1,
  heading: "Type",
  value: (station) => typeOf(station)?.number ?? null,
  cell: (station) =>
    element(
      "span",
      { title: typeText(station) },
      ...typeMark(station),
      `${typeOf(station)?.number ?? NONE}`,
    ),
  text: true,
});
GROUPS.push(
  ...typeCards.map((type) => ({
    name: `Type ${type.number}: ${type.name}`,
    test: (s) => typeOf(s) === type,
  })),
);
steps.station.push(once(drawTypes));
