// The report's data, as report/packing.py wrote them.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const colours = data.colours;
// Maps, since a station's id may be any text, "constructor" included.
data.posteriors = new Map(data.posteriors);
data.comparisons = new Map(data.comparisons);

const ARRAY_TYPES = {
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
};

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

/** The area under a curve on an even grid over the interval. */
function area(values) {
  const step = (data.interval[1] - data.interval[0]) / (values.length - 1);
  return step * (sum(values) - (values[0] + values.at(-1)) / 2);
}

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

/** A table's rows, from its columns. */
const records = (columns) =>
  Object.values(columns)[0].map((_, row) =>
    Object.fromEntries(Object.entries(columns).map(([field, values]) => [field, values[row]])),
  );

const stations = records(data.stations).map((station, row) => ({
  ...station,
  row,
  fitted: station.rank >= 0,
  located: station.east !== null,
  demand: station.trips / Math.max(station.days, 1),
}));
const stationById = new Map(stations.map((station) => [station.id, station]));

const view = { station: null };

// What the sections' scripts ask main.js to run. Each step may be asynchronous.
const steps = {
  before: [], // once, before the first station is shown
  station: [], // with each station that is selected. The page is usable after the first step
  start: [], // once, after the first station
};

/** For a chart that is the same for every station, but is drawn in its turn down the page. */
function once(step) {
  let done;
  return () => (done ??= step());
}

const kmBetween = (first, second) =>
  first.located && second.located
    ? Math.hypot(first.east - second.east, first.north - second.north)
    : null;
