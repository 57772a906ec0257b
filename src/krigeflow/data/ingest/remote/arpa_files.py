"""How ARPA Lombardia's files are read, whether retrieved or exported from its portal."""

from datetime import date, datetime, time, timedelta

from krigeflow.config.data import ArpaSection, DataSection, time_zone
from krigeflow.data.ingest.vocabulary import key
from krigeflow.errors import DataError

ZONE = "UTC+1"
_SENSOR_TYPES = {
    "no2": ["Biossido di Azoto"],
    "no": ["Monossido di Azoto"],
    "nox": ["Ossidi di Azoto"],
    "o3": ["Ozono"],
    "so2": ["Biossido di Zolfo"],
    "co": ["Monossido di Carbonio"],
    "nh3": ["Ammoniaca"],
    "c6h6": ["Benzene"],
    "pm10": ["PM10 (SM2005)", "PM10"],
    "pm25": ["Particelle sospese PM2.5"],
}
# Sensor types that give one value a day, stamped 00:00 of that day.
_DAILY = ("pm10", "particellesospese", "arsenico", "cadmio", "nikel", "piombo", "benzoapirene")


def is_daily(arpa: ArpaSection | None) -> bool:
    return arpa is not None and key(sensor_filter(arpa)["nometiposensore"][0]).startswith(_DAILY)


def sensor_filter(arpa: ArpaSection) -> dict[str, list[str]]:
    """The sensors that a case asks for, as a `where` on the registry."""
    wanted = {
        "nometiposensore": _SENSOR_TYPES.get(key(arpa.pollutant), [arpa.pollutant]),
        "provincia": arpa.province,
        "idsensore": [str(sensor) for sensor in arpa.sensors],
    }
    return {column: values for column, values in wanted.items() if values}


def stamp_bounds(section: DataSection) -> tuple[str | None, str | None]:
    """The first and last stamp of the period. An hour's stamp ends it, and a day's opens it."""

    def bound(text: str | None, into_day: timedelta) -> str | None:
        if text is None:
            return None
        if "T" not in text:
            return (datetime.combine(date.fromisoformat(text), time()) + into_day).isoformat()
        moment = datetime.fromisoformat(text)
        local = moment.astimezone(time_zone(ZONE)) if moment.tzinfo else moment
        return local.replace(tzinfo=None).isoformat()

    if is_daily(section.arpa):
        return bound(section.start, timedelta()), bound(section.end, timedelta(days=1, seconds=-1))
    return bound(section.start, timedelta(hours=1)), bound(section.end, timedelta(days=1))


def with_arpa_conventions(section: DataSection) -> DataSection:
    """The section with every key that `arpa` implies and the case leaves open."""
    if section.arpa is None:
        return section
    if section.needs_retrieval:
        raise DataError(
            "The data of data.arpa have not been retrieved yet. Run the case, or name the portal's "
            "exports in data.path and data.stations."
        )
    start, end = stamp_bounds(section)
    implied = {
        "value": "valore",
        "start": start,
        "end": end,
        "where": sensor_filter(section.arpa) | section.where,
        "missing": [*section.missing, "-9999"],
        "valid": section.valid or ["VA"],
        "timezone": section.timezone or ZONE,
        "date_order": section.date_order or "dmy",
        "columns": section.columns.model_copy(update={"units": "unitamisura"}),
    }
    return section.model_copy(update=implied)
