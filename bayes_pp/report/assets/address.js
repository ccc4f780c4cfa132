// The selected station and the reader's place, which the address and the history keep.

// The page's first map and station panel, as the prefix of their ids.
const LEADING = data.demand ? "demand-" : "";
const busiest = stations.reduce((a, b) =>
  (b.fitted - a.fitted || b.recent - a.recent || b.trips - a.trips) > 0 ? b : a,
);

let latestRequest = 0;

/** Show a station everywhere, from the top of the page down. A later request cuts it short. */
async function show(station) {
  const request = ++latestRequest;
  delete document.body.dataset.shown;
  view.station = station;
  for (const span of document.querySelectorAll(".selected-name")) span.textContent = station.name;
  for (const row of document.querySelectorAll("[data-shows] tbody tr")) {
    markRow(row, row.querySelector("a")?.dataset.station === station.id);
  }
  drawTable();
  for (const step of steps.station) {
    await step(station);
    if (!performance.getEntriesByName("usable").length) performance.mark("usable");
    await pause();
    if (request !== latestRequest) return;
  }
  document.body.dataset.shown = station.id;
}

/** The section in view, and its height on the screen. Pixels from the top of the page would not
 * do, since another station has other panels. */
function placeInView() {
  const top = (part) => part.getBoundingClientRect().top;
  const section = [...document.querySelectorAll("section")].findLast(
    (part) => top(part) < innerHeight / 2,
  );
  return section && { id: section.id, top: top(section) };
}

/** Each move is a step that Back undoes. `at` is the id of a part of the page. */
function remember(station, at, asStep = true) {
  const address = `#${new URLSearchParams({ station: station.id, ...(at && { at }) })}`;
  try {
    history.scrollRestoration = "manual";
    if (!asStep || address === location.hash) return history.replaceState(null, "", address);
    history.replaceState({ left: placeInView() }, "");
    history.pushState(null, "", address);
  } catch {
    // A mail program's preview may forbid this, and the page works without it.
  }
}

/** The reader's own choice, made in the part of the page with the id `at`. */
function choose(station, at) {
  if (!station) return;
  view.chosen = true;
  showText("unknown-station", "");
  remember(station, at === `${LEADING}station-panel` ? null : at);
  return show(station).catch(fail);
}

/** Scroll to a part of the page, and carry the keyboard there too. */
function goTo(id) {
  const part = byId(id);
  if (!part) return;
  // A station's panel is best seen with its section's heading, if the map is beside it.
  const map = id.endsWith("station-panel") && byId(id.replace("station-panel", "map-panel"));
  const beside = map === null || map.offsetTop === part.offsetTop;
  (beside ? part.closest("section") : part).scrollIntoView();
  const heading = part.querySelector("h2, h3") ?? part;
  heading.tabIndex = -1;
  heading.focus({ preventScroll: true });
}

/** Choose a station, and go to the panel whose ids have this prefix. */
function visit(station, prefix = LEADING) {
  if (!station) return;
  // The history must record the old place before the page leaves it.
  const shown = choose(station, `${prefix}station-panel`);
  goTo(`${prefix}station-panel`);
  return shown;
}

/** An address is `#station=ID&at=PART`, or a bare `#PART`. */
async function followAddress(first) {
  const given = new URLSearchParams(location.hash.slice(1));
  const [id, at] = [given.get("station"), given.get("at") ?? byId(location.hash.slice(1))?.id];
  const station = stationById.get(id) ?? (location.hash ? view.station : null) ?? busiest;
  const unknown = id !== null && !stationById.has(id);
  const left = !first && history.state?.left;
  const notice = `This report has no station "${id}", so it shows ${stationLabel(station)}.`;
  showText("unknown-station", unknown ? `${notice} Search for yours under All stations.` : "");
  view.chosen ||= stationById.has(id);
  if (location.hash && !unknown) remember(station, at, false);
  const shown = station === view.station || show(station);
  if (unknown) goTo("unknown-station");
  else if (left) scrollBy(0, byId(left.id).getBoundingClientRect().top - left.top);
  else if (location.hash) goTo(at ?? `${LEADING}station-panel`);
  else if (!first) scrollTo(0, 0);
  await shown;
}

function followLink(event) {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const station = stationById.get(link.dataset.station);
  const list = link.closest("[data-shows]");
  if (!station) {
    remember(view.station ?? busiest, link.hash.slice(1));
    if (link.dataset.group) listGroup(link.dataset.group);
    goTo(link.hash.slice(1));
  } else if (list) {
    // This list's own chart is next to it, so a click must not lead up the page.
    choose(station, list.id);
    byId(list.dataset.shows).scrollIntoView({ block: "nearest" });
  } else visit(station, link.closest("#paper, .to-paper") ? "" : LEADING);
}

document.addEventListener("click", followLink);
addEventListener("popstate", () => followAddress().catch(fail));
