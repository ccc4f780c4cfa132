"""Recognise the operator's own test rigs and depots by name."""

import re

from bayes_pp.trips.synonyms import plain


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TESTING = _words("test testing teststation prueba pruebas dummy")
SERVICE = _words("depot warehouse workshop repair repairs maintenance lab ops werkstatt taller")
# Words that an operator adds to those, and that no public place is named with alone.
JARGON = _words(
    "bike bikes cycle station dock kiosk hub virtual mobile tech technical mechanical mechanics "
    "service shop internal base cassette temp temporary do not use only staff hq id "
    "divvy citi citibike bixi hubway bluebikes cabi indego pogoh helsinki"
)
# Operators' and suppliers' initials, which settle it whatever else the name says.
INSIDERS = _words("nycbs jcbs ssp pbsc 8d lbs mtl motivate lyft bcycle")
# With one of these, "Test" is a place: Test Valley Road, River Test, Driving Test Centre.
PLACES = _words(
    "st street rd road ave avenue ln lane dr drive way blvd valley river park square sq bridge "
    "centre center track site school place pl court ct close walk cricket kitchen"
)


def is_depot(name: str) -> bool:
    """True for "NYCBS Depot - GOW" or "WATSON TESTING", but not "Home Depot" or "Testa St"."""
    text = plain(name)
    words = {word for word in re.findall(r"[^\W_]+", text) if not word.isdigit()}
    words = {re.sub(r"(?<=test)\d+$", "", word) for word in words}
    if not words & (TESTING | SERVICE):
        return text == "virtual station"
    if words & INSIDERS or words <= TESTING | SERVICE | JARGON:
        return True
    if words & TESTING:
        return not words & PLACES or bool(
            re.search(r"\btest(ing)? (station|dock|terminal)\b", text)
        )
    return bool(
        re.search(r"^(base\W+)?\d+ [\w ]*warehouse$|^(mechanical|electrical) workshop", text)
    )
