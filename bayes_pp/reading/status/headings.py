"""Which column of a status log is which. To teach it a new layout, extend `_PATTERNS`."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.table import heading_key

_COUNT = "(num|number|nb|nombre|no|n)?(of|de)?"
_BIKES = "(bikes?|bicycles?|cycles|vehicles?|bicis|bicicletas|velos?|rader|fahrrader|fietsen)"
_DOCKS = (
    "(bike|vehicle)?(docks?|slots?|stands?|racks?|locks|spaces|spots|places|bornes|bornettes"
    "|anclajes|bases|emplacements|platze|stellplatze)"
)
_FREE = "(available|avail|avl|free|empty|open|vacant|disponibles?|dispo|libres?|freie?)"
_STATUS = "(status|state|etat|statut|estado|stato|zustand)"
# A log without a total may count each kind of bike in a column of its own.
_KINDS = (
    "mechanic(al)?|mech|mecaniques?|mecanicas?|meccaniche|mechanische?|classic|regular|standard"
    "|normal|conventional|manual|acoustic|pedal|muscular",
    f"electric(al)?|elec|electriques?|electricas?|elettriche|elektrische?|pedelecs?|e{_BIKES}",
    "smart",
    "cargo",
)
# Each role's spellings, best first, as `heading_key` writes them. The first are those of GBFS.
_PATTERNS = {
    "bikes": (
        "num(bikes|vehicles)available",
        f"{_COUNT}(total)?({_BIKES}{_FREE}|{_FREE}{_BIKES}|bikesavailabletorent)(count|total)?",
        f"{_COUNT}(total)?{_BIKES}(count|total)?|sbi|availablerentbikes|dockbikes|거치대수량",
        "available|disponibles?",
    ),
    "free_docks": (
        "numdocksavailable",
        f"{_COUNT}({_DOCKS}{_FREE}|{_FREE}{_DOCKS})(count)?|bemp|availablereturnbikes",
        f"{_COUNT}{_DOCKS}(count)?|free|empty|libres?",
    ),
    "docks": (
        "(station|dock|dp|total)?(capacity|capacite|capacidad|kapazitat|kapasiteet)(delastation)?",
        f"{_COUNT}((total|tot){_DOCKS}|{_DOCKS}(total|inservice))|dockcount|bikestands|tot|total",
    ),
    "renting": ("(is)?renting",),
    "returning": ("(is)?returning|retour(velib)?possible",),
    "installed": ("(is)?installed",),
    "state": (
        f"(station|kiosk)?(public|operating|operational|service)?{_STATUS}(value|code)?",
        "(is|station)?(active?|act|activ[ao]|open|online|enabled|inservice|operative|operational"
        "|operating|inoperation|working|enservice|enfonctionnement|inbetrieb|attiva)",
    ),
    "closed": (
        "(is|in|under|station)?(maintenance(mode)?|closed|locked|blocked|suspended|offline"
        "|inactive|isdisabled|outof(service|order)|notinservice|horsservice|fermee?|cerrad[ao])",
    ),
    "updated": ("(feed)?lastupdated(other)?(at|utc|ts)?",),
    "reported": (
        "lastreported(at|utc|ts|time)?",
        "last(update|communication|contact|seen)(time|date|utc)?|(updated?|reported)(at|time)?"
        "|duedate|mday",
    ),
}
_POLL = re.compile(
    "poll|fetch|scrap|snapshot|request|retriev|collect|captur|crawl|quer(y|ied)|download|ingest"
    "|execution|logged|observ|recorded|created|inserted|harvest|sampled|asof|effectivefrom"
)
_STATION = re.compile("(dock|stand|place|kiosk|bikepoint)(id|number|no)|sno|tflid")
_TIME_PARTS = {
    "year": "year|yr|annee|ano|anno|jahr",
    "month": "month|mois|mes|mese|monat",
    "day": "day(ofmonth)?|jour|dia|giorno|tag",
    "hour": "(hour|hr)(ofday)?|heure|hora|ora|stunde",
    "minute": "minutes?|min|minuto",
}
ROLES = ("time", "date", "hour", "station", "short_name", "name", *_PATTERNS)


def checked_columns(value: Any) -> tuple[tuple[str, str], ...]:
    if value is None:
        return ()
    if not isinstance(value, Mapping):
        example = argument("status_columns", {"bikes": "Stock"})
        raise BayesPPError(f"The log's columns are {value!r}. Give them by role, as in {example}.")
    for role in value:
        require_choice("A role among the log's columns", role, ROLES)
    return tuple((role, "" if name is None else str(name)) for role, name in value.items())


@lru_cache(maxsize=1024)
def find_roles(header: tuple[str, ...], given: tuple[tuple[str, str], ...] = ()) -> dict[str, int]:
    """The position of each role found. `given` are the user's headings, empty to ignore a role."""
    whole = [heading_key(heading) for heading in header]
    found = {role: whole.index(key) for role, name in given if (key := heading_key(name)) in whole}
    added = [heading_key(name) for name in dict(given).get("bikes", "").split("+")]
    if "bikes" not in found and all(key and key in whole for key in added):
        found |= _summed([whole.index(key) for key in added])
    # Flattened JSON has headings such as "data.stations.num_bikes_available".
    ends = [re.sub(r"^(data|stations?|properties|fields|status)\W", "", h) for h in header]
    ends = [re.sub(r"^stations\.", "", heading) for heading in ends]
    keys = [{heading_key(end), key} for end, key in zip(ends, whole, strict=True)]

    def take(role: str, candidates: list[int]) -> None:
        free = [at for at in candidates if at not in found.values()]
        if free and role not in found and role not in dict(given):
            found[role] = free[0]

    def matching(pattern: str | re.Pattern[str]) -> list[int]:
        return [at for at, own in enumerate(keys) if any(re.fullmatch(pattern, k) for k in own)]

    # A plain "docks" is taken last, when clearer headings have had their pick.
    for rank in range(max(map(len, _PATTERNS.values()))):
        for role, patterns in _PATTERNS.items():
            if rank < len(patterns):
                take(role, matching(patterns[rank]))
    filler = f"({_FREE}|{_BIKES}|types?|count)"
    kinds = [at for kind in _KINDS for at in matching(f"{_COUNT}{filler}*({kind}){filler}*")[:1]]
    if "bikes" not in found.keys() | dict(given) and len(kinds) > 1:
        found |= _summed(kinds)
    elif (
        "bikes" in found
        and "bikes" not in dict(given)
        and not header[found["bikes"]].startswith("num_")
    ):
        take("electric", matching(f"{_COUNT}{filler}*({_KINDS[1]}){filler}*"))
    meanings = [meaning(heading) for heading in ends]

    def meant(role: str, *senses: str) -> list[int]:
        return [
            at
            for at, m in enumerate(meanings)
            if m.role == role and not m.side and m.senses >= set(senses)
        ]

    take("station", meant("station", "station") + matching(_STATION) + meant("id"))
    take("short_name", meant("short") + meant("station", "station") + meant("id"))
    take("station", meant("place", "station") + meant("station"))
    take("name", meant("name") + matching("sna|commonname"))
    polls = [at for at, key in enumerate(whole) if _POLL.search(key)]
    dates = [at for at in polls + meant("time") if meanings[at].senses & {"date", "time"}]
    polls = [at for at in polls if at in dates or re.search("(ed|at|on|utc|ts)$", whole[at])]
    days = [at for at in dates if "time" not in meanings[at].senses]
    parts = matching("hour|day|minute|.*(zone|offset)")
    take("time", [at for at in polls + meant("time") + dates if at not in days + parts])
    take("date" if "time" in found else "time", [at for at in days if at not in parts])
    if "date" not in found and found.get("time") in (None, *days):
        for role, pattern in _TIME_PARTS.items():
            take(role, matching(pattern))
    elif "date" in found:
        take("minute", matching(_TIME_PARTS["minute"]))
    return {role: at for role, at in found.items() if dict(given).get(role) != ""}


def _summed(positions: list[int]) -> dict[str, int]:
    """The roles "bikes", "bikes 2" and so on, whose columns are added."""
    return {f"bikes {n}" if n > 1 else "bikes": at for n, at in enumerate(positions, 1)}


def is_status(roles: Mapping[str, int]) -> bool:
    return "bikes" in roles and bool(roles.keys() & {"station", "short_name", "name"})
