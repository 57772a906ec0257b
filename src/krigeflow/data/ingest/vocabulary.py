"""The names that people give their columns, and what a cell looks like."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Kind = Literal["empty", "number", "date", "clock", "text"]

_SITES = (
    "station site well samplingpoint monitoringlocation location borehole gauge stn stations "
    "estacion estacao stazione locatie stacja messstelle sensor sensore monitor device "
    "platform loc point"
)
_IDS = "id code codigo codice identifier number num no nr"

# Within a role, the better name comes first.
_NAMES = {
    "station": " ".join(
        [f"{site}{word} {word}{site}" for site in _SITES.split() for word in _IDS.split()]
        + ["airqualitystationeoicode aqsid", _SITES]
        + [f"{site}name" for site in _SITES.split()]
        + ["nomestazione numposte kodstacji sysloccode fieldptname"]
        + ["监测点编码 站点编号 站号 站点 测站 測站 測定局コード 측정소코드 측정소명 측정소"]
    ),
    "label": f"{_IDS} name nome nombre nom",
    "date": "datetime timestamp datehour date sampledate data fecha datum dataora fechahora "
    "messdatum zeitstempel time zeit tiempo tempo t day month year epoch unixtime yyyymm "
    "日期 时间 時間 日時 日付 年月日時 年月日 측정일시 일시 날짜",
    "year": "year yr yyyy yy ano anno jahr annee 年 년",
    "month": "month mon mo mm mes mese monat mois 月 월",
    "day": "day dy dd dia giorno tag jour 日 일",
    "ordinal": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh hours hourending hourbeginning he hora ora stunde heure time hhmm "
    "uhrzeit zeit 時 时 시",
    "minute": "minute minutes min mn mi mm2 minuto",
    "second": "second seconds sec ss",
    "lon": "longitude lon lng long longitud longitudine lange laenge geolaenge langengrad "
    "经度 經度 経度 东经 東経 경도 долгота lengtegraad",
    "lat": "latitude lat latitud latitudine breite geobreite breitengrad "
    "纬度 緯度 北纬 北緯 위도 широта breedtegraad",
    "x": "x easting eastings east xcoord xcoordinate coordx utmx xutm utme est rechtswert",
    "y": "y northing northings north ycoord ycoordinate coordy utmy yutm utmn nord hochwert",
    "z": "z zcoord zcoordinate coordz",
    "depth": "depth sampledepth screendepth",
    "altitude": "altitude elevation alt elev altitud quota hohe height",
    "zone": "timezone tz zeitzone utcoffset gmtoffset fuseauhoraire zonahoraria fusoorario",
    "coordinate_units": "coordunits coordunit coordinateunits xyunits",
    "value": "value result valore valor valeur wert messwert concentration conc measurement "
    "samplemeasurement resultmeasurevalue resultvalue reading val",
    "units": "units unit uom unitofmeasure unitsofmeasure unitofmeasurement resultunit resultunits "
    "unitamisura unita unidad unidades unite einheit resultmeasuremeasureunitcode",
    "parameter": "parameter parametername parametercode param pollutant airpollutant constituent "
    "analyte determinand characteristicname chemical compound substance species component element "
    "variable magnitud contaminante parametro inquinante nometiposensore polluant schadstoff "
    "komponente chemicalname analytename parlabel resultcharacteristic",
    "stratum": "aquifer aquifere acuifero acquifero grundwasserleiter formation stratum horizon "
    "layer fraction matrix medium hydrostratigraphicunit hsu screenzone filternummer",
    "replicate": "replicate rep duplicate dup poc split aliquot sampletype",
    "region": "state county country province provincia municipio municipality district region "
    "network agency",
    "limit": "detectionlimit reportinglimit lod mdl dl rl loq "
    "detectionquantitationlimitmeasuremeasurevalue",
    "validity": "validity valid isvalid validita valido validite gultig",
    "flag": "flag flags status stato estado qc qa qaqc quality qualifier qualifiers qflag qual "
    "remark resultdetectionconditiontext",
}
_RANKS = {
    role: {
        unicodedata.normalize("NFKD", name): rank
        for rank, name in reversed(list(enumerate(names.split())))
    }
    for role, names in _NAMES.items()
}
# The other words only hint at what a column holds.
_USED = [role for role in _RANKS if role not in ("stratum", "replicate", "region")]

_MISSING = (
    "|na|n/a|n.a.|nan|null|none|nil|-|--|---|–|—|.|..|?|*|no data|nodata|missing|not available|"
    "not sampled|not measured|ns|nm|#n/a|#value!|#div/0!|#ref!|#num!|#name?|#null!|\\n"
)
MISSING_WORDS = frozenset(_MISSING.split("|"))
_MONTHS = (
    "jan gen ene|feb fev|mar mrz maer|apr abr avr|may mai mag mei|jun giu juin|jul lug juil|"
    "aug ago aou|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH_STEMS = {
    stem: number for number, stems in enumerate(_MONTHS.split("|"), 1) for stem in stems.split()
}
_NUMBER = re.compile(r"(?i)(?:nd\s*)?[<>]?=?\s*[-+−]?[.,]?\d[\d.,'\u00a0\u202f]*(?:[ed][-+]?\d+)?")
_ANGLE = re.compile(r"[-+]?\d+([.,]\d+)?(°|º|d\d+['m]).*|[NSEW] ?\d+[ °].*|\d+ [\d. ]+[NSEW]")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d-])|\d\d?:\d\d?:\d{4}\b|"
    r"\d{4}[-/]\d\d$|\d\d?/\d{4}$|\d{8}T\d\d"
)
WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_WORDY_DATE = re.compile(
    r"(?:\d+\w{0,2}?[-/. ]*(?:de |of )?)?([^\W\d]{3,})[-/., ]*(?:de )?\d\d?\D?\d"
)
_CLOCK = re.compile(
    r"(?i)\d\d?:\d\d|\d\d? ?[ap]m$|"
    r"([012]?\d ?[時时]|[012]\d[0-5]\d ?hrs|"
    r"[012]\d([0-5]\d)? ?(utc|gmt|z|lst|uhr|[cew]es?t|[emp][sd]t))$"
)
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]\s*")


@lru_cache(maxsize=65536)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, without accents: `XCoord_año` gives x, coord, ano."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W_]+", parted.casefold()))


def key(name: str) -> str:
    return "".join(words(name))


def bare_name(name: str) -> str:
    """A heading without the bracket that ends it, or the count that tells repeats apart."""
    name = re.sub(r"(?<=[)\]]) \(\d+\)$", "", name)
    match = _BRACKETED.fullmatch(name)
    return match[1] if match else name


def bracketed(name: str) -> str:
    match = _BRACKETED.fullmatch(name)
    return match[2] if match else ""


@lru_cache(maxsize=65536)
def rank(name: str, role: str) -> int | None:
    """How well a heading names this role, 0 being best; None if it does not."""
    ranks = _RANKS[role]
    return ranks.get(key(name), ranks.get(key(bare_name(name))))


def names(name: str, *roles: str) -> bool:
    """Whether the heading is a name for one of these roles, or for any if none is given."""
    return any(rank(name, role) is not None for role in roles or _USED)


def mentions(name: str, *roles: str) -> bool:
    """Whether the heading, or any word of it, names one of these roles."""
    return names(name, *roles) or any(names(word, *roles) for word in words(name))


def hemisphere(name: str) -> str:
    """W or S, if a coordinate's heading counts its degrees that way alone; else nothing."""
    sides = {word[0] for word in words(name) if re.fullmatch("[nsew]|(nor|sou)th|(ea|we)st", word)}
    return sides.pop().upper() if sides in ({"w"}, {"s"}) else ""


def is_region(name: str) -> bool:
    """Whether the heading is that of an area or a network within which stations are numbered."""
    return mentions(name, "region")


def month_number(name: str) -> int | None:
    """From a month's name or its abbreviation, in the main languages of western Europe."""
    word = key(name)
    if not word.isalpha() or len(word) > len("septiembre"):
        return None
    return _MONTH_STEMS.get(word[:4], _MONTH_STEMS.get(word[:3]))


@lru_cache(maxsize=65536)
def kind(cell: str) -> Kind:
    cell = cell.strip().strip("'")
    if cell.casefold() in MISSING_WORDS:
        return "empty"
    wordy = _WORDY_DATE.match(WEEKDAY.sub("", cell))
    if _DATE.match(cell) or (wordy and month_number(wordy[1])):
        return "date"
    if _CLOCK.match(cell):
        return "clock"
    return "number" if _NUMBER.fullmatch(cell) or _ANGLE.fullmatch(cell) else "text"


def main_kind(cells: list[str]) -> Kind:
    """The commonest kind among the cells that are not empty."""
    kinds: list[Kind] = [found for found in map(kind, cells) if found != "empty"]
    order: list[Kind] = ["empty", "date", "clock", "number", "text"]
    return max(order, key=kinds.count)
