// Numbers, times and names as they read. A name reaches the page only as a text node.

const NONE = "–";
const alphabetical = new Intl.Collator("en", { numeric: true, sensitivity: "base" }).compare;
const wholeNumbers = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 0 });
const dates = new Intl.DateTimeFormat("en-GB", {
  weekday: "short",
  day: "numeric",
  month: "short",
  year: "numeric",
  timeZone: "UTC",
});

const whole = (value) => wholeNumbers.format(value);
const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => (share === null ? NONE : `${Math.round(100 * share)}%`);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const rounded = (value) =>
  Math.abs(value) >= 100 ? whole(value) : value.toFixed(Math.abs(value) >= 1 ? 1 : 2);
const distanceText = (km) => (km === null ? NONE : `${km.toFixed(km < 0.1 ? 2 : 1)} km`);

function timeText(time) {
  if (time === null) return NONE;
  if (!data.onClock) return String(Number(time.toPrecision(4)));
  const minutes = Math.round(time * 60);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

const dateText = (day) => dates.format(new Date(`${day.slice(0, 10)}T00:00:00Z`)).replace(",", "");

const numbered = data.days.every((label) => Number.isFinite(Number(label)));

/** A day's place on an axis, and its name. */
function dayNamed(label, position) {
  if (data.dated) return { x: label, text: dateText(label) };
  // Labels are the user's text, and Plotly reads tags in what it shows on hover.
  const text = `Day ${label.replaceAll("<", "\u2039")}`;
  return { x: numbered ? Number(label) : position + 1, text };
}

const calendar = data.days.map((label, position) => ({
  ...dayNamed(label, position),
  weekend: data.weekend[position] > 0,
}));

const stationLabel = ({ id, name }) => (name === id ? id : `${name} (${id})`);

/** Plotly reads tags in its labels, so a name must be escaped for it. */
const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const figureCell = (text) => element("td", { className: "figure" }, text);
const tag = (text) => element("span", { className: "tag" }, text);

function stationLink(station) {
  const link = element("a", { href: `#station=${encodeURIComponent(station.id)}` }, station.name);
  link.dataset.station = station.id;
  return link;
}

/** Unlike `disabled`, this leaves the keyboard's focus where it is. */
const setUsable = (id, usable) => byId(id).setAttribute("aria-disabled", String(!usable));

function showText(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}
