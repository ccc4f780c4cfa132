// Starting up, and changing the selected station.

// The page's first map and station panel, as the prefix of their ids.
const LEADING = data.demand ? "demand-" : "";
const STACKED_WIDTH = 896; // as in media.css

let latestRequest = 0;

/** Show a station everywhere, from the top of the page down. A later request cuts it short. */
async function show(station) {
  const request = ++latestRequest;
  delete document.body.dataset.shown;
  view.station = station;
  for (const span of document.querySelectorAll(".selected-name")) span.textContent = station.name;
  drawTable();
  for (const step of steps.station) {
    await step(station);
    if (!performance.getEntriesByName("usable").length) performance.mark("usable");
    await pause();
    if (request !== latestRequest) return;
  }
  document.body.dataset.shown = station.id;
}

/** The reader's own choice, which is kept in the address. */
function choose(station) {
  if (!station) return;
  view.chosen = true;
  try {
    history.replaceState(null, "", `#station=${encodeURIComponent(station.id)}`);
  } catch {
    // A mail program's preview may forbid this, and the page works without it.
  }
  return show(station).catch(fail);
}

/** Choose a station, and go to the panel whose ids have this prefix. */
function visit(station, prefix = LEADING) {
  if (!station) return;
  const [panel, map] = [byId(`${prefix}station-panel`), byId(`${prefix}map-panel`)];
  const stacked = panel?.offsetTop > (map?.offsetTop ?? Infinity);
  (stacked ? panel : panel?.closest("section"))?.scrollIntoView();
  byId(`${prefix}station-name`)?.focus({ preventScroll: true });
  return choose(station);
}

const stationInAddress = () =>
  stationById.get(new URLSearchParams(location.hash.slice(1)).get("station"));

function fail(error) {
  showText(
    "failure",
    `The charts could not be drawn (${error.message}). They need a browser from 2023 or later.`,
  );
  console.error(error);
}

async function start() {
  connectTable();
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-station]");
    if (!link || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    visit(stationById.get(link.dataset.station), link.closest("#paper") ? "" : LEADING);
  });
  addEventListener("beforeprint", () => {
    document.body.classList.toggle("stacked", innerWidth <= STACKED_WIDTH);
  });
  addEventListener("hashchange", () => visit(stationInAddress()));
  for (const step of steps.before) await step();

  const busiest = stations.reduce((a, b) =>
    (b.fitted - a.fitted || b.trips - a.trips) > 0 ? b : a,
  );
  if (!latestRequest) await (stationInAddress() ? visit(stationInAddress()) : show(busiest));
  for (const step of steps.start) {
    await step();
    await pause();
  }
  performance.mark("complete");
  document.body.dataset.ready = "";
}

start().catch(fail);
