// Stations that move together: on the map, and beside the selected station.

const LINKS_NAMED = 5;
const links = data.links.rho.map((rho, index) => ({
  rho,
  ends: [stations[data.links.first[index]], stations[data.links.second[index]]],
}));

/** A station's links, strongest first, each with the `other` station. */
const linksOf = (station) =>
  links
    .filter(({ ends }) => ends.includes(station))
    .map((link) => ({ ...link, other: link.ends.find((end) => end !== station) }));

function linkLines(name, chosen, line) {
  const side = (axisName) => chosen.map(({ ends }) => ends.map((end) => end[axisName]));
  return { ...joinedLines(side("east"), side("north"), line), name };
}

demandLayers.links = (selected) => {
  const [strongest, own] = [links.slice(0, data.links.drawn), linksOf(selected)];
  const opposed = strongest.filter(({ rho }) => rho < 0);
  const together = strongest.filter(({ rho }) => rho >= 0);
  const describe = (station) => {
    const link = own.find(({ other }) => other === station);
    return link ? [`Linked with the selected station: ${link.rho.toFixed(2)}`] : [];
  };
  const key = [keyEntry({ colour: colours.weekday, glyph: "━━" }, "Rise and fall together")];
  if (opposed.length)
    key.push(keyEntry({ colour: colours.low, glyph: "┅┅" }, "One gains as the other loses"));
  if (own.length)
    key.push(keyEntry({ colour: colours.high, glyph: "━━" }, "The selected station's"));
  const which = links.length > strongest.length ? ` strongest of ${whole(links.length)}` : "";
  return {
    traces: [
      markers("Stations", located, { color: colours.other_clusters, opacity: 0.6 }, describe),
      linkLines("Together", together, { color: colours.weekday, width: links.length > 50 ? 1 : 2 }),
      linkLines("Opposed", opposed, { color: colours.low, width: 1.5, dash: "dot" }),
      linkLines("Own links", own, { color: colours.high, width: 2 }),
    ],
    key,
    note: `Lines join the ${which ? whole(strongest.length) + which : "linked"} pairs.`,
  };
};

function showLinks(station) {
  const own = linksOf(station);
  const named = own
    .slice(0, LINKS_NAMED)
    .flatMap(({ other, rho }, index) => [
      index ? "; " : "",
      stationLink(other),
      ` (${rho.toFixed(2)})`,
    ]);
  const more = own.length > LINKS_NAMED ? ` and ${whole(own.length - LINKS_NAMED)} more` : "";
  byId("station-links").replaceChildren(
    ...(own.length
      ? ["Beyond the whole network, it moves with ", ...named, `${more}.`]
      : ["No link with another station was found."]),
  );
}

if (links.length) steps.station.push(showLinks);
