"""What a column's heading means. To teach the reader a new operator, add words to `SYNONYMS`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from bayes_pp.tables.garbled import repaired

UNIT_WORDS = {
    "ms": "ms msec millis millisecond milliseconds milisegundos milissegundos millisecondes "
    "millisecondi millisekunden",
    "s": "s sec secs seconds seg segs segundos segons secondes secondi sek sekunden "
    "sekunder sekund sekundy seconden секунды 초 秒",
    "min": "min mins minutes minutos minuts minuti minuten minuter minutter minut minuty "
    "минуты 분 分 分钟 分鐘",
    "h": "hours horas heures stunden uren timmar godz godzin часы 小时 小時",
}
SYNONYMS = {
    "start": "start started starting strt begin initial from origin source departure depart dep "
    "departed checkout checkedout out unlock unlocked unplug undock pickup pickedup rented hired "
    "borrow retiro origen origem inicio inici inicial salida sortida saida partida desenganche "
    "retirada debut sortie emprunt origine von beginn anfang abfahrt ausleihe ausleih vertrek "
    "partenza prelievo inizio lahto alku fra fran avgang wynajmu wypozyczenia rozpoczecia "
    "poczatkowa zacatek vypujceni indulas kezdo baslangic начала начало отправления "
    "початку 대여 출발 借車 借车 借出 起点 起點 开始 開始 貸出 出発",
    "end": "end ended ending stop stopped finish finished final to until destination dest target "
    "arrival arrive arr arrived return returned checkin checkedin lock locked plug dropoff arribo "
    "destino desti fin fim llegada arribada chegada enganche devolucao devolucion arrivee retour "
    "bis ende ziel ankunft ruckgabe aankomst eind einde naar arrivo destinazione restituzione "
    "riconsegna fine paluu loppu til till slut slutt ankomst zwrotu zakonczenia koncowa konec "
    "vraceni erkezes bitis окончания конца прибытия завершення 반납 도착 還車 还车 歸還 终点 終點 "
    "结束 結束 終了 返却 到着",
    "station": "station stations statn stn terminal kiosk hub dockingstation estacion estacio "
    "estacao stazione stasjon stacja stacji stanice allomas istasyon istasyonu asema aseman borne "
    "emplacement станция станции станція станції 대여소 站 站点 站點 場站 ポート ステーション",
    "place": "place location loc zone site dock address lugar lieu standort plaats luogo",
    "point": "point position coordinates coords coordenadas coordonnees koordinaten geo geom "
    "geometry wkt gps",
    "id": "id uid pk number num no nr code key numero nummer numer codigo codice kod cislo номер "
    "код 번호 编号 編號 代號 番号",
    "name": "name nombre nome nom naam nazwa nazev nev adi nimi namn navn название назва 명 名 "
    "名称 名稱",
    "short": "short legacy external",
    "date": "date day fecha data datum dato paiva tarih tarihi дата 일자 日期 日付",
    "time": "time timestamp ts dt hour hora horario heure zeit zeitpunkt uhrzeit ora orario tijd "
    "tijdstip tid tidspunkt aika tiempo temps czas godzina cas ido idopont saat saati zamani время "
    "час 일시 시간 時間 时间 日時 時刻",
    "latitude": "lat latitude latitud latitudine breitengrad szerokosc enlem широта 위도 緯度 纬度",
    "longitude": "lon lng long longitude longitud longitudine langengrad boylam долгота 경도 經度 "
    "经度 経度",
    "ride": "trip ride journey route booking travel viaje viagem viaggio recorrido trayecto uso "
    "trajet fahrt rit matka przejazdu поездки 이용 利用",
    "rental": "rental rent hire loan",
    "duration": "duration duracion duracao duree dauer durata durada duur kesto varighet varighed "
    "varaktighet trwania trvani idotartam suresi длительность продолжительность elapsed 时长 時長",
    "unit": " ".join(UNIT_WORDS.values()),
    "bike": "bike bicycle cycle vehicle bici bicicleta bicicletta velo fahrrad fiets roweru 자전거",
    "utc": "utc gmt zulu epoch unix",
    "local": "local locale lokal lokale localtime ortszeit",
    "filler": "at on in of the and de del du la di details total uncapped event ciclo wgs",
}
# Senses of short words that would be found inside others: "index" is not in-de-x, a longitude.
_WHOLE_WORDS = {
    "x": ("longitude", "axis"),
    "y": ("latitude", "axis"),
    "van": ("start",),
    "ce": ("station",),  # Ecobici's cicloestación
    **dict.fromkeys(("h", "hr", "hrs", "ore", "uur", "std", "сек", "мин"), ("unit",)),
    **dict.fromkeys(("da", "do", "en", "der", "des", "della"), ("filler",)),
}
# A zone in a heading marks local time: "Start (US/Central)", "start_cet" and "Start (UTC+8)".
_ZONE = re.compile(
    r"(?<![a-z])((us|canada|america|europe|asia|australia|africa|pacific|atlantic)[/_][a-z_/-]+"
    r"|(utc|gmt) ?[+\u2212-] ?(?!0+(:00)?(?!\d))[\d:]+|(gmt/)?bst"
    r"|(eastern|central|mountain|pacific)([ _](standard|daylight))?(?=([ _]time)?\W*$)"
    r"|([ecmp][sd]?t|[cewm]es?t|mes?z|a[ecw][sd]t|nz[sd]t|[jkih]st|msk|sgt|hkt|brt)(?=\W*$))"
    r"(?![a-z])"
)


def plain(text: str) -> str:
    """Lower case without accents, so that spellings can be compared."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(c for c in letters if not unicodedata.combining(c))


_SENSE = {plain(word): sense for sense, each in SYNONYMS.items() for word in each.split()}
_LONGEST = max(map(len, _SENSE))


class Meaning(NamedTuple):
    """`role` is empty for a column of no use, and `side` for one that names neither end."""

    role: str
    side: str
    senses: frozenset[str]


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    senses = _senses(heading)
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
    if "point" in senses and "id" not in senses:
        return "place" if side or "station" in senses else ""
    if senses & {"station", "place"}:
        return "station" if "id" in senses else "place"
    if "bike" in senses:
        return "" if side else "bike"
    if "unit" in senses and not side:
        return "duration"
    if "id" in senses:
        return "station" if side else "ride" if of_ride else "id"
    return "bare" if side else ""


def words(heading: str) -> list[str]:
    """A heading's words, with those that are run together taken apart where they are known."""
    return _words(_spaced(heading))


def _spaced(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", repaired(heading[:100]).replace("#", " id "))
    return re.sub(r"\b[dl]['\u2019]", "", plain(spaced))


def _senses(heading: str) -> frozenset[str]:
    def senses(text: str) -> frozenset[str]:
        each = (_WHOLE_WORDS.get(word) or [_SENSE.get(word, "unknown")] for word in _words(text))
        return frozenset().union(*each)

    text = _spaced(heading)
    zoned = senses(_ZONE.sub(" local ", text))
    return zoned if zoned & {"date", "time", "start", "end"} else senses(text)


def _words(text: str) -> list[str]:
    tokens = re.findall(r"[^\W\d_]+", text)
    if whole := _split("".join(tokens)):
        return list(whole)
    return [word for token in tokens for word in _split(token) or [token]]


@lru_cache(maxsize=4096)
def _split(letters: str) -> tuple[str, ...] | None:
    """Run-together words such as STARTSTATIONNAME, taking the longest word first."""
    if not letters:
        return ()
    for cut in range(min(len(letters), _LONGEST), 0, -1):
        if letters[:cut] in _SENSE and (rest := _split(letters[cut:])) is not None:
            return (letters[:cut], *rest)
    return None
