"""A range that is out of all proportion to the study area, as one in the wrong unit is."""

from geonetdesign.base.errors import warn
from geonetdesign.readers.crs.space import Space

_SHORTEST, _LONGEST = 1e-3, 50.0


def warn_of_range(length: float, diameter: float, space: Space, structure: int | None) -> None:
    if not diameter or _SHORTEST <= length / diameter <= _LONGEST:
        return
    if length < diameter:
        size, effect = "tiny", "hardly any two places are correlated and most sites look equally good"
    else:
        size, effect = "huge", "the field hardly varies within it and the variances are nearly 0"
    if structure is not None:
        effect = f"that term acts as a {'nugget' if size == 'tiny' else 'constant'}"
    subject = "The range" if structure is None else f"The range of structure {structure}"
    warn(
        f"{subject}, {space.show_length(length)}, is {size} for a study area "
        f"{space.show_length(diameter)} across, so {effect}. Check its unit."
    )
