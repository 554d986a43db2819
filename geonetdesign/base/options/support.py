"""What a site or a target is beyond a point on the map."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.declaration import Options, Recorded, Topic, option
from geonetdesign.base.options.places import Source
from geonetdesign.base.units import Length, parse_length


@dataclass(frozen=True, kw_only=True)
class AreaOptions(Options):
    areas: Source | None = option(
        None,
        Topic.PLACES,
        "FILE",
        "Polygons whose means are the targets. --spacing or --grid gives the cells.",
        recorded=Recorded.FILE,
    )
    area_weights: str | None = option(
        None, Topic.PLACES, "COLUMN", "The importance of each of --areas. Default: equal, large or small."
    )

    def check_together(self) -> None:
        super().check_together()
        if self.area_weights is not None and self.areas is None:
            raise InputError(
                "--area-weights names a column of --areas, and there are none. Give --areas, or use --weights."
            )


def parse_depths(given: Any) -> tuple[Length, ...]:
    """From "5,10 m,20ft", one length, or a list of them. They may be 0 or negative."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    texts = (
        [str(each).strip() for each in given] if several else [each.strip() for each in str(given).split(",")]
    )
    if not texts or not all(texts):
        raise InputError(f"The depths are {given!r}. Give lengths with commas between them, such as 5,10,20.")
    sizes = [parse_length(text.removeprefix("-"), "depth", allow_zero=True) for text in texts]
    return tuple(
        replace(size, value=-size.value) if text.startswith("-") else size
        for size, text in zip(sizes, texts, strict=True)
    )


@dataclass(frozen=True, kw_only=True)
class LevelOptions(Options):
    depths: Any = option(
        None,
        Topic.PLACES,
        "L,L",
        "The depths at which to lay a grid, and to take other targets and candidates that have none.",
        check=lambda given: ",".join(map(str, parse_depths(given))),
    )
