"""What a column's heading says about it: a coordinate, a name, a date."""

import re
import unicodedata

_AXES = {
    "longitude": "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad lengtegraad "
    "decimallongitude londd longdd",
    "latitude": "lat latitude latitud latitudine breite breitengrad breedtegraad decimallatitude latdd",
    "x": "x easting eastings east xcoord xcoordinate coordx utmx utme xutm rechtswert ostwert",
    "y": "y northing northings north ycoord ycoordinate coordy utmy utmn yutm hochwert nordwert",
    "wkt": "wkt ewkt geom geometry wktgeom shape",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
_BESIDE_AN_AXIS = re.compile(
    "d|deg|degs|degrees?|dd|dms|dec|decimal|wgs|84|epsg|4326|coord|coords|coordinate|point|site|station|gps|"
    "the|utm|m|metres|meters|ft|feet|e|w|n|s|west|south"
)
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")

NAME_WORDS = ("name", "nom", "nombre", "naam", "nome", "label", "station", "site", "id", "code", "sample")
_IDENTIFIER_WORDS = ("well", "borehole", "plot", "parcel", "transect", "key", "ref", "version", "phone")
_LENGTH_UNITS = {"m": "m|metres|meters", "km": "km|kilometres|kilometers", "ft": "ft|feet"}
_TIME_WORDS = re.compile(
    "date|dates|time|datetime|timestamp|year|yr|month|day|doy|week|hour|minute|second|quarter|season|period|"
    "step|index|utc|datum|zeit|uhrzeit|jahr|monat|tag|fecha|hora|annee|mois|jour|heure|yyyy(mm(dd(hh)?)?)?"
)
_BESIDE_A_TIME = re.compile("of|and|sample|sampling|start|end|on|off|local|gmt|measurement|observation|water")


def words(heading: str) -> list[str]:
    """Lower-case words without accents.

    >>> words("decimalLatitude_WGS84")
    ['decimal', 'latitude', 'wgs', '84']
    """
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(char)
    )
    return [word.lower() for word in _WORD.findall(plain)]


def axis_of(heading: str) -> str | None:
    """One of longitude, latitude, x, y and wkt, if the heading is a usual name for it."""
    core = [word for word in words(_BRACKETS.sub(" ", heading[:200])) if not _BESIDE_AN_AXIS.fullmatch(word)]
    axes = {_AXIS_OF_WORD.get(word) for word in core}
    if axes in ({"longitude", "x"}, {"latitude", "y"}):
        axes -= {"x", "y"}
    return axes.pop() if len(axes) == 1 else None


def mentions_degrees(heading: str) -> bool:
    """Whether any word of the heading is longitude or latitude."""
    return any(_AXIS_OF_WORD.get(word) in ("longitude", "latitude") for word in words(heading))


def length_unit(heading: str) -> str | None:
    """One of m, km and ft, if a heading such as 'Easting (feet)' ends in it."""
    *rest, last = words(heading) or [""]
    return next((unit for unit, forms in _LENGTH_UNITS.items() if rest and re.fullmatch(forms, last)), None)


def heads_identifiers(heading: str) -> bool:
    """Whether the heading promises labels, in which 1.10 and 1.1 differ."""
    said = words(heading)
    if len(said) > 1 and said[-1] in ("site", "station", "sample"):  # Such as "depth at site".
        return said[-2] in ("sampling", "monitoring", "measuring", "weather")
    return name_rank(heading) is not None or " ".join(said) in _IDENTIFIER_WORDS


def name_rank(heading: str) -> int | None:
    """How well a heading such as 'Station name' or 'site_id' promises names: 0 best, None not at all."""
    parts = words(heading)
    if not parts or axis_of(heading):
        return None
    joined = re.fullmatch("(?:station|site|well|point)(name|id|code|no|nr|number)", "".join(parts))
    if joined:
        return NAME_WORDS.index(joined.group(1) if joined.group(1) in NAME_WORDS else "id")
    if parts[-1] not in NAME_WORDS:
        return None
    return NAME_WORDS.index(parts[-1]) + (len(NAME_WORDS) if len(parts) > 1 else 0)


def is_time(heading: str) -> bool:
    """Whether the heading names a date, a time or a part of one."""
    core = [word for word in words(_BRACKETS.sub(" ", heading[:200])) if not _BESIDE_A_TIME.fullmatch(word)]
    return bool(core) and all(map(_TIME_WORDS.fullmatch, core))
