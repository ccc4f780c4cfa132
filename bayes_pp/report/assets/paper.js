// The paper's part of the page: its steps, and its columns in the table.

let paperLoaded;

/** Put off until needed, since the pairs of a large network take a while to unpack. */
const loadPaper = () =>
  (paperLoaded ??= (async () => {
    Object.assign(network, await unpack(data.network));
    for (const basis of data.bases) bases.push((await unpack(basis)).functions);
    connectStation();
  })());

async function drawClusters(selector) {
  await loadPaper();
  for (const card of document.querySelectorAll(selector)) {
    await drawCluster(card);
    await pause();
  }
}

async function showFit(station) {
  await loadPaper();
  const fit = station.fitted ? await Fit.of(station) : null;
  if (station !== view.station) return;
  view.fit = fit;
  if (view.chosen) paperMap.mode = station.fitted ? "correlation" : "cluster";
  showFacts(station, fit);
  offerUncertainty(station, fit);
  if (fit) [showSimilar, offerDays, offerComponents].forEach((step) => step(fit));
  await Promise.all([fit && drawTypical(fit), paperMap.draw()]);
}

for (const card of document.querySelectorAll(".cluster")) {
  card.querySelector(".mark").replaceWith(mark(clusterStyle(Number(card.dataset.cluster))));
}
byId("more-clusters")?.addEventListener("toggle", ({ target }) => {
  if (target.open) drawClusters("#more-clusters .cluster");
});

// Without the demand, the clusters are at the top of the page.
(data.demand ? steps.start : steps.before).push(() => drawClusters("#leading-clusters .cluster"));
steps.station.push(
  showFit,
  () => view.fit && drawChecks(view.fit),
  drawComparison,
  ...[drawDay, drawTotals, drawComponent, drawEffects].map(
    (chart) => () => view.fit && chart(view.fit),
  ),
  drawDistance,
);
steps.start.push(loadPaper, drawTree, drawMatrix);

const clusterOf = (station) => (station.fitted && !isAlone(station) ? station.cluster : null);

function clusterCell(station) {
  if (!station.fitted) return data.demand ? "Not fitted" : `Not fitted: ${station.status}`;
  return element("span", {}, mark(clusterStyle(station.cluster)), clusterText(station));
}

const isSampled = ({ id }) => data.posteriors.has(id) || data.comparisons.has(id);

function sampledFacts(station) {
  if (!isSampled(station)) return [];
  const posterior = data.posteriors.get(station.id);
  const link = Object.assign(stationLink(station), { className: "to-paper" });
  link.textContent = `${posterior ? "Sampled" : "Compared"} in the paper's analysis`;
  return [link, `. ${posterior ? posteriorVerdict(posterior) : ""}`];
}
if (data.demand) stationFacts.push(sampledFacts);

const CLUSTER_COLUMN = { value: clusterOf, cell: clusterCell, text: true };
if (data.demand) COLUMNS.push({ place: 9, heading: "Paper's cluster", ...CLUSTER_COLUMN });
else {
  const stays = (station) => (isAlone(station) ? null : station.stability);
  COLUMNS.push(
    { place: 1, heading: "Cluster", ...CLUSTER_COLUMN },
    { place: 3, heading: "Trips", value: (s) => s.trips, format: whole },
    { place: 6, heading: "Busiest at", value: (s) => s.peak, format: timeText },
    { place: 6, heading: "At weekends", value: (s) => s.weekendShare, format: percent },
    { place: 6, heading: "Stays in cluster", value: stays, format: percent },
  );
}
GROUPS.push(
  ...[...clusters.keys()]
    .sort((a, b) => a - b)
    .map((number) => ({ name: `Cluster ${number}`, test: (s) => clusterOf(s) === number })),
  { name: "In no cluster", test: isAlone },
  { name: "Sampled or compared", test: isSampled },
  {
    name: "Sampled, and in doubt",
    test: (s) => data.posteriors.has(s.id) && isDoubted(data.posteriors.get(s.id)),
  },
  { name: "Not fitted", test: (s) => !s.fitted },
);
