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
  const traces = typeCards.map((type) => {
    const members = located.filter((station) => typeOf(station) === type);
    const { colour, symbol } = typeStyle(type);
    const marker = {
      symbol,
      color: members.map((station) => (isClear(station) ? colour : "white")),
      line: {
        color: members.map((station) => (isClear(station) ? "white" : colour)),
        width: members.map((station) => (isClear(station) ? 0.6 : 1.2)),
      },
    };
    return markers(`Type ${type.number}`, members, marker, describe);
  });
  const key = typeCards.map((type) => keyEntry(typeStyle(type), capitalised(type.name)));
  if (located.some((station) => typeOf(station) && !isClear(station))) {
    key.push(keyEntry({ colour: colours.muted, glyph: "○" }, "Hollow: type in doubt"));
  }
  const unused = located.filter((station) => !typeOf(station));
  if (unused.length) {
    traces.unshift(markers("No type", unused, CROSS, describe));
    key.push(keyEntry({ colour: colours.muted, glyph: "×" }, "No trips"));
  }
  return { traces, key };
};

/** The types of day side by side. `shares` is kind x day type x time. */
function drawType(type, shares, top) {
  const layout = { showlegend: false, margin: { l: 30, r: 10, t: 20, b: 24 }, annotations: [] };
  layout.yaxis = axis("", { range: [0, top], tickformat: data.onClock ? ".0%" : "", nticks: 5 });
  const traces = dayWords.flatMap((words, dayType) => {
    const name = dayType ? `${dayType + 1}` : "";
    const domain = dayWords.length > 1 ? [0.52 * dayType, 0.48 + 0.52 * dayType] : [0, 1];
    const ticks = data.onClock ? { tickvals: [6, 12, 18], ticktext: [6, 12, 18].map(timeText) } : {};
    layout[`xaxis${name}`] = { ...timeAxis(), ...ticks, title: { text: "" }, domain };
    const above = { x: sum(domain) / 2, y: 1, xref: "paper", yref: "paper", yanchor: "bottom" };
    layout.annotations.push({ text: capitalised(words), ...above, xanchor: "center", showarrow: false });
    return kinds.map((kind, index) => {
      const trace = curveTrace(`${capitalised(kind)}, ${words}`, shares[index][dayType], kindColour(kind), kindLine(kind));
      const share = (value) => (data.onClock ? `${(100 * value).toFixed(1)}% of a day's trips an hour` : rounded(value));
      const labels = trace.x.map((time, point) => `${capitalised(kind)}, ${timeText(time)}<br>${share(trace.y[point])}`);
      return { ...trace, ...hover(labels), xaxis: `x${name}` };
    });
  });
  return draw(`type-${type.number}`, traces, layout);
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
    element("span", { title: typeText(station) }, ...typeMark(station), `${typeOf(station)?.number ?? NONE}`),
  text: true,
});
GROUPS.push(
  ...typeCards.map((type) => ({ name: `Type ${type.number}: ${type.name}`, test: (s) => typeOf(s) === type })),
);
steps.station.push(once(drawTypes));
