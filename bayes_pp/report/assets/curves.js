// The paper's fits and pairs, and the way from a station's coefficients to its curves.

const fitted = stations.filter((station) => station.fitted).sort((a, b) => a.rank - b.rank);

const clusters = new Map();
for (const station of fitted.filter(({ cluster }) => cluster !== null)) {
  if (!clusters.has(station.cluster)) clusters.set(station.cluster, []);
  clusters.get(station.cluster).push(station);
}
const isUntested = (station) => station.fitted && station.cluster === null;
const isAlone = (station) =>
  isUntested(station) || (station.fitted && clusters.get(station.cluster).length === 1);

const [UNTESTED, , SIGNIFICANT, DOUBTFUL] = range(4); // as in report/network_data.py

// Filled in by `loadPaper`.
const network = {};
const bases = [];

/** Two fitted stations' correlation, which is null where it could not be tested. */
function pair(first, second) {
  if (first === second) return { rho: 1, significant: true };
  const low = Math.min(first.rank, second.rank);
  const high = Math.max(first.rank, second.rank);
  const index = fitted.length * low - (low * (low + 1)) / 2 + high - low - 1;
  const verdict = network.verdict[index];
  const rho = verdict === UNTESTED ? null : network.rho[index] / data.rhoSteps;
  return { rho, significant: verdict >= SIGNIFICANT, doubtful: verdict === DOUBTFUL };
}

/** The sum of `rows`, each times its weight, added to `start`. */
function combine(rows, weights, start = new Float64Array(data.points)) {
  const total = Float64Array.from(start);
  rows.forEach((row, index) => {
    const weight = weights[index] ?? 0;
    for (let point = 0; point < total.length; point++) total[point] += weight * row[point];
  });
  return total;
}

const average = (rows) =>
  combine(
    rows,
    rows.map(() => 1 / rows.length),
  );

class Fit {
  static async of(station) {
    const { arrays, ...described } = data.fits[station.rank];
    const sampled = data.posteriors.get(station.id);
    const posterior = sampled && (await unpack(sampled.arrays));
    return new Fit(station, described, { ...(await unpack(arrays)), posterior });
  }

  constructor(station, { basis, shapeBasis, effects, borrowed }, arrays) {
    Object.assign(this, arrays, { station, borrowed, effectLabels: data.effectLabels[effects] });
    this.days = calendar.filter((_, day) => this.operating[day]);
    this.logBaseline = combine(bases[basis], network.means[station.rank]);
    this.componentCurves = this.components.map((row) => combine(bases[basis], row));
    if (shapeBasis === undefined) return;
    const shapes = (curve) =>
      this[`${curve}SdShapes`]?.map((row) => combine(bases[shapeBasis], row));
    this.shapes = { intensity: shapes("intensity"), effects: shapes("effects") };
  }

  baseline() {
    return this.logBaseline.map(Math.exp);
  }

  /** The log-intensity on the station's day number `row`. */
  logDay(row) {
    return combine(this.componentCurves, this.scores[row], this.logBaseline);
  }

  /** For a random-effects fit this is the posterior mean, as in Python. */
  intensity(row) {
    if (!this.shapes) return this.logDay(row).map(Math.exp);
    const sd = this.sd("intensity", row);
    return this.logDay(row).map((log, point) => Math.exp(log + sd[point] ** 2 / 2));
  }

  /** The standard deviation of a curve's logarithm, as report/uncertainty_data.py factored it. */
  sd(curve, row) {
    return combine(this.shapes[curve], this[`${curve}SdWeights`][row]);
  }

  /** The limits of one covariate's factor, whose logarithms are `logs`. */
  effectBand(logs, effect) {
    const sd = this.sd("effects", effect);
    return [-1, 1].map((side) => combine([sd], [side * data.reach], logs).map(Math.exp));
  }

  /** The baseline under this score of one component. */
  effect(component, score) {
    return combine([this.componentCurves[component]], [score], this.logBaseline).map(Math.exp);
  }

  /** Each day's events, in ticks from the start of the interval. */
  get ticksByDay() {
    let tick = 0;
    let next = 0;
    const advance = () => (tick = (tick + this.gaps[next++]) % data.ticks);
    return (this.ticks ??= Array.from(this.counts, (count) => range(count).map(advance)));
  }

  /** The observed rate in each of 24 equal parts of the interval, averaged over some days. */
  observed(rows) {
    const width = (data.interval[1] - data.interval[0]) / 24;
    const counts = new Array(24).fill(0);
    for (const row of rows) {
      for (const tick of this.ticksByDay[row]) counts[Math.floor((24 * tick) / data.ticks)]++;
    }
    const starts = timeGrid(25).slice(0, 24);
    return {
      width,
      counts,
      x: starts.map((start) => start + width / 2),
      y: counts.map((count) => count / width / rows.length),
      spans: starts.map((start) => `${timeText(start)} to ${timeText(start + width)}`),
    };
  }
}

/** A station's baseline scaled to unit area, without unpacking the rest of its fit. */
function density(station) {
  const curve = combine(bases[data.fits[station.rank].basis], network.means[station.rank]).map(
    Math.exp,
  );
  const total = area(curve);
  return curve.map((value) => value / total);
}
