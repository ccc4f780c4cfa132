// What the charts share.

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: colours.label };
const SYMBOLS = [
  "circle",
  "square",
  "diamond",
  "triangle-up",
  "triangle-down",
  "cross",
  "x",
  "star",
];
const LABEL_GAP = 18; // in pixels: clear of the largest marker and its ring
const GLYPHS = ["●", "■", "◆", "▲", "▼", "✚", "✖", "★"];

const colourScale = (list) => list.map((colour, index) => [index / (list.length - 1), colour]);

function mark({ colour, glyph }) {
  const span = element("span", { className: "mark", ariaHidden: "true" }, glyph);
  return painted(span, colour);
}

const axis = (title, options) => ({
  title: { text: title, standoff: 8, font: { size: 12 } },
  ticklabelstandoff: 3,
  gridcolor: colours.grid,
  zeroline: false,
  fixedrange: true,
  automargin: true,
  ...options,
});

const TICKED = { showgrid: false, showline: true, linecolor: colours.muted, ticks: "outside" };

const isNarrow = () => innerWidth < 500;

function timeAxis(step = isNarrow() ? 6 : 4) {
  if (!data.onClock) return axis("Time", { ...TICKED, range: [...data.interval] });
  const tickvals = range(24 / step + 1).map((tick) => tick * step);
  const ticks = { tickvals, ticktext: tickvals.map(timeText), tickangle: 0 };
  return axis("Time of day", { ...TICKED, ...ticks, range: [0, 24] });
}

const rateAxis = () => axis(data.rateLabel, { rangemode: "tozero" });

/** On a few days, Plotly would put ticks between them, and give those times of day. */
function dayAxis(days = calendar.length) {
  const step = Math.ceil(days / 4) * (data.dated ? 86_400_000 : 1);
  const few = days < 14 && (data.dated || !numbered) ? { dtick: step } : {};
  return axis(data.dated ? "" : "Day", { ...TICKED, ...few });
}

async function draw(id, traces, layout, config) {
  const defaults = {
    font: FONT,
    margin: { l: 44, r: 20, t: 8, b: 24 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colours.panel,
      bordercolor: colours.muted,
      font: { ...FONT, color: colours.ink },
    },
    dragmode: false,
  };
  const settings = { displayModeBar: false, responsive: true, showTips: false, ...config };
  const first = !byId(id).layout;
  const figure = inTheme([traces, { ...defaults, ...layout }]);
  const chart = await Plotly.react(byId(id), ...figure, settings);
  if (first) chart.on("plotly_hover", ({ points: [point] }) => uncover(chart, point));
  // A chart that was hidden while the window changed has kept its old width.
  const drawn = chart.querySelector(".main-svg").clientWidth;
  if (Math.abs(drawn - chart.clientWidth) > 1) Plotly.Plots.resize(chart);
}

/** Call `handler` with the `customdata` of the point clicked. A later handler replaces it. */
function onPoint(id, handler) {
  byId(id).removeAllListeners("plotly_click");
  byId(id).on("plotly_click", ({ points: [point] }) => handler(point.customdata, point));
}

/** A label that has no room beside its point is drawn over it, so move it above or below. */
function uncover(chart, { bbox }) {
  chart.style.removeProperty("--lift");
  const [label] = chart.querySelector(".hovertext")?.getClientRects() ?? [];
  if (!label || !bbox) return;
  const [frame, origin] = [chart, chart.offsetParent].map((box) => box.getBoundingClientRect());
  const [x, y] = [origin.left + (bbox.x0 + bbox.x1) / 2, origin.top + (bbox.y0 + bbox.y1) / 2];
  if (x < label.left + 2 || x > label.right - 2) return;
  const above = y - frame.top > frame.height / 2;
  const lift = above ? y - LABEL_GAP - label.bottom : y + LABEL_GAP - label.top;
  chart.style.setProperty("--lift", `${lift}px`);
}

/** Break a label's long lines between words, so that a phone's chart can hold it. */
const wrapped = (text) =>
  Array.isArray(text)
    ? text.map(wrapped)
    : text
        .split("<br>")
        .flatMap((line) => line.match(/\S.{0,31}(?=\s|$)|\S+/g) ?? [])
        .join("<br>");

const hover = (text) => ({
  text: isNarrow() ? wrapped(text) : text,
  hovertemplate: "%{text}<extra></extra>",
});

/** Even times across the interval, for a curve of `count` values. */
function timeGrid(count) {
  const [start, end] = data.interval;
  return range(count).map((index) => start + ((end - start) * index) / (count - 1));
}

function curveTrace(name, values, color, line) {
  const x = timeGrid(values.length);
  const y = Array.from(values);
  const unit = data.rateLabel.toLowerCase();
  const labels = x.map(
    (time, index) => `${name}, ${timeText(time)}<br>${rounded(y[index])} ${unit}`,
  );
  return { name, x, y, mode: "lines", line: { color, width: 2, ...line }, ...hover(labels) };
}

/** The area between two curves, as two traces. */
function bandTraces(name, x, lower, upper, shape = "spline") {
  const edge = {
    x,
    mode: "lines",
    line: { width: 0, shape },
    hoverinfo: "skip",
    legendgroup: name,
  };
  const fill = { fill: "tonexty", fillcolor: `${colours.band}b0`, legendrank: 2000 };
  return [
    { ...edge, name: `${name}, lower`, y: Array.from(lower), showlegend: false },
    { ...edge, name, y: Array.from(upper), ...fill },
  ];
}

/** A bar from each lower limit to its upper one. Unlike a band, it may have gaps. */
function limitBars(name, x, lower, upper, colour, options) {
  const y = upper.map((top, index) => (top === null ? null : top - lower[index]));
  const marker = { color: `${colour}40` };
  const base = lower.map((bottom) => bottom ?? 0);
  return { type: "bar", name, x, base, y, marker, hoverinfo: "skip", ...options };
}

/** A line through the days' counts, which breaks where one is missing. */
function dailyTrace(name, days, counts, line) {
  const y = Array.from(counts, (count) => (Number.isFinite(count) ? count : null));
  const figure = (count) => (Number.isInteger(count) ? whole(count) : rounded(count ?? 0));
  const labels = days.map(({ text }, day) => `${text}<br>${name}: ${figure(y[day])}`);
  const style = { mode: "lines+markers", line: { width: 1.5, ...line }, marker: { size: 5 } };
  return { name, x: days.map(({ x }) => x), y, ...style, ...hover(labels) };
}

/** A stretch of the horizontal axis, shaded behind the traces. */
const shaded = (x0, x1) => ({
  type: "rect",
  x0,
  x1,
  yref: "paper",
  y0: 0,
  y1: 1,
  fillcolor: `${colours.band}99`,
  line: { width: 0 },
  layer: "below",
});

/** Let the browser paint and answer the reader between two charts. */
const pause = () => new Promise((resolve) => setTimeout(resolve));

/** Many lines as one trace, which draws far faster than a trace for each. */
function joinedLines(xs, ys, line) {
  const joined = (rows) => rows.flatMap((row) => [...row, null]);
  const shape = { x: joined(xs), y: joined(ys), mode: "lines", line };
  return { ...shape, hoverinfo: "skip", showlegend: false };
}

/** The weekdays and the weekend among `days`, as positions in it. */
function kindsOfDay(days) {
  const where = (weekend) => range(days.length).filter((row) => days[row].weekend === weekend);
  const kinds = [
    { name: data.dated ? "Weekdays" : "Days", rows: where(false), colour: colours.weekday },
    { name: "Weekends", rows: where(true), colour: colours.weekend, weekend: true },
  ];
  return kinds.filter((kind) => kind.rows.length);
}
