"""What a site or a target is beyond a point on the map."""

from dataclasses import dataclass

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.declaration import Options, Recorded, Topic, option
from geonetdesign.base.options.places import Source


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
        None, Topic.PLACES, "COLUMN", "The importance of each of those polygons. Default: equal."
    )

    def check_together(self) -> None:
        super().check_together()
        if self.area_weights is not None and self.areas is None:
            raise InputError(
                "--area-weights names a column of --areas, and there are none. Give --areas, or use --weights."
            )
