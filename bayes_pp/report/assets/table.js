// The table of all stations: searched, filtered, sorted and paged.

const PAGE_ROWS = 15;

// The sections add their own. A column's `place` orders it, and a group filters the rows.
const COLUMNS = [
  { place: 0, heading: "Station", value: (s) => s.name, cell: stationLink, text: true },
  { place: 0, heading: "Id", value: (s) => s.id, text: true },
  { place: 2, heading: "Trips a day", value: (s) => s.demand, format: rounded },
  { place: 5, heading: "Days", value: (s) => s.days, format: whole },
];
const GROUPS = [{ name: "All stations", test: () => true }];

if (stations.some((station) => station.recent !== null)) {
  COLUMNS.push({ place: 2, heading: "Last 4 weeks", value: (s) => s.recent, format: rounded });
}

// Stations have different lifetimes, so they are first ranked on the same recent days.
const ranking = COLUMNS.findLast(({ place }) => place === 2);
const listing = { column: ranking, direction: -1, page: 0, groups: [] };

function listedStations() {
  const inGroup = listing.groups[byId("group-choice").selectedIndex].test;
  const { column, direction } = listing;
  return matching(byId("search").value, stations.filter(inGroup)).sort((first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a === null || b === null) return (a === null) - (b === null);
    return direction * (typeof a === "string" ? alphabetical(a, b) : a - b);
  });
}

const cellClass = (column) => (!column.text ? "figure" : column === COLUMNS[0] ? "name" : "");

function stationRow(station) {
  const cells = COLUMNS.map((column) => {
    const [{ value, cell, format }, className] = [column, cellClass(column)];
    const shown = value(station) === null ? NONE : (format ?? String)(value(station));
    return element("td", { className }, cell ? cell(station) : shown);
  });
  const row = element("tr", {}, ...cells);
  markRow(row, station === view.station);
  return row;
}

function drawTable(page = listing.page) {
  const found = listedStations();
  const lastPage = Math.max(Math.ceil(found.length / PAGE_ROWS) - 1, 0);
  listing.page = Math.min(Math.max(page, 0), lastPage);
  const first = listing.page * PAGE_ROWS;
  const shown = found.slice(first, first + PAGE_ROWS);
  byId("row-count").textContent = found.length
    ? `${whole(first + 1)} to ${whole(first + shown.length)} of ${plural(found.length, "station")}`
    : "No station matches.";
  setUsable("page-before", listing.page > 0);
  setUsable("page-after", listing.page < lastPage);
  byId("stations")
    .querySelectorAll("th")
    .forEach((heading, index) => {
      const order = listing.direction > 0 ? "ascending" : "descending";
      heading.setAttribute("aria-sort", COLUMNS[index] === listing.column ? order : "none");
    });
  fillTable("stations", shown.map(stationRow));
}

function listGroup(name) {
  byId("search").value = "";
  byId("group-choice").value = name;
  drawTable(0);
}

/** Enter opens the one station that is meant, if there is just one. */
function openMatch({ key, isComposing, target: { value } }) {
  if (key !== "Enter" || isComposing) return;
  const found = listedStations();
  const meant = found.length > 1 ? found.filter((station) => isCalled(station, value)) : found;
  if (meant.length === 1) visit(meant[0]);
}

function sortBy(column) {
  listing.direction = column === listing.column ? -listing.direction : column.text ? 1 : -1;
  listing.column = column;
  drawTable(0);
}

function connectTable() {
  COLUMNS.sort((a, b) => a.place - b.place);
  listing.groups = GROUPS.filter((group) => stations.some(group.test));
  byId("group-choice").append(...listing.groups.map((group) => new Option(group.name)));
  byId("stations").tHead.rows[0].append(
    ...COLUMNS.map((column) =>
      element(
        "th",
        { scope: "col", className: cellClass(column) },
        element("button", { onclick: () => sortBy(column) }, column.heading),
      ),
    ),
  );
  byId("search").oninput = byId("group-choice").onchange = () => drawTable(0);
  byId("search").onkeydown = openMatch;
  byId("page-before").onclick = () => drawTable(listing.page - 1);
  byId("page-after").onclick = () => drawTable(listing.page + 1);
}
