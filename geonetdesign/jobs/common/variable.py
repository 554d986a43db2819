"""One quantity that the stations measure, and what the user says of it."""

from dataclasses import dataclass

from geonetdesign.base.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Variable:
    """The defaults are those of a problem's only variable."""

    name: str | None = None
    values: Array | None = None
    """The measurements, one a row of the network, on the model's scale and NaN where there is none."""
    threshold: float | None = None
    """In the unit of the measurements."""
    suffix: str = ""
    """What the names of its rasters and columns end in, such as _zn."""
    weight: float = 1.0
    at_stations: Mask | None = None
    """The rows of the network that measure it. None stands for all."""
    at_new_sites: bool = True

    @property
    def is_alone(self) -> bool:
        return not self.suffix

    def titled(self, title: str) -> str:
        """A title or a label that says which variable it is about, if there are several."""
        return title if self.is_alone else f"{title}: {self.name}"
