// Starting up, and changing the selected station.

/** Let the browser paint and answer the reader between two charts. */
const pause = () => new Promise((resolve) => setTimeout(resolve));

let latestRequest = 0;

/** Show a station everywhere, the map and its typical day first. A later request cuts it short. */
async function show(station) {
  const request = ++latestRequest;
  delete document.body.dataset.shown;
  const fit = station.fitted ? await Fit.of(station) : null;
  if (request !== latestRequest) return;
  Object.assign(view, { station, fit });
  showFacts(station, fit);
  offerUncertainty(station, fit);
  drawTable();
  if (fit) [showSimilar, offerDays, offerComponents].forEach((step) => step(fit));
  await Promise.all([fit && drawTypical(fit), drawMap()]);
  if (request === 1) performance.mark("usable");
  const charts = fit ? [drawDay, drawTotals, drawComponent, drawEffects, drawChecks] : [];
  for (const chart of [...charts, drawComparison, drawDistance]) {
    await pause();
    if (request !== latestRequest) return;
    await chart(fit);
  }
  document.body.dataset.shown = station.id;
}

/** The reader's own choice: colour the map by it, and keep it in the address. */
function choose(station) {
  if (!station) return;
  const colour = byId("map-colour")?.querySelector(
    `[value=${station.fitted ? "correlation" : "cluster"}]`,
  );
  if (colour) colour.checked = true;
  try {
    history.replaceState(null, "", `#station=${encodeURIComponent(station.id)}`);
  } catch {
    // A mail program's preview may forbid this, and the page works without it.
  }
  return show(station).catch(fail);
}

function visit(station) {
  if (!station) return;
  const stacked = byId("station-panel").offsetTop > (byId("map-panel")?.offsetTop ?? Infinity);
  byId(stacked ? "station-panel" : "explore").scrollIntoView();
  byId("station-name").focus({ preventScroll: true });
  return choose(station);
}

const stationInAddress = () =>
  stationById.get(new URLSearchParams(location.hash.slice(1)).get("station"));

async function drawClusters(selector) {
  for (const card of document.querySelectorAll(selector)) {
    await drawCluster(card);
    await pause();
  }
}

function fail(error) {
  showText(
    "failure",
    `The charts could not be drawn (${error.message}). They need a browser from 2023 or later.`,
  );
  console.error(error);
}

async function start() {
  Object.assign(network, await unpack(data.network));
  for (const basis of data.bases) bases.push((await unpack(basis)).functions);
  for (const card of document.querySelectorAll(".cluster")) {
    card.querySelector(".mark").replaceWith(mark(clusterStyle(Number(card.dataset.cluster))));
  }
  connectStation();
  connectTable();
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-station]");
    if (!link || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    visit(stationById.get(link.dataset.station));
  });
  addEventListener("hashchange", () => visit(stationInAddress()));
  const more = byId("more-clusters");
  more?.addEventListener("toggle", () => more.open && drawClusters("#more-clusters .cluster"));

  const busiest = fitted.reduce((a, b) => (b.trips > a.trips ? b : a));
  await drawClusters("#summary > .cards .cluster");
  if (!latestRequest) await (stationInAddress() ? visit(stationInAddress()) : show(busiest));
  await drawTree();
  await pause();
  await drawMatrix();
  performance.mark("complete");
  document.body.dataset.ready = "";
}

start().catch(fail);
