// The paper's clusters and correlations, in words and on their map.

const CORRELATION_SCALE = colourScale(colours.correlation);

function clusterStyle(number) {
  const index = data.colouredClusters.indexOf(number);
  if (index < 0) return { colour: colours.other_clusters, symbol: "circle", glyph: "●" };
  return { colour: colours.clusters[index], symbol: SYMBOLS[index], glyph: GLYPHS[index] };
}

function clusterText(station) {
  if (!station.fitted) return "Not fitted";
  if (isUntested(station)) return "Not tested, so in no cluster";
  return isAlone(station) ? "In no cluster" : `Cluster ${station.cluster}`;
}

function pairText({ rho, significant, doubtful }) {
  if (rho === null) return "too few shared days to correlate";
  const remark = doubtful ? " (doubtful)" : significant ? "" : " (not significant)";
  return `correlation ${rho.toFixed(2)}${remark}`;
}

function paperMarkers(name, members, marker) {
  return markers(name, members, marker, (station) => {
    const lines = [`${clusterText(station)}; ${rounded(station.demand)} trips a day`];
    if (station.fitted && view.station.fitted && station !== view.station) {
      lines.push(`With the selected station: ${pairText(pair(view.station, station))}`);
    }
    return lines;
  });
}

function clusterLayers() {
  const drawn = located.filter((station) => station.fitted);
  // The selected station's cluster stands out even when it is too small for a colour of its own.
  const own = view.station.fitted && !isAlone(view.station) ? [view.station.cluster] : [];
  const numbers = [...new Set([...data.colouredClusters, ...own])];
  const dark = { colour: colours.ink, symbol: "star", glyph: "★" };
  const groups = numbers.map((number) => ({
    name: `Cluster ${number}`,
    style: data.colouredClusters.includes(number) ? clusterStyle(number) : dark,
    members: drawn.filter((station) => station.cluster === number),
  }));
  const rest = drawn.filter((station) => !numbers.includes(station.cluster));
  const other = rest.length
    ? [{ name: "Smaller clusters, or none", style: clusterStyle(0), members: rest }]
    : [];
  return {
    traces: [...other, ...groups].map(({ name, style, members }) =>
      paperMarkers(name, members, { color: style.colour, symbol: style.symbol }),
    ),
    key: [...groups, ...other].map(({ name, style }) => keyEntry(style, name)),
  };
}

function correlationLayers(selected) {
  const others = located.filter((station) => station.fitted && station !== selected);
  const linked = others.filter((station) => pair(selected, station).significant);
  const rest = others.filter((station) => !pair(selected, station).significant);
  const rho = linked.map((station) => pair(selected, station).rho);
  const doubts = linked.map((station) => pair(selected, station).doubtful);
  // The scale spans this station's own correlations, or their differences would not show.
  const cmin = rho.length ? Math.floor(10 * smallest(rho)) / 10 : 0;
  const cmax = rho.length ? Math.ceil(10 * largest(rho)) / 10 : 1;
  const ramp = painted(element("span", { className: "ramp" }), colours.correlation);
  return {
    traces: [
      paperMarkers("Not significant", rest, {
        color: colours.panel,
        line: { color: colours.muted, width: 1 },
      }),
      paperMarkers("Correlation", linked, {
        color: rho,
        symbol: doubts.map((doubtful) => (doubtful ? "diamond" : "circle")),
        cmin,
        cmax,
        colorscale: CORRELATION_SCALE,
      }),
      paperMarkers("Selected station", selected.located ? [selected] : [], { color: colours.high }),
    ],
    key: [
      element("span", { className: "whole" }, `Correlation with ${selected.name}`),
      element("span", {}, cmin.toFixed(1), ramp, cmax.toFixed(1)),
      keyEntry({ colour: colours.muted, glyph: "○" }, "Not significant"),
      doubts.some(Boolean) ? keyEntry({ colour: colours.muted, glyph: "◆" }, "Doubtful") : "",
    ],
  };
}

const paperMap = new StationMap("", (mode, selected) => {
  const byCorrelation = mode === "correlation" && selected.fitted;
  const { traces, key } = byCorrelation ? correlationLayers(selected) : clusterLayers();
  const unfitted = located.filter((station) => !station.fitted);
  if (unfitted.length) {
    traces.unshift(paperMarkers("Not fitted", unfitted, CROSS));
    key.push(keyEntry({ colour: colours.muted, glyph: "×" }, "Not fitted"));
  }
  return { traces, key };
});
