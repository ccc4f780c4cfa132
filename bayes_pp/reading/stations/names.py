"""Station names that are spelled a little differently, and ids written inside them."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from functools import lru_cache

from bayes_pp.tables.synonyms import plain

# Each group is written as its first word. Saint and street share "st", as they do in use.
_SHORT_FORMS = (
    "st street saint str strasse san sankt sint straat|ave avenue av avenida avda|rd road|ln lane"
    "|blvd boulevard bd boul bulevar|dr drive doctor|pl place plaza platz plac piazza plz pza pzza"
    "|sq square|ct court|pkwy parkway pky|hwy highway|ter terrace|stn station sta|ctr center centre"
    "|pk park|mt mount|ft fort|univ university|ste sainte|gt gate gata|ul ulica|c calle|r rue rua"
    "|n north nord norte|s south sud sur|e east est este|w west ouest oeste"
    "|1 first|2 second|3 third|4 fourth|5 fifth|6 sixth|7 seventh|8 eighth|9 ninth|10 tenth"
)
_SHORT = {word: group.split()[0] for group in _SHORT_FORMS.split("|") for word in group.split()}
_STREET_TYPES = {"st", "ave", "rd", "ln", "blvd", "dr", "pkwy", "ul", "c", "r"}
_FILLERS = {"the", "of", "de", "del", "du", "des", "la", "le", "l", "d"}
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})
_CROSSING = re.compile(r"\s(?:and|at|et|y|und|-)\s|[&/@+,]")
_REMARK = re.compile(r"\((\W*|temp\w*\.?|new|old|closed|relocated|virtual)\)|\*")
_ID = r"([A-Za-z]{0,4}-?\d{1,12}(?:\.\d+)?)"
_ID_PLACES = (
    re.compile(rf"(?P<name>.+?)\s*[(\[]\s*(?:#|(?i:id|no|nr)\W*)?(?P<id>{_ID})\s*[)\]]"),
    re.compile(rf"[(\[#]?(?P<id>{_ID})(?:\s*[-\u2013:._|/)\]]\s*|\s+)(?P<name>.+)"),
    re.compile(rf"(?P<name>.+?)(?:\s*[-\u2013:_|/#,]\s*|\s+)(?P<id>{_ID})"),
)
SHORTEST_MISSPELT_WORD = 5
MOST_COMPARISONS = 10**6

Names = dict[int, str]


def embedded_ids(name: str) -> list[tuple[str, str]]:
    """Each way to read `name` as (id, name): "Elm St (31004)", "0004 Elm St" or "Elm St - 4"."""
    found = (pattern.fullmatch(name[:200]) for pattern in _ID_PLACES)
    return [(m["id"], m["name"]) for m in found if m and re.search(r"[^\W\d]", m["name"])]


@lru_cache(maxsize=2**16)
def loose_name(name: str) -> str:
    """The same for "W. 52nd Street and Broadway (*)" and "Broadway & W 52 St"."""
    return " & ".join(sorted(" ".join(words) for words in _streets(name)))


def shared_words(first: str, second: str) -> int:
    """How many words two names have in common, apart from those that any name may have."""
    ours, theirs = ({word for words in _streets(n) for word in words} for n in (first, second))
    return sum(len(word) > 2 and not word.isdigit() for word in ours & theirs - _SHORT.keys())


def _streets(name: str) -> list[list[str]]:
    text = _REMARK.sub(" ", plain(name[:200]).translate(_LETTERS))
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er|e)\b|['\u2019](?=s\b)", "", text)
    text = re.sub(r"(?<=\w{3})(strasse|str\b)", " st", text)
    streets = (re.findall(r"[^\W_]+", street) for street in _CROSSING.split(text))
    short = ([_SHORT.get(w, w) for w in words if w not in _FILLERS] for words in streets)
    return [words for words in short if words] or [[name]]


def _run_together(name: str) -> str:
    """Without spaces, and with "ue" as "u", which is what "ü" has become."""
    text = " ".join(word for words in _streets(name) for word in words)
    return re.sub(r"(?<=[aou])e|(?<!\d) | (?!\d)", "", text)


def _without_street_types(name: str) -> str:
    streets = (" ".join(w for w in words if w not in _STREET_TYPES) for words in _streets(name))
    return " & ".join(sorted(streets))


def _street_types(name: str) -> set[str]:
    return {word for words in _streets(name) for word in words} & _STREET_TYPES


def match_respelled(wanted: Names, offered: Names) -> dict[int, int]:
    """Pair names that differ only in abbreviations, punctuation, order or an id."""
    matches: dict[int, int] = {}
    keys = (loose_name, loose_name), (_run_together, _run_together)
    for pair in (*keys, (_bare, loose_name), (loose_name, _bare)):
        matches |= _one_to_one(_same_key(*unmatched(wanted, offered, matches), *pair))
    return matches


def match_similar(wanted: Names, offered: Names) -> dict[int, int]:
    """Pair names that are nearly the same, where neither has another such partner."""
    pairs = _same_key(wanted, offered, _without_street_types, _without_street_types)
    matches = {}
    for at, row in _one_to_one(pairs).items():
        # "Clark & Elm" is "Clark St & Elm St", but "Clark Ave" is not "Clark St".
        fewer, more = sorted(map(_street_types, (wanted[at], offered[row])), key=len)
        if fewer <= more:
            matches[at] = row
    return matches | _one_to_one(_misspelt(*unmatched(wanted, offered, matches)))


def unmatched(wanted: Names, offered: Names, matches: dict[int, int]) -> tuple[Names, Names]:
    taken = set(matches.values())
    return (
        {at: name for at, name in wanted.items() if at not in matches},
        {row: name for row, name in offered.items() if row not in taken},
    )


def is_set_off(name: str, id_: str, rest: str) -> bool:
    """Whether a number in a name is plainly an id. A bare one may be part of an address."""
    return id_.startswith("0") or len(id_) > 3 or name not in (f"{id_} {rest}", f"{rest} {id_}")


def _bare(name: str) -> str:
    """Without an id that is set off from it."""
    for id_, rest in embedded_ids(name):
        if is_set_off(name, id_, rest):
            return loose_name(rest)
    return loose_name(name)


def _same_key(
    wanted: Names,
    offered: Names,
    wanted_key: Callable[[str], Hashable],
    offered_key: Callable[[str], Hashable],
) -> list[tuple[int, int]]:
    rows = defaultdict(list)
    for at, name in offered.items() if wanted else ():
        rows[offered_key(name)].append(at)
    return [(at, row) for at, name in wanted.items() for row in rows.get(wanted_key(name), ())]


def _misspelt(wanted: Names, offered: Names) -> list[tuple[int, int]]:
    """Names that differ in one long word only. Numbers and compass points tell stations apart."""
    if len(wanted) * len(offered) > MOST_COMPARISONS:
        return []
    ours, theirs = (
        {at: loose_name(name).split() for at, name in names.items()} for names in (wanted, offered)
    )
    return [(a, b) for a in ours for b in theirs if _one_slip(ours[a], theirs[b])]


def _one_slip(first: list[str], second: list[str]) -> bool:
    if len(first) != len(second):
        return False
    differing = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    one, other = differing[0]
    # A first letter is seldom mistyped: Alder Square is not Elder Square.
    if one[0] != other[0] or re.search(r"\d", one + other):
        return False
    if max(len(one), len(other)) < SHORTEST_MISSPELT_WORD:
        return False
    kept = difflib.SequenceMatcher(None, one, other).get_matching_blocks()
    slips = max(len(one), len(other)) - sum(block.size for block in kept)
    return slips <= 1 and len("".join(first)) >= 2 * SHORTEST_MISSPELT_WORD - 1


def _one_to_one(pairs: list[tuple[int, int]]) -> dict[int, int]:
    ours, theirs = (Counter(pair[side] for pair in pairs) for side in (0, 1))
    return {a: b for a, b in pairs if ours[a] == theirs[b] == 1}
