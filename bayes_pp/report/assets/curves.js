// From a station's coefficients to its curves.

/** The sum of `rows`, each times its weight, added to `start`. */
function combine(rows, weights, start = new Float64Array(data.points)) {
  const total = Float64Array.from(start);
  rows.forEach((row, index) => {
    for (let point = 0; point < total.length; point++) total[point] += weights[index] * row[point];
  });
  return total;
}

const average = (rows) => combine(rows, rows.map(() => 1 / rows.length));

/** The area under a curve on an even grid over the interval. */
function area(values) {
  const step = (data.interval[1] - data.interval[0]) / (values.length - 1);
  return step * (sum(values) - (values[0] + values.at(-1)) / 2);
}

class Fit {
  static async of(station) {
    const { basis, arrays } = data.fits[station.rank];
    return new Fit(station, bases[basis], await unpack(arrays));
  }

  constructor(station, basis, arrays) {
    Object.assign(this, arrays, { station });
    this.days = calendar.filter((_, day) => this.operating[day]);
    this.logBaseline = combine(basis, network.means[station.rank]);
    this.componentCurves = this.components.map((coefficients) => combine(basis, coefficients));
  }

  baseline() {
    return this.logBaseline.map(Math.exp);
  }

  /** The intensity on the station's day number `row`. */
  intensity(row) {
    return combine(this.componentCurves, this.scores[row], this.logBaseline).map(Math.exp);
  }

  /** The baseline under a high (+1) or low (-1) score of one component. */
  effect(component, sign) {
    const score = sign * data.effectSds * this.scoreSd[component];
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
  const curve = combine(bases[data.fits[station.rank].basis], network.means[station.rank]).map(Math.exp);
  const total = area(curve);
  return curve.map((value) => value / total);
}
