"""What a `Problem` is made from, and the smaller questions that are put to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from geonetdesign.base.choices import CRITERIA
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.checks import criterion_or_name, length_from_zero, number, require_whole
from geonetdesign.base.options.declaration import REQUIRED, Options, Recorded, Topic, option
from geonetdesign.base.options.model import MeasurementOptions
from geonetdesign.base.options.places import LayerOptions
from geonetdesign.base.options.running import ApproximationOptions, RunOptions
from geonetdesign.base.options.support import AreaOptions, LevelOptions
from geonetdesign.base.options.variables import VariableOptions, numbers_by_name
from geonetdesign.base.units import LengthLike

DEFAULT_DRAWS = 20
CRITERIA_HELP = f"{', '.join(CRITERIA)}; a quantile such as p95-variance; or K, CP, EK, D."


def _switch_or_draws(robust: object) -> bool | int:
    return robust if isinstance(robust, bool) else require_whole(robust, "number of draws", 2)


def _criteria(given: Any) -> tuple[Any, ...]:
    listed = given if isinstance(given, list | tuple) else [given]
    return tuple(dict.fromkeys(map(criterion_or_name, listed)))


def _proposals(given: Any) -> Any:
    """A list of coordinate pairs is one network."""
    pairs = isinstance(given, list | tuple) and any(
        isinstance(row, list | tuple) and len(row) and isinstance(row[0], Real) for row in given
    )
    listed = given if isinstance(given, Mapping | list | tuple) and not pairs else [given]
    if not listed or given is None:
        raise InputError("There is nothing to compare. Give --design once for each proposed network.")
    return dict(listed) if isinstance(listed, Mapping) else tuple(listed)


def _satellite_count(count: Any) -> int:
    if count not in (1, 2):
        raise InputError(f"The number of satellites is {count!r}. Give 1, or 2 for a pair at right angles.")
    return int(count)


@dataclass(frozen=True, kw_only=True)
class ProblemOptions(
    ApproximationOptions,
    RunOptions,
    VariableOptions,
    MeasurementOptions,
    LevelOptions,
    AreaOptions,
    LayerOptions,
):
    model: Any = option(
        None,
        Topic.MODEL,
        "FILE",
        "A saved model.json; flags beside it override it. Criteria are averaged over several.",
        repeatable=True,
        recorded=Recorded.NO,
    )
    """A `Model` or a path, or a list of those."""
    estimate: str | Sequence[str] | None = option(
        None,
        Topic.MEASUREMENTS,
        "NAMES",
        "Which of partial-sill,range,nugget count as estimated; or nugget-share, of a known total sill. Default: the "
        "first two, and the nugget if it is above 0.",
    )
    threshold: Any = option(
        None,
        Topic.MEASUREMENTS,
        "[NAME=]V",
        "Weight targets by the chance of being classed on the wrong side of this limit. With a history, count "
        "the readings above it.",
        check=numbers_by_name(
            "--threshold", number("threshold", "a finite number in the unit of the measurements")
        ),
        repeatable=True,
        if_repeated="NAME=V is for one variable.",
    )
    seasonal: bool = option(
        False, Topic.READINGS, None, "Take each station's yearly cycle out of the history first.", check=bool
    )
    robust: bool | int = option(
        False,
        Topic.MEASUREMENTS,
        None,
        "Average over models drawn from the fit's uncertainty.",
        check=_switch_or_draws,
    )
    draws: int | None = option(
        None,
        Topic.MEASUREMENTS,
        "N",
        f"How many models --robust draws; alone, it turns that on. Default: {DEFAULT_DRAWS}.",
        in_python=False,
    )
    scheduler: Any = option(None, Topic.RUNNING, "ADDRESS", "Run on this Dask cluster.", recorded=Recorded.NO)

    @property
    def draw_count(self) -> int:
        return DEFAULT_DRAWS if self.robust is True else int(self.robust)


@dataclass(frozen=True, kw_only=True)
class RankOptions(Options):
    criterion: Any = option(
        "mean-variance",
        Topic.QUESTION,
        "NAME",
        f"{CRITERIA_HELP} The first sets the order.",
        check=_criteria,
        repeatable=True,
        recorded=Recorded.ALWAYS,
    )
    """Once checked, a tuple in which each is a full name or a `Criterion`."""


@dataclass(frozen=True, kw_only=True)
class CompareOptions(RankOptions):
    design: Any = option(
        REQUIRED,
        Topic.QUESTION,
        "FILE",
        "A proposed network: all its stations, old and new.",
        check=_proposals,
        repeatable=True,
        recorded=Recorded.NO,
    )
    """Once checked, a tuple of layers, or a dictionary of them by name."""
    keep_network: bool = option(
        False,
        Topic.QUESTION,
        None,
        "Today's stations all stay, so each --design need list only new sites.",
        check=bool,
    )


@dataclass(frozen=True, kw_only=True)
class MapOptions(Options):
    time: str | None = option(
        None, Topic.QUESTION, "TIME", "Predict from the history's readings at this time.", check=str
    )


@dataclass(frozen=True, kw_only=True)
class SatelliteOptions(Options):
    offset: LengthLike = option(
        REQUIRED,
        Topic.QUESTION,
        "LENGTH",
        "A satellite's distance from its station; 0 gives the limit as that shrinks.",
        check=length_from_zero("offset"),
    )
    count: int = option(
        1,
        Topic.QUESTION,
        "1|2",
        "One satellite, or two, with the second a right angle clockwise of the first.",
        check=_satellite_count,
        recorded=Recorded.ALWAYS,
    )
    azimuth: float | None = option(
        None,
        Topic.QUESTION,
        "DEGREES",
        "A fixed direction, clockwise from north. Default: each station's best.",
        check=number("azimuth", "degrees clockwise from north, or leave it out"),
    )
