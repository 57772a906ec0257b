"""Units as people write them, in the spelling that UDUNITS and pint both understand."""

import re
import unicodedata
from functools import lru_cache

from krigeflow.core.arrays import Floats
from krigeflow.data.ingest.vocabulary import bracketed

_PREFIXES = {
    "": "",
    "p": "pico",
    "n": "nano",
    "u": "micro",
    "m": "milli",
    "c": "centi",
    "d": "deci",
    "h": "hecto",
    "k": "kilo",
}
_METRIC = {
    "g": "gram gramme",
    "l": "liter litre",
    "m": "meter metre",
    "mol": "mole",
    "Pa": "pascal",
    "bar": "bar",
    "Bq": "becquerel",
    "Sv": "sievert",
    "W": "watt",
    "J": "joule",
    "Ci": "curie",
}
_OTHERS = {
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "day": "d",
    "month": "",
    "year": "yr",
    "inch": "in inches",
    "ft": "foot feet",
    "mile": "mi",
    "US_survey_foot": "ftus",
    "knot": "kt kn",
    "ppm": "ppmv",
    "ppb": "ppbv",
    "percent": "% pct",
    "degC": "c °c celsius degreec degreesc degreecelsius degreescelsius celsiusdegree",
    "degF": "f °f fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
    "K": "kelvin degk",
    "degree": "° deg",
    "uS": "microsiemens umho micromho",
    "dS": "decisiemens",
    "ug": "mcg",
    "mbar": "mb",
}
_PHRASES = {
    r"\bparts per million\b": "ppm",
    r"\bparts per billion\b": "ppb",
    r"\bus[ _]survey[ _]f(oo|ee)t\b": "ftus",
    r"\bcubic (\w+)": r"\g<1>3",
    r"\bsquare (\w+)": r"\g<1>2",
    r"\bper\b": "/",
    r" ?(@|at) ?25 ?(deg|°)? ?c$": "",
    r"^ms(?= ?/ ?c?m$|[ .]c?m-1$)": "millisiemens",
    r"^s(?= ?/ ?cm$)": "siemens",
    r"\bmph\b": "mile/h",
    r"\b(kph|kmh)\b": "km/h",
    r"/ ?(mc|nm3)$": "/m3",
    r"^(k?m|cm)(s|h)-1$": r"\1/\2",
    r"^(\w?g)(m|l|kg)(-\d)$": r"\1 \2\3",
    r"(deg|degrees?|°)[ _]+(?=[cfk])": r"\1",
    r"celsius degree": "celsius",
    # The conditions or the basis of a concentration are no part of its unit.
    r"(?<=[\dlg]) (lc|stp|as \w+|dw)$": "",
}
_SYMBOLS = {
    spelling.lower() + plural: prefix + symbol
    for symbol, spelled in _METRIC.items()
    for prefix, long in _PREFIXES.items()
    for spelling, plurals in [
        (prefix + symbol, [""]),
        *((long + s, ["", "s"]) for s in spelled.split()),
    ]
    for plural in plurals
} | {
    spelling.lower() + plural: symbol
    for symbol, spelled in _OTHERS.items()
    for spelling in [symbol, *spelled.split()]
    for plural in (["", "s"] if len(spelling) > 1 else [""])
}
# The first means particulates, and to pint the second is Planck's constant.
_SYMBOLS = {text: symbol for text, symbol in _SYMBOLS.items() if symbol not in ("pm", "hbar")}
# Over a length these are conductances, in whatever case, and not times.
_SYMBOLS |= {"millisiemens": "mS", "mmho": "mS", "mmhos": "mS", "siemens": "S", "mho": "S"}
_MOLAR = re.compile(r"([μumnp])M")
_SCALED = re.compile(r"(0\.0*1|10+) (.+)")
# Units that cannot be converted, but are known for units. A ppt may be of a thousand or a trillion.
_LABELS = re.compile(
    r"(?i)[nfj]t?[tn]r?u|psu|pptv?|ppth|db\(?a?\)?|ph units?|std units|"
    r"(cfu|mpn|[mu]?eq|[mu]?g|ml|cells?|count|#) ?/ ?\d* ?[a-z]{1,3}\d?"
)
_RUN_TOGETHER = re.compile(r"(?i)[_ .]([munµμ]g)[_ .]?(?:per_)?(l|m-?3|kg)$")
_FACTOR = re.compile(r"([/.*· ]*)([a-z%°]+)(?:\^|\*\*)?(-?\d)?")


@lru_cache(maxsize=4096)
def standard_unit(text: str) -> str:
    """The unit's standard spelling, or an empty string if it is not one that is known.

    >>> standard_unit("µg.m-3"), standard_unit("Micrograms/cubic meter (LC)")
    ('ug/m3', 'ug/m3')
    """
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    plain = re.sub(r"^[(\[](.*)[)\]]$|\s*\(.*\)$", r"\1", plain)
    if scaled := _SCALED.fullmatch(plain):
        rest = standard_unit(scaled[2])
        return f"{scaled[1]} {rest}" if rest[:1].isalpha() else ""
    # Elsewhere case is ignored, since many files are all in capitals.
    if molar := _MOLAR.fullmatch(plain):
        return f"{molar[1].replace('μ', 'u')}mol/l"
    if plain in ("S/m", "S m-1"):
        return "S/m"
    if re.match(r"M(Pa|W|J|Bq)\b|Mg[ /](ha|km|yr|year)|M[Ll][ /](d|yr|year)", plain):
        rest = standard_unit("k" + plain[1:])
        return rest and "M" + rest[1:]
    plain = plain.lower().replace("μ", "u").replace("−", "-")
    for phrase, short in _PHRASES.items():
        plain = re.sub(phrase, short, plain)
    factors = _FACTOR.findall(plain)
    if _FACTOR.sub("", plain) or not factors or any(name not in _SYMBOLS for _, name, _ in factors):
        return "1" if plain == "1" else ""
    powers = [
        (_SYMBOLS[name], int(power or 1) * (-1 if "/" in joint else 1))
        for joint, name, power in factors
    ]
    over = " ".join(f"{name}{power if power > 1 else ''}" for name, power in powers if power > 0)
    under = "".join(f"/{name}{-power if power < -1 else ''}" for name, power in powers if power < 0)
    return (over or "1") + under


def heading_unit(name: str) -> str:
    """The unit in a heading such as `NO2 (µg/m³)` or `x_km`."""
    # Names fit for a database write ug/L as ug_L or ugL.
    name = _RUN_TOGETHER.sub(lambda unit: f" {unit[1]}/{unit[2].replace('-', '')}", name)
    ending = re.search(r"[_ ]([kcm]?m|ft|pp[bm]|hPa|deg[CF]|[^\s_]+/\S+)$", name)
    unit = bracketed(name) or (ending[1] if ending else "")
    return "" if unit == "1" else evident_unit(unit)


def evident_unit(text: str) -> str:
    """The standard spelling; or the text itself, if it is a unit that cannot be converted."""
    return standard_unit(text) or (text.strip() if _LABELS.fullmatch(text.strip()) else "")


def is_evident_unit(text: str) -> bool:
    """Whether the text can only be a unit, as `m`, `S` and `day` may be much else."""
    unit = evident_unit(text)
    return bool(unit) and ("/" in unit or unit[:2] in ("pp", "de") or not standard_unit(text))


def convert(values: Floats, source: str, target: str) -> Floats | None:
    """The values converted from the unit `source` to `target`; None if these are incompatible.

    Both are spelled as `standard_unit` gives them.
    """
    import pint

    registry = pint.get_application_registry()
    if "ppb" not in registry:
        registry.define("ppb = 1e-9")
    (size, own), (wanted_size, wanted) = map(_for_pint, (source, target))
    try:
        return registry.Quantity(values * size, own).to(wanted).magnitude / wanted_size
    except pint.PintError:
        return None


def _for_pint(unit: str) -> tuple[float, str]:
    """The factor before a unit such as `0.1 degC`, and the rest with its powers spelled out."""
    scaled = _SCALED.fullmatch(unit)
    size, rest = scaled.groups() if scaled else (1, unit)
    rest = rest.replace("US_survey_foot", "survey_foot")
    return float(size), re.sub(r"(?<=[a-zA-Z])(\d)", r"**\1", rest)
