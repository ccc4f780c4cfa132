// The table of all stations: searched, filtered, sorted and paged.

const PAGE_ROWS = 15;
const clusterOf = (station) => (station.fitted && !isAlone(station) ? station.cluster : null);

const COLUMNS = [
  { heading: "Station", value: (s) => s.name, cell: stationLink, text: true },
  { heading: "Id", value: (s) => s.id, text: true },
  { heading: "Cluster", value: clusterOf, cell: clusterCell, text: true },
  { heading: "Trips a day", value: (s) => s.demand, format: rounded },
  { heading: "Trips", value: (s) => s.trips, format: whole },
  { heading: "Days", value: (s) => s.days, format: whole },
  { heading: "Busiest at", value: (s) => s.peak, format: timeText },
  { heading: "At weekends", value: (s) => s.weekendShare, format: percent },
  { heading: "Stays in cluster", value: (s) => (isAlone(s) ? null : s.stability), format: percent },
];

const listing = { column: COLUMNS[3], direction: -1, page: 0, groups: [] };

function clusterCell(station) {
  if (!station.fitted) return `Not fitted: ${station.status}`;
  return element("span", {}, mark(clusterStyle(station.cluster)), clusterText(station));
}

const searchable = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function listedStations() {
  const words = searchable(byId("search").value).split(/\s+/);
  const inGroup = listing.groups[byId("group-choice").selectedIndex].test;
  const matches = (station) => words.every((word) => station.searchable.includes(word));
  const { column, direction } = listing;
  return stations
    .filter((station) => inGroup(station) && matches(station))
    .sort((first, second) => {
      const [a, b] = [column.value(first), column.value(second)];
      if (a === null || b === null) return (a === null) - (b === null);
      return direction * (typeof a === "string" ? alphabetical(a, b) : a - b);
    });
}

function stationRow(station) {
  const cells = COLUMNS.map(({ value, cell, format, text }, index) => {
    const className = !text ? "figure" : index ? "" : "name";
    return element("td", { className }, cell ? cell(station) : (format ?? String)(value(station)));
  });
  const row = element("tr", {}, ...cells);
  if (station === view.station) row.setAttribute("aria-current", "true");
  return row;
}

function drawTable(page = listing.page) {
  const found = listedStations();
  const lastPage = Math.max(Math.ceil(found.length / PAGE_ROWS) - 1, 0);
  listing.page = Math.min(Math.max(page, 0), lastPage);
  const first = listing.page * PAGE_ROWS;
  const shown = found.slice(first, first + PAGE_ROWS);
  byId("stations").tBodies[0].replaceChildren(...shown.map(stationRow));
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
}

function sortBy(column) {
  listing.direction = column === listing.column ? -listing.direction : column.text ? 1 : -1;
  listing.column = column;
  drawTable(0);
}

function connectTable() {
  for (const station of stations) station.searchable = searchable(`${station.name} ${station.id}`);
  const numbers = [...clusters.keys()].sort((a, b) => a - b);
  listing.groups = [
    { name: "All stations", test: () => true },
    ...numbers.map((number) => ({
      name: `Cluster ${number}`,
      test: (s) => clusterOf(s) === number,
    })),
    { name: "In no cluster", test: isAlone },
    {
      name: "Sampled or compared",
      test: (s) => data.posteriors.has(s.id) || data.comparisons.has(s.id),
    },
    { name: "Not fitted", test: (s) => !s.fitted },
  ].filter((group) => stations.some(group.test));
  byId("group-choice").append(...listing.groups.map((group) => new Option(group.name)));
  byId("stations").tHead.rows[0].append(
    ...COLUMNS.map((column) =>
      element(
        "th",
        { scope: "col", className: column.text ? "" : "figure" },
        element("button", { onclick: () => sortBy(column) }, column.heading),
      ),
    ),
  );
  byId("search").oninput = byId("group-choice").onchange = () => drawTable(0);
  byId("page-before").onclick = () => drawTable(listing.page - 1);
  byId("page-after").onclick = () => drawTable(listing.page + 1);
}
