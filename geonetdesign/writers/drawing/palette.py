"""The colours of QGIS styles and figures alike, all told apart under the common colour blindnesses."""

from geonetdesign.writers.content.names import split_name

STATUS = {"existing": "#222222", "added": "#0072B2", "removed": "#CC79A7"}
ALLOCATION = "#0072B2"
OUTLINE = "#555555"

# Sequential schemes after Cynthia Brewer's ColorBrewer, and viridis.
_BROWNS = ("#ffffe5", "#fee391", "#fec44f", "#fe9929", "#cc4c02")
_GREENS = ("#e5f5e0", "#b4e1ad", "#74c476", "#238b45", "#00441b")
_BLUES_FALLING = ("#08306b", "#2171b5", "#6baed6", "#c6dbef", "#ffffff")
_PURPLE_TO_GREEN = ("#762a83", "#c2a5cf", "#f7f7f7", "#a6dba0", "#1b7837")
_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")


def ramp(name: str, *, signed: bool = False) -> tuple[str, ...]:
    """The colours, from the lowest value up, for the raster or column of this name."""
    name = split_name(name)[0]
    if name.endswith("rank"):
        return _BLUES_FALLING
    if name.endswith(("reduction", "gain")):
        return _PURPLE_TO_GREEN if signed else _GREENS
    return _VIRIDIS if name.startswith(("prediction", "median")) else _BROWNS
