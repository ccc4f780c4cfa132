// The clusters' baselines, the correlation matrix, correlation against distance, and the tree.

let densityTop;

/** One scale for every cluster, so that they compare. The sharpest few peaks run off it. */
function topOfDensities() {
  const peaks = fitted.map((station) => largest(density(station))).sort((a, b) => a - b);
  return 1.1 * peaks[Math.floor(0.97 * peaks.length)];
}

function drawCluster(card) {
  const number = Number(card.dataset.cluster);
  const { colour } = clusterStyle(number);
  const curves = clusters.get(number).map(density);
  const mean = Array.from(average(curves));
  const times = timeGrid(data.points);
  const coarse = (values) => Array.from(values).filter((_, point) => point % 3 === 0);
  const members = joinedLines(
    curves.map(() => coarse(times)),
    curves.map(coarse),
    { color: colour, width: 1 },
  );
  const share = (value) =>
    data.onClock ? `${(100 * value).toFixed(1)}% of the day's trips an hour` : rounded(value);
  const top = Math.max((densityTop ??= topOfDensities()), 1.05 * largest(mean));
  return draw(
    `cluster-${number}`,
    [
      { ...members, opacity: curves.length > 30 ? 0.4 : 0.7 },
      {
        name: "Average",
        x: times,
        y: mean,
        mode: "lines",
        line: { color: colours.ink, width: 2 },
        ...hover(times.map((time, point) => `${timeText(time)}<br>${share(mean[point])}`)),
      },
    ],
    {
      xaxis: { ...timeAxis(6), title: { text: "" } },
      yaxis: axis(data.onClock ? "Share an hour" : "Density", {
        range: [0, top],
        tickformat: data.onClock ? ".0%" : "",
        nticks: 5,
      }),
      showlegend: false,
    },
  );
}

function drawMatrix() {
  const ordered = Array.from(network.order, (rank) => fitted[rank]);
  const labels = ordered.map((station) => literal(stationLabel(station)));
  const z = ordered.map((first) =>
    ordered.map((second) => {
      const { rho, significant } = pair(first, second);
      return significant ? rho : null;
    }),
  );
  const [shapes, tickvals, ticktext] = [[], [], []];
  let start = 0;
  for (const number of data.colouredClusters) {
    const size = clusters.get(number).length;
    const [low, high] = [start - 0.5, start + size - 0.5];
    shapes.push({
      type: "rect",
      x0: low,
      x1: high,
      y0: low,
      y1: high,
      line: { color: colours.outline, width: 1.5 },
    });
    if (size >= fitted.length / 30) {
      tickvals.push((low + high) / 2);
      ticktext.push(String(number));
    }
    start += size;
  }
  const side = {
    type: "category",
    tickvals,
    ticktext,
    showgrid: false,
    tickangle: 0,
    constrain: "domain",
  };
  const drawn = draw(
    "matrix-chart",
    [
      {
        type: "heatmap",
        x: labels,
        y: labels,
        z,
        zmin: 0,
        zmax: 1,
        colorscale: CORRELATION_SCALE,
        colorbar: {
          thickness: 10,
          outlinewidth: 0,
          len: 0.8,
          title: { text: "Correlation", side: "right" },
        },
        hoverongaps: false,
        hovertemplate: "%{y}<br>%{x}<br>Correlation %{z:.2f}<extra></extra>",
      },
    ],
    {
      xaxis: axis("Stations, by cluster", side),
      yaxis: axis("Stations, by cluster", { ...side, autorange: "reversed", scaleanchor: "x" }),
      shapes,
      showlegend: false,
    },
  );
  return drawn.then(() =>
    onPoint("matrix-chart", (_, { pointIndex: [row] }) => visit(ordered[row], "")),
  );
}

async function drawDistance() {
  if (!data.distance) return;
  const { kmEdges, rhoEdges, counts, medianKm, medianRho, nearest } = data.distance;
  const selected = view.station;
  const others = fitted.filter(
    (other) =>
      selected.fitted &&
      other !== selected &&
      kmBetween(selected, other) !== null &&
      pair(selected, other).rho !== null,
  );
  const apart = (other) => kmBetween(selected, other);
  const tickvals = range(7).flatMap((power) =>
    (isNarrow() ? [0.01] : [0.01, 0.02, 0.05]).map((step) =>
      Number((step * 10 ** power).toPrecision(1)),
    ),
  );
  await draw(
    "distance-chart",
    [
      {
        type: "heatmap",
        name: "All pairs",
        x: kmEdges,
        y: rhoEdges,
        z: counts.map((row) => row.map((count) => (count ? Math.sqrt(count) : null))),
        zmin: 0,
        colorscale: colourScale(colours.density),
        showscale: false,
        showlegend: true,
        hoverinfo: "skip",
      },
      {
        name: "Pairs with the selected station",
        x: others.map((other) => Math.max(apart(other), nearest)),
        y: others.map((other) => pair(selected, other).rho),
        customdata: others.map((other) => other.id),
        mode: "markers",
        marker: {
          color: colours.high,
          size: others.length > 150 ? 4 : 6,
          opacity: 0.8,
          symbol: others
            .map((other) => pair(selected, other))
            .map(({ significant, doubtful }) =>
              significant && !doubtful ? "circle" : "circle-open",
            ),
        },
        ...hover(
          others.map(
            (other) =>
              `${literal(selected.name)} and<br>${literal(other.name)}<br>${distanceText(apart(other))}; ${pairText(pair(selected, other))}`,
          ),
        ),
      },
      {
        name: "Median",
        x: medianKm,
        y: medianRho,
        mode: "lines",
        line: { color: colours.ink, width: 2 },
        hoverinfo: "skip",
      },
    ],
    {
      xaxis: axis("Distance between stations (km, log scale)", {
        ...TICKED,
        type: "log",
        range: [kmEdges[0], kmEdges.at(-1)].map(Math.log10),
        tickvals,
        ticktext: tickvals.map(String),
      }),
      yaxis: axis("Correlation", { range: [0, 1.02] }),
    },
  );
  onPoint("distance-chart", (id) => visit(stationById.get(id), ""));
}

async function drawTree() {
  const groupOf = (number) => (data.colouredClusters.includes(number) ? number : 0);
  const branches = [0, ...data.colouredClusters].map((number) => {
    const own = (rows) =>
      rows.filter((_, merge) => groupOf(network.branchCluster[merge]) === number);
    const line = { color: clusterStyle(number).colour, width: fitted.length > 150 ? 1 : 1.5 };
    const trace = joinedLines(own(network.branchX), own(network.branchY), line);
    return { ...trace, name: `Cluster ${number}`, showlegend: number > 0 };
  });
  const leaves = Array.from(network.leaves, (rank) => fitted[rank]);
  const ends = [-1, leaves.length];
  await draw(
    "tree-chart",
    [
      ...branches,
      {
        name: `Cut at ${data.cut.toFixed(2)}`,
        x: ends,
        y: [data.cut, data.cut],
        mode: "lines",
        line: { color: colours.ink, width: 1.5, dash: "dash" },
        hoverinfo: "skip",
      },
      {
        x: range(leaves.length),
        y: leaves.map(() => 0),
        customdata: leaves.map((station) => station.id),
        mode: "markers",
        marker: {
          size: leaves.length > 150 ? 2 : 5,
          color: leaves.map((station) => clusterStyle(station.cluster).colour),
        },
        showlegend: false,
        ...hover(
          leaves.map((station) => `${literal(stationLabel(station))}<br>${clusterText(station)}`),
        ),
      },
    ],
    {
      xaxis: axis("Stations", { range: ends, showticklabels: false, showgrid: false }),
      yaxis: axis("1 − correlation", { range: [-0.03, 1.03] }),
    },
  );
  onPoint("tree-chart", (id) => visit(stationById.get(id), ""));
}
