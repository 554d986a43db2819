"""What `design` is asked, checked before any work is done."""

import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

from geonetdesign.base.choices import METHODS, ZONE_COUNTS, choose, criterion_name
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import Source
from geonetdesign.base.units import LengthLike, parse_length
from geonetdesign.jobs.prepare import require_whole
from geonetdesign.spec.model import Name


@dataclass
class DesignOptions:
    """The arguments of `Problem.design`."""

    add: int | None
    remove: int
    until: float | None
    criterion: str
    keep: str | None
    exclude: Source | None
    min_spacing: LengthLike | None
    cost: Name | None
    budget: float | None
    zones: Source | None
    zone_min: int | str | None
    zone_max: int | str | None
    zone_counts: str
    method: str
    seed: int | None
    time_limit: float | None
    bound: bool | None

    def __post_init__(self) -> None:
        self.add = None if self.add is None else require_whole(self.add, "number of sites to add", 0)
        self.remove = require_whole(self.remove, "number of stations to remove", 0)
        self.seed = None if self.seed is None else require_whole(self.seed, "seed", 0)
        self.until = _number(self.until, "goal", -math.inf, "a finite number")
        self.budget = _number(self.budget, "budget", 0.0, "a number from 0 up")
        self.time_limit = _number(self.time_limit, "time limit", math.ulp(0), "a number of seconds above 0")
        self.criterion = criterion_name(self.criterion)
        self.method = choose(self.method, METHODS, "method")
        self.zone_counts = choose(self.zone_counts, ZONE_COUNTS, "way of counting in zones")
        if self.keep is not None and not isinstance(self.keep, str):
            raise InputError(
                f"keep is a {type(self.keep).__name__}. Give the name of a column of the network that says yes "
                "for the stations that may not close."
            )
        self._check_together()

    @property
    def adds(self) -> bool:
        return bool(self.add) or self.until is not None or (self.add is None and self.budget is not None)

    @property
    def constrained(self) -> bool:
        limits = self.keep, self.exclude, self.min_spacing, self.budget, self.zones
        return any(limit is not None for limit in limits)

    @property
    def options(self) -> dict[str, Any]:
        """The flags that ask the same, less the layers."""
        spacing = None if self.min_spacing is None else parse_length(self.min_spacing, allow_zero=True)
        return {
            "add": self.add,
            "remove": self.remove or None,
            "until": self.until,
            "criterion": self.criterion,
            "keep": self.keep,
            "min-spacing": spacing,
            "cost": None if self.cost is None else os.fspath(self.cost),
            "budget": self.budget,
            "zone-min": self.zone_min,
            "zone-max": self.zone_max,
            "zone-counts": None if self.zone_counts == "network" else self.zone_counts,
            "method": None if self.method == "auto" else self.method,
            "time-limit": self.time_limit,
            "bound": self.bound or None,
            "no-bound": self.bound is False or None,
            **({} if self.seed is None else {"seed": self.seed}),
        }

    def _check_together(self) -> None:
        if self.add is not None and self.until is not None:
            raise InputError(
                "--until finds the number of sites to add, so it cannot go with --add. Give one of them."
            )
        if not (self.adds or self.remove):
            raise InputError(
                "Nothing is to change. Give --add N, --remove N, --until VALUE, or --cost with --budget."
            )
        if self.budget is not None and self.cost is None:
            raise InputError("A budget needs the cost of each site. Give --cost with a column or a raster.")
        if self.zones is None and (self.zone_min is not None or self.zone_max is not None):
            raise InputError("A least or greatest count needs zones to count in. Give --zones.")


def _number(value: Any, what: str, least: float, rule: str) -> float | None:
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (math.isfinite(value) and float(value) >= least)
    ):
        raise InputError(f"The {what} is {value!r}. Give {rule}.")
    return float(value)
