"""What `design` is asked."""

import os
from dataclasses import dataclass
from typing import Any

from geonetdesign.base.choices import METHODS, ZONE_COUNTS
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.checks import (
    ABOVE_ZERO,
    OneOf,
    criterion_or_name,
    length_from_zero,
    number,
    whole,
)
from geonetdesign.base.options.declaration import Options, Recorded, Topic, like, option
from geonetdesign.base.options.places import Source
from geonetdesign.base.options.problem import CRITERIA_HELP
from geonetdesign.base.options.running import RunOptions
from geonetdesign.base.units import LengthLike


def _keep_column(keep: object) -> str:
    if not isinstance(keep, str):
        raise InputError(
            f"keep is a {type(keep).__name__}. Give the name of a column of the network that says yes "
            "for the stations that may not close."
        )
    return keep


@dataclass(frozen=True, kw_only=True)
class DesignOptions(Options):
    add: int | None = option(
        None, Topic.QUESTION, "N", "How many sites to add.", check=whole("number of sites to add", 0)
    )
    remove: int = option(
        0,
        Topic.QUESTION,
        "N",
        "How many stations to close. With --add, they are relocated.",
        check=whole("number of stations to remove", 0),
    )
    until: float | None = option(
        None,
        Topic.QUESTION,
        "V",
        "Add the fewest sites that bring the criterion down to this.",
        check=number("goal", "a finite number"),
    )
    criterion: Any = option(
        "mean-variance",
        Topic.QUESTION,
        "NAME",
        CRITERIA_HELP,
        check=criterion_or_name,
        if_repeated="A design minimises one criterion.",
        recorded=Recorded.ALWAYS,
    )
    """A full name or a `Criterion`."""
    keep: str | None = option(
        None,
        Topic.CONSTRAINTS,
        "COLUMN",
        "A yes/no column of stations that may not close.",
        check=_keep_column,
    )
    exclude: Source | None = option(
        None,
        Topic.CONSTRAINTS,
        "FILE",
        "Polygons that new sites must stay out of, edges included. Today's stations are not affected.",
        recorded=Recorded.FILE,
    )
    min_spacing: LengthLike | None = option(
        None,
        Topic.CONSTRAINTS,
        "LENGTH",
        "The least distance of new sites from each other and from the stations that stay.",
        check=length_from_zero("minimum spacing"),
    )
    cost: str | os.PathLike[str] | None = option(
        None,
        Topic.CONSTRAINTS,
        "COLUMN_OR_RASTER",
        "What each new site costs. Grid cells without a cost are left out; a point without one is an error.",
    )
    budget: float | None = option(
        None,
        Topic.CONSTRAINTS,
        "V",
        "The most that the new sites may cost together. Closing a station refunds nothing.",
        check=number("budget", "a number from 0 up", least=0),
    )
    zones: Source | None = option(
        None,
        Topic.CONSTRAINTS,
        "FILE",
        "Polygons with a least or greatest number of sites each. A site counts in all that it touches.",
        recorded=Recorded.FILE,
    )
    zone_min: int | str | None = option(
        None,
        Topic.CONSTRAINTS,
        "N_OR_COLUMN",
        "The least number in a zone; an empty cell sets none. Default: a column named min.",
    )
    zone_max: int | str | None = option(
        None,
        Topic.CONSTRAINTS,
        "N_OR_COLUMN",
        "The greatest number in a zone; an empty cell sets none. Default: a column named max.",
    )
    zone_counts: str = option(
        "network",
        Topic.CONSTRAINTS,
        None,
        "Count the whole final network, or only the added sites.",
        check=OneOf(ZONE_COUNTS, "way of counting in zones"),
    )
    off_grid: bool = option(
        False,
        Topic.SEARCH,
        None,
        "After the search, move new sites freely, down to --min-spacing or 1/100 of a cell apart.",
        check=bool,
    )
    leeway: float | None = option(
        None,
        Topic.QUESTION,
        "PERCENT",
        "Map where each new site can move and lose under this much of its gain; 0 for no map and no "
        "substitutes. Default: 10, if quick.",
        check=number("leeway", "a percentage from 0 to 99", least=0, most=99),
    )
    method: str = option("auto", Topic.SEARCH, None, "How to search.", check=OneOf(METHODS, "method"))
    time_limit: float | None = option(
        None,
        Topic.SEARCH,
        "SECONDS",
        "How long all the work between reading and writing may take. Optional parts shrink to fit, and say so.",
        check=number("time limit", "a number of seconds above 0", least=ABOVE_ZERO),
    )
    bound: bool | None = option(
        None,
        Topic.SEARCH,
        None,
        "Work out a tight lower bound, which can take minutes. Default: a looser one, where that is quick.",
        check=bool,
    )
    baselines: bool | None = option(
        None,
        Topic.SEARCH,
        None,
        "Compare with random sites and a coverage design. Default: where that is quick.",
        check=bool,
    )
    backtest: bool | None = option(
        None,
        Topic.SEARCH,
        None,
        "Repeat the fit and the choice without the latest times, and judge the closures on those. Default: with "
        "a history.",
        check=bool,
    )
    seed: int | None = like(RunOptions, "seed", default=None, on_command_line=False)
    """In place of the problem's."""

    @property
    def adds(self) -> bool:
        return bool(self.add) or self.until is not None or (self.add is None and self.budget is not None)

    @property
    def constrained(self) -> bool:
        limits = self.keep, self.exclude, self.min_spacing, self.budget, self.zones
        return any(limit is not None for limit in limits)

    def check_together(self) -> None:
        super().check_together()
        if self.add is not None and self.until is not None:
            raise InputError(
                "--until finds the number of sites to add, so it cannot go with --add. Give one of them."
            )
        if not (self.adds or self.remove):
            raise InputError(
                "Nothing is to change. Give --add N, --remove N, --until VALUE, or --cost with --budget."
            )
        if (self.off_grid or self.leeway) and not self.adds:
            flag = "--off-grid" if self.off_grid else "--leeway"
            raise InputError(
                f"{flag} is about new sites, and none is to be added. Give --add, or leave it out."
            )
        if self.off_grid and self.bound:
            raise InputError(
                "A lower bound holds only for the grid's candidates. Give --bound or --off-grid, not both."
            )
        if self.budget is not None and self.cost is None:
            raise InputError("A budget needs the cost of each site. Give --cost with a column or a raster.")
        if self.zones is None and (self.zone_min is not None or self.zone_max is not None):
            raise InputError("A least or greatest count needs zones to count in. Give --zones.")
