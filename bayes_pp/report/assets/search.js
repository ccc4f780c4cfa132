// Finding a station by its name as a person would say it, and not only as the operator spells it.

const JOINING_WORDS = ["and", "at", "the", "of", "corner"];
const SAME_WORDS = [
  "street st saint",
  "avenue ave av",
  "drive dr",
  "road rd",
  "boulevard blvd",
  "place pl",
  "square sq",
  "parkway pkwy",
  "lane ln",
  "north n",
  "south s",
  "east e",
  "west w",
  "centre center ctr",
].map((words) => words.split(" "));
// Letters that Unicode does not take apart into a plain one and an accent.
const PLAIN_LETTERS = { ß: "ss", ø: "o", æ: "ae", œ: "oe", ł: "l", đ: "d", ı: "i" };

/** In lower case, without accents, punctuation or the endings of "1st" and "6th". */
const wordsOf = (text) =>
  text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\p{M}'’]|(?<=\d)(st|nd|rd|th)\b/gu, "")
    .replace(/[ßøæœłđı]/g, (letter) => PLAIN_LETTERS[letter])
    .match(/[\p{L}\p{N}]+/gu) ?? [];

const spellings = (word) => SAME_WORDS.find((same) => same.includes(word)) ?? [word];

/** Every spelling of a station's words, and its name run together, as in "lakeshore". */
function searchable(station) {
  const words = wordsOf(`${station.name} ${station.id}`);
  return (station.searchable ??= [...words.flatMap(spellings), words.join("")].join(" "));
}

/** Whether `short` has the first letter of `long`, and some of its others in order. */
const abbreviates = (short, long) =>
  short.length > 1 && new RegExp(`^${[...short].join(".*")}`, "u").test(long);

/** The stations that have every word. If none has, any abbreviation will do, in any language. */
function matching(text, among) {
  const typed = wordsOf(text);
  const telling = typed.filter((word) => !JOINING_WORDS.includes(word));
  const words = telling.length ? telling : typed;
  const has = (station, word) => searchable(station).includes(word);
  const nearlyHas = (station, word) =>
    has(station, word) ||
    wordsOf(station.name).some((own) => abbreviates(own, word) || abbreviates(word, own));
  const passing = (test) => among.filter((station) => words.every((word) => test(station, word)));
  if (!words.length) return among.filter(({ id, name }) => `${name} ${id}`.includes(text.trim()));
  const exact = passing(has);
  return exact.length ? exact : passing(nearlyHas);
}

const isCalled = ({ id, name }, text) =>
  [id, name].some((own) => wordsOf(own).join() === wordsOf(text).join());
