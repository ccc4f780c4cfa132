// The vans' routes on the map.

function routeTrace(ids, van) {
  const stops = ids.map((id) => stationById.get(id)).filter((station) => station?.located);
  const colour = colours.types[van % colours.types.length];
  const marker = { color: colour, symbol: SYMBOLS[van % SYMBOLS.length], size: 9, opacity: 1 };
  const name = `Van ${data.routes.vans[van]}`;
  const describe = (station) => [`${name}, stop ${ids.indexOf(station.id) + 1}`];
  const line = { color: colour, width: 1.5 };
  return { ...markers(name, stops, marker, describe), mode: "lines+markers", line };
}

if (data.demand) {
  demandLayers.routes = () => {
    const traces = data.routes.stops.map(routeTrace);
    const others = { color: colours.other_clusters, opacity: 0.6, size: 5 };
    return {
      traces: [plainMarkers(located, others), ...traces],
      key: traces.map(({ name, line }, van) =>
        keyEntry({ colour: line.color, glyph: GLYPHS[van % GLYPHS.length] }, name),
      ),
      note: "Straight lines join each van's stops in order. The depot is not shown.",
    };
  };
}
