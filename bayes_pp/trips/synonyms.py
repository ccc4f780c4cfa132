"""What a column's heading means. To teach the reader a new operator, add words to `SYNONYMS`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

SYNONYMS = {
    "start": "start started starting strt begin initial from origin source departure depart dep "
    "departed checkout checkedout out unlock unlocked pickup pickedup rented hired borrow retiro "
    "origen origem inicio salida desenganche retirada debut sortie von beginn abfahrt ausleihe "
    "vertrek partenza prelievo inizio lahto wynajmu 대여 借車 借车",
    "end": "end ended ending stop stopped finish finished final to until destination dest target "
    "arrival arrive arr arrived return returned checkin checkedin lock locked dropoff arribo "
    "destino fin fim llegada enganche devolucao arrivee retour bis ende ziel ankunft ruckgabe "
    "aankomst arrivo restituzione fine paluu zwrotu 반납 還車 还车",
    "station": "station stations statn stn terminal kiosk hub dockingstation estacion estacao "
    "stazione stasjon stacja asema borne emplacement 대여소 站",
    "place": "place location loc zone site dock address",
    "id": "id uid pk number num no nr code key numero nummer numer codigo 번호",
    "name": "name nombre nome nom naam nazwa nimi namn navn 명",
    "short": "short legacy external",
    "date": "date day fecha data datum dato 일자 日期",
    "time": "time timestamp ts dt hour hora heure zeit zeitpunkt uhrzeit ora tijd tid aika "
    "일시 시간 時間 时间",
    "latitude": "lat latitude latitud breitengrad 위도",
    "longitude": "lon lng long longitude longitud langengrad 경도",
    "ride": "trip ride journey route booking viaje recorrido trajet fahrt 이용",
    "rental": "rental rent hire loan",
    "duration": "duration duracion duracao duree dauer durata elapsed",
    "unit": "ms millis milliseconds s sec secs seconds min mins minutes hours 분 초",
    "bike": "bike bicycle cycle vehicle bici velo roweru 자전거",
    "utc": "utc gmt epoch unix",
    "filler": "at on in of the and de del du la di local details total uncapped event ciclo wgs",
}


def plain(text: str) -> str:
    """Lower case without accents, so that spellings can be compared."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


_SENSE = {plain(word): sense for sense, words in SYNONYMS.items() for word in words.split()}
# Only as words of their own, or "index" would be in-de-x, a longitude.
_AXES = {"x": ("longitude", "axis"), "y": ("latitude", "axis")}


class Meaning(NamedTuple):
    """`role` is empty for a column of no use, and `side` for one that names neither end."""

    role: str
    side: str
    senses: frozenset[str]


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    senses = _senses(heading[:100])
    side = "start" if "start" in senses else "end" if "end" in senses else ""
    role = _role(senses, side)
    if not side and "rental" in senses and role not in ("ride", "duration", "bike"):
        side = "start"
    return Meaning(role, side, senses)


def _role(senses: frozenset[str], side: str) -> str:
    of_ride = bool(senses & {"ride", "rental"})
    if "duration" in senses:
        return "duration"
    if senses & {"date", "time"}:
        if "ride" in senses and not side and not senses & {"date", "utc"}:
            return "span"
        return "time" if side or "unknown" not in senses else ""
    if "unknown" in senses:
        return ""
    for role in ("latitude", "longitude", "short", "name"):
        if role in senses:
            return role if "station" in senses or not senses & {"bike", "ride"} else ""
    if senses & {"station", "place"}:
        return "station" if "id" in senses else "place"
    if "bike" in senses:
        return "" if side else "bike"
    if "unit" in senses and not side:
        return "duration"
    if "id" in senses:
        return "station" if side else "ride" if of_ride else "id"
    return "bare" if side else ""


def _senses(heading: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.replace("#", " id "))
    tokens = re.findall(r"[^\W\d_]+", re.sub(r"\b[dl]['\u2019]", "", plain(spaced)))
    whole = _split("".join(tokens))
    if whole is not None:
        return frozenset(whole)
    senses = (_AXES.get(token) or _split(token) or ("unknown",) for token in tokens)
    return frozenset().union(*senses)


@lru_cache(maxsize=4096)
def _split(letters: str) -> tuple[str, ...] | None:
    """The senses of run-together words such as STARTSTATIONNAME, longest word first."""
    if not letters:
        return ()
    for cut in range(min(len(letters), 16), 0, -1):
        if letters[:cut] in _SENSE and (rest := _split(letters[cut:])) is not None:
            return (_SENSE[letters[:cut]], *rest)
    return None
