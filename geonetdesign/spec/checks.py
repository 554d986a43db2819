"""The values that a Model is given, read and checked one at a time."""

import math
import os
from numbers import Integral
from typing import Any

from geonetdesign.base.choices import TRANSFORMS, choose
from geonetdesign.base.errors import ModelError
from geonetdesign.model.families import FAMILIES

MOST_STRUCTURES = 4


def number(value: Any, what: str) -> float:
    try:
        size = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        size = math.nan
    if not math.isfinite(size):
        raise ModelError(f"The {what} is {value!r}. Give a finite number, such as 0.5.")
    return size


def variance(value: Any, what: str, *, zero: bool = True) -> float:
    size = number(value, what)
    if size < 0 or (size == 0 and not zero):
        rule = "0 or more" if zero else "above 0"
        raise ModelError(f"The {what} is {size:g}, which is impossible for a variance. Give a value {rule}.")
    if size and not 1e-100 < size < 1e100:
        raise ModelError(f"The {what} is {size:g}, too extreme to compute with. Rescale the measurements.")
    return size


def error_variance(value: Any) -> float | str:
    if isinstance(value, str) and value.strip():
        try:
            float(value)
        except ValueError:
            return value
    return variance(value, "error variance")


def transform(value: Any) -> str | None:
    """The word none exempts a variable from the transform of the others."""
    return None if str(value).lower() == "none" else choose(value, TRANSFORMS, "transform", ModelError)


def anisotropy(value: Any) -> tuple[float, float]:
    try:
        azimuth, ratio = value.split(",") if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise ModelError(
            f"The anisotropy is {value!r}. Give an azimuth and a ratio, such as 30,0.5."
        ) from None
    azimuth, ratio = number(azimuth, "azimuth of the anisotropy"), number(ratio, "ratio of the anisotropy")
    if not 1e-9 <= ratio <= 1:
        raise ModelError(
            f"The ratio of the anisotropy is {ratio:g}. It is the minor range over the major, so give a "
            "value above 0 and at most 1."
        )
    return azimuth, ratio


def names(value: Any) -> tuple[str, ...]:
    listed = [value] if isinstance(value, str | os.PathLike) else value
    if not isinstance(listed, list | tuple) or not all(
        isinstance(name, str | os.PathLike) for name in listed
    ):
        raise ModelError(f"The covariates are {value!r}. Give a list of raster paths or column names.")
    return tuple(os.fspath(name) for name in listed)


def smoothness(covariance: str, value: float | None, *, needed: bool, example: str) -> None:
    """`example` shows how to give one."""
    largest = FAMILIES[covariance].largest_smoothness
    if largest is None and value is not None:
        raise ModelError(
            f"The {covariance} covariance has no smoothness. Leave it out, or use matern or powered-exponential."
        )
    if largest is None or (value is None and not needed):
        return
    if value is None or not 0 < value <= largest:
        stated = "none was given" if value is None else f"it is {value:g}"
        raise ModelError(
            f"The {covariance} covariance needs a smoothness above 0 and at most {largest:g}, but "
            f"{stated}. Give one such as {example}."
        )


def structure_count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= MOST_STRUCTURES:
        raise ModelError(
            f"The number of structures to fit is {value!r}. Give a whole number from 1 to {MOST_STRUCTURES}, "
            "such as --structures 2, or state each term with --structure FAMILY,SILL,RANGE[,SMOOTHNESS]."
        )
    return int(value)
