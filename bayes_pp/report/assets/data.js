// The report's data, as report/packing.py wrote them.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const colours = data.colours;
// Maps, since a station's id may be any text, "constructor" included.
data.posteriors = new Map(data.posteriors);
data.comparisons = new Map(data.comparisons);

const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
};

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

/** Packed arrays by name. One of several dimensions comes back as nested rows. */
async function unpack(packed) {
  const text = atob(packed.bytes);
  const deflated = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) deflated[index] = text.charCodeAt(index);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const arrays = {};
  let next = 0;
  for (const [name, type, shape] of packed.layout) {
    const flat = new ARRAY_TYPES[type](shape.reduce((a, b) => a * b, 1));
    const bytes = new Uint8Array(flat.buffer);
    const width = flat.BYTES_PER_ELEMENT;
    for (let plane = 0; plane < width; plane++) {
      for (let index = plane; index < bytes.length; index += width) bytes[index] = planes[next++];
    }
    arrays[name] = nested(flat, shape);
  }
  return arrays;
}

function nested(flat, [rows, ...rest]) {
  if (!rest.length) return flat;
  const size = flat.length / rows;
  return range(rows).map((row) => nested(flat.subarray(row * size, (row + 1) * size), rest));
}

const stations = data.stations.id.map((_, row) => {
  const fields = Object.entries(data.stations).map(([field, values]) => [field, values[row]]);
  const station = Object.fromEntries(fields);
  station.fitted = station.rank >= 0;
  station.located = station.east !== null;
  station.demand = station.trips / Math.max(station.days, 1);
  return station;
});
const stationById = new Map(stations.map((station) => [station.id, station]));
const fitted = stations.filter((station) => station.fitted).sort((a, b) => a.rank - b.rank);

const clusters = new Map();
for (const station of fitted.filter(({ cluster }) => cluster !== null)) {
  if (!clusters.has(station.cluster)) clusters.set(station.cluster, []);
  clusters.get(station.cluster).push(station);
}
const isUntested = (station) => station.fitted && station.cluster === null;
const isAlone = (station) =>
  isUntested(station) || (station.fitted && clusters.get(station.cluster).length === 1);

// Filled in by `start`.
const network = {};
const bases = [];

/** Two fitted stations' correlation, which is null where it could not be tested. */
function pair(first, second) {
  if (first === second) return { rho: 1, significant: true };
  const low = Math.min(first.rank, second.rank);
  const high = Math.max(first.rank, second.rank);
  const index = fitted.length * low - (low * (low + 1)) / 2 + high - low - 1;
  const verdict = network.verdict[index];
  return { rho: verdict ? network.rho[index] / data.rhoSteps : null, significant: verdict === 2 };
}

const kmBetween = (first, second) =>
  first.located && second.located
    ? Math.hypot(first.east - second.east, first.north - second.north)
    : null;
