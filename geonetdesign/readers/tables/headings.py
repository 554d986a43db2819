"""What a column's heading says about it: a coordinate, a name, a date."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_AXES = {
    "longitude": "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad lengtegraad "
    "decimallongitude londd longdd",
    "latitude": "lat latitude latitud latitudine breite breitengrad breedtegraad decimallatitude latdd",
    "x": "x easting eastings east xcoord xcoordinate coordx utmx utme xutm rechtswert ostwert",
    "y": "y northing northings north ycoord ycoordinate coordy utmy utmn yutm hochwert nordwert",
    "wkt": "wkt ewkt geom geometry wktgeom shape",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
_Y_OF_X = dict(zip(_AXES["x"].split(), _AXES["y"].split(), strict=True))
_BESIDE_AN_AXIS = re.compile(
    "d|deg|degs|degrees?|dd|dms|dec|decimal|wgs|84|epsg|4326|coord|coords|coordinate|point|site|station|gps|"
    "the|utm|m|metres|meters|ft|feet|e|w|n|s|west|south"
)
# Longest first, so that "longitude" is not taken for "lon" and a rest.
_JOINED = re.compile(
    "longitude|latitude|langengrad|laengengrad|breitengrad|laenge|lange|breite|easting|northing|long|lon|lng|lat|"
    r"east|north|^[xy](?=.{2})|(?<=.{3})[xy](?=\d*$)"
)
_SIDE_WORDS = frozenset({"e", "w", "n", "s", "east", "west", "north", "south"})
_NO_PLACE = re.compile(
    "err(or)?|acc(uracy)?|acy|precision|uncertainty|sd|std|sigma|res(olution)?|offset|delta|diff|shift|min|max|"
    "sec|vel(ocity)?|speed|wind|term|size|dim"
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


def are_partners(first: str, second: str) -> bool:
    """Whether two headings name an x and a y in the same manner, in either order.

    >>> are_partners("Northing (m)", "easting"), are_partners("x", "north")
    (True, False)
    """
    one, other = set(words(first[:200])), set(words(second[:200]))
    return any((x in one and y in other) or (y in one and x in other) for x, y in _Y_OF_X.items())


class Pair(NamedTuple):
    """Two headings that could be coordinates, and whether they say degrees."""

    degrees: bool
    x: str
    y: str


def coordinate_pairs(headings: Iterable[str]) -> list[Pair]:
    """The headings that hold the two axes' words among others, and are otherwise alike.

    Failing those, any with longitude and latitude as whole words. Pairs in degrees come first.

    >>> coordinate_pairs(["PLATE", "INTPTLAT", "INTPTLON", "Max", "May"])
    [Pair(degrees=True, x='INTPTLON', y='INTPTLAT')]
    """
    found: dict[tuple[str, str], list[str]] = {}
    whole: dict[str, list[str]] = {"longitude": [], "latitude": []}
    for heading in headings:
        said = words(heading[:200])
        if not any(map(_NO_PLACE.fullmatch, said)):
            for key in dict.fromkeys(_axes_and_rests(said)):
                found.setdefault(key, []).append(heading)
            for axis in whole.keys() & {_AXIS_OF_WORD.get(word) for word in said}:
                whole[axis].append(heading)

    def alike(across: str, up: str) -> list[tuple[str, str]]:
        firsts = ((rest, xs) for (axis, rest), xs in found.items() if axis == across)
        return [
            (x, y) for rest, xs in firsts for x in xs[:9] for y in found.get((up, rest), ())[:9] if x != y
        ]

    unlike = [(x, y) for x in whole["longitude"][:9] for y in whole["latitude"][:9] if x != y]
    degrees = dict.fromkeys(alike("longitude", "latitude") or unlike)
    planar = dict.fromkeys(pair for pair in alike("x", "y") if pair not in degrees)
    return [*(Pair(True, *pair) for pair in degrees), *(Pair(False, *pair) for pair in planar)]


def _axes_and_rests(said: list[str]) -> Iterator[tuple[str, str]]:
    """Each axis that a heading's words name, with what is left of them."""
    for place, word in enumerate(said):
        if word in _AXIS_OF_WORD:
            rest = (other for other in said[:place] + said[place + 1 :] if other not in _SIDE_WORDS)
            yield _AXIS_OF_WORD[word], "".join(other for other in rest if other not in _AXIS_OF_WORD)
    joined = "".join(word for word in said if word not in _SIDE_WORDS or len(said) == 1)
    for match in _JOINED.finditer(joined):
        yield _AXIS_OF_WORD[match[0]], joined[: match.start()] + joined[match.end() :]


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
    joined = re.fullmatch("(?:stations?|site|well|point)(name|nm|id|code|no|nr|number)", "".join(parts))
    if joined:
        kind = "name" if joined[1] == "nm" else joined[1]
        return NAME_WORDS.index(kind if kind in NAME_WORDS else "id")
    if parts[-1] not in NAME_WORDS:
        return None
    return NAME_WORDS.index(parts[-1]) + (len(NAME_WORDS) if len(parts) > 1 else 0)


def is_time(heading: str) -> bool:
    """Whether the heading names a date, a time or a part of one."""
    core = [word for word in words(_BRACKETS.sub(" ", heading[:200])) if not _BESIDE_A_TIME.fullmatch(word)]
    return bool(core) and all(map(_TIME_WORDS.fullmatch, core))
