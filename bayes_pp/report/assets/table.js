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

const listing = { column: COLUMNS[2], direction: -1, page: 0, groups: [] };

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
    const shown = value(station) === null ? NONE : (format ?? String)(value(station));
    return element("td", { className }, cell ? cell(station) : shown);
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
  COLUMNS.sort((a, b) => a.place - b.place);
  listing.groups = GROUPS.filter((group) => stations.some(group.test));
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
