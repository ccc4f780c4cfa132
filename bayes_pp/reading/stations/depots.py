"""Recognise the operator's own test rigs, depots and placeholders by name."""

import re

from bayes_pp.tables.synonyms import plain


def _words(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


# No public place is named with one of these, unless it is a street or the like.
TESTING = _words(
    "test testing teststation teststasjon teststationen teststandort testiasema testowa testowy "
    "testovaci teszt prueba pruebas dummy тест тестовая тестова relokacyjna relokacja serwisowa "
    "rebalancing"
)
# These also name public places: Union Depot, Atelier des Lumières, Warehouse District.
SERVICE = _words(
    "depot warehouse workshop repair repairs maintenance lab ops storage hq headquarters "
    "operations relocation redistribution staging quarantine demo qa stolen missing "
    "taller talleres almacen bodega deposito mantenimiento reparacion reparaciones magatzem "
    "manteniment oficina armazem manutencao teste testes officina magazzino manutenzione prova "
    "atelier ateliers entrepot stockage essai essais werkstatt lager betriebshof wartung reparatur "
    "werkplaats magazijn opslag onderhoud magazyn warsztat serwis servis sklad dilna raktar muhely "
    "szerviz verksted verkstad værksted varasto huolto depo atolye bakim "
    "склад мастерская депо ремонт майстерня"
)
# Words that an operator adds to those, and that no public place is named with alone.
JARGON = _words(
    "bike bikes bicycle cycle station dock kiosk hub virtual mobile tech technical mechanical "
    "mechanics service shop internal base cassette temp temporary do not use only staff hq id qr "
    "cold winter and office fleet van truck operator system it "
    "de del da di du des d estacion estacao stazione stacja stasjon bici bicis bicicletas velo "
    "velos rad fahrrad fiets fietsen rowerow rowerowy sykkel cykel virtuelle virtuale wirtualna "
    "interno interne intern tecnico technique movil mobil mobilny mecanico mecanique operaciones "
    "станция divvy citi citibike bixi hubway bluebikes cabi indego pogoh helsinki ecobici bicimad "
    "bicing velib veturilo nextbike tembici bikemi sevici valenbisi mibici bysykkel stadtrad"
)
# "Taller Central" is the operator's, but a "Central Depot" may be where trains stop.
WHICH_ONE = _words(
    "main central centrale centralny principal general north south east west center centre centro "
    "facility yard"
)
PUBLIC_TOO = _words("depot depo депо deposito lab bodega oficina")
# Operators' and suppliers' initials, which settle it whatever else the name says.
INSIDERS = _words("nycbs jcbs ssp pbsc 8d lbs mtl motivate lyft bcycle smoove")
# With one of these, "Test" is a place: Test Valley Road, River Test, Driving Test Centre.
PLACES = _words(
    "st street rd road ave avenue ln lane dr drive way blvd valley river park square sq bridge "
    "centre center track site school place pl court ct close walk cricket kitchen match inn hill "
    "rue calle avenida plaza via rua ul ulica strasse weg platz straat"
)
# Scripts without spaces, in which only whole phrases are safe.
_PHRASES = re.compile(
    r"^[\W\d]*({})[\W\d]*$|{}".format(
        plain("仓库|倉庫|창고"),
        plain("测试|測試|テスト|테스트|정비센터|정비실|维修|維修|调度中心|放置場|メンテナンス"),
    )
)
_OFF_LIMITS = re.compile(
    r"\b(do not|don.?t) (use|rent)\b|\bno (usar|utilizar)\b|\bnao usar\b|\bne pas utiliser\b"
    r"|\bnicht (be)?nutzen\b|\bnon usare\b|\bniet gebruiken\b|\bnie uzywac\b|^virtual station$"
    r"|^(base\W+)?\d+ [\w ]*warehouse$|^(mechanical|electrical) workshop"
    r"|\btest(ing)? (station|dock|terminal)\b"
)
_AND_ITS_TOWN = re.compile(
    r"(werkstatt|warsztat|magazyn|serwis|werkplaats|almacen|taller|magazzino|mantenimiento)"
    r"\W+\w+[\W\d]*"
)
# Operators mark their own entries so that they sort apart from the public's.
_MARKED = re.compile(r"[#.*_!~]+\s*[^\W\d]|(zz+|xx+)[\W_]")
_PLACEHOLDER = re.compile(
    r"\W*((station|estacion|estacao|stazione|stacja) )?(unknown|undefined|unspecified"
    r"|unassigned|not (set|available|specified)|placeholder|tb[ad]|desconocid[oa]"
    r"|desconhecid[oa]|inconnue?|sconosciut[oa]|unbekannte?|onbekend|ukjent|ukendt|okand"
    r"|tuntematon|nieznan[ay]|неизвестно|未知|不明)( (station|location))?\W*"
)


def is_placeholder(name: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(plain(name)))


def is_depot(name: str) -> bool:
    """True for "NYCBS Depot - GOW" or "WATSON TESTING", but not "Home Depot" or "Testa St"."""
    text = plain(name)
    if _PHRASES.search(text) or _OFF_LIMITS.search(text):
        return True
    words = {word for word in re.findall(r"[^\W_]+", text) if not word.isdigit()}
    words = {re.sub(r"(?<=\D{4})\d+$", "", word) for word in words}
    telling = words & (TESTING | SERVICE)
    if not telling:
        return False
    if words & INSIDERS or words <= telling | JARGON:
        return True
    if words <= telling | JARGON | WHICH_ONE and telling - PUBLIC_TOO - TESTING:
        return True
    if _AND_ITS_TOWN.fullmatch(text):
        return not words & PLACES
    return bool(words & TESTING or _MARKED.match(text)) and not words & PLACES
