// Light and dark. The scripts name light colours, which are exchanged as a chart is drawn.

const TO_DARK = new Map(Object.entries(colours.on_dark));
const TO_LIGHT = new Map([...TO_DARK].map(([light, dark]) => [dark, light]));
// What a trace holds under these names is data, which may be long or be the user's text.
const NOT_STYLE = new Set(["x", "y", "z", "text", "name", "customdata", "ticktext"]);

const darkScreen = matchMedia("screen and (prefers-color-scheme: dark)");
let isDark = darkScreen.matches;

/** A copy with each colour exchanged. It keeps any opacity that follows the six digits. */
function exchanged(value, table) {
  if (typeof value === "string") {
    const other = table.get(value.slice(0, 7));
    return other ? other + value.slice(7) : value;
  }
  if (Array.isArray(value)) return value.map((each) => exchanged(each, table));
  if (value?.constructor !== Object) return value;
  const entry = ([key, each]) => [key, NOT_STYLE.has(key) ? each : exchanged(each, table)];
  return Object.fromEntries(Object.entries(value).map(entry));
}

const inTheme = (value) => (isDark ? exchanged(value, TO_DARK) : value);

/** Give a part of a key its colours in both themes, for the style sheet to choose between. */
function painted(part, light) {
  part.style.setProperty("--light", String(light));
  part.style.setProperty("--dark", String(exchanged(light, TO_DARK)));
  return part;
}

function setTheme(dark) {
  if (dark === isDark) return;
  isDark = dark;
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.react(chart, ...exchanged([chart.data, chart.layout], dark ? TO_DARK : TO_LIGHT));
  }
}

darkScreen.addEventListener("change", () => setTheme(darkScreen.matches));
addEventListener("beforeprint", () => setTheme(false));
addEventListener("afterprint", () => setTheme(darkScreen.matches));
