"""The network's measurements and their known errors, checked."""

from dataclasses import replace
from functools import partial

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, counted, name_some, warn
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.solver.kriging.system import InestimableTrendError
from geonetdesign.spec.model import Model

_LARGEST = 1e40


def measurements(study: Study, value: str, transform: str | None, *, gaps_expected: bool = False) -> Array:
    """One a row of the network, on the model's scale, and NaN where there is none.

    Gaps are expected among several variables, where they mean that a station does not measure this one.
    """
    network = study.network
    if not len(network):
        raise InputError(f"There is no network to read the measurements {value!r} from. Give --network.")
    values = study.measured(network, value, geometric=transform == "log")
    missing = np.isnan(values)
    if missing.all():
        raise InputError(
            f"The column {value!r} is empty at every station. Give --value a column of measurements."
        )
    _check_sizes(network, value, values, transform)
    if missing.any() and not gaps_expected:
        warn(
            f"The column {value!r} has no value at {counted(int(missing.sum()), 'station')}, left out of the fit and "
            f"of predictions but kept in the network: {rows_named(network, missing, most=20)}."
        )
    return np.log(values) if transform == "log" else values


def known_mean(model: Model, values: Array, sill: float) -> float:
    """What to take off `values`, the measured ones on the model's scale: 0 unless the mean is known."""
    if model.mean is None:
        if model.trend == "known":
            warn("The mean is known but no value was given for it, so 0 is used. Give --mean to change that.")
        return 0.0
    # A few stations can span much less than the field does.
    margin = max(np.ptp(values), 3 * np.sqrt(sill))
    if not values.min() - margin <= model.mean <= values.max() + margin:
        what, remedy = "the measurements", "Check its unit, or use --trend constant to have it estimated."
        if model.transform == "log":
            what, remedy = (
                "the logarithms of the measurements",
                "Under a log, give --mean as a natural logarithm.",
            )
        warn(
            f"The mean {model.mean:g} lies far outside {what}, which run from {values.min():.4g} to "
            f"{values.max():.4g}. {remedy}"
        )
    return model.mean


def require_measured_classes(study: Study, rows: Indices) -> None:
    """Refuse a class of a covariate that none of these, the network's measured rows, is in."""
    if unmeasured := study.classes_without(rows):
        raise InestimableTrendError(
            f"The trend cannot be estimated, because no station with a value is in the class "
            f"{name_some(unmeasured, 10)}. Merge it with another class, leave its rows out, or measure there."
        )


def error_variances(study: Study, places: Places, stated: float | str) -> Array:
    """The noise on a measurement at each place: one number for all, or a column's."""
    if not isinstance(stated, str) or not len(places):
        return np.full(len(places), 0.0 if isinstance(stated, str) else stated)
    noise = stated_noise(study, places, stated)
    if (noise < 0).any():
        raise InputError(
            f"The error variance {stated!r} is negative at {rows_named(places, noise < 0)}. Give values of 0 or more."
        )
    return noise


def stated_noise(study: Study, places: Places, source: str, *, allow_missing: bool = False) -> Array:
    """From a raster or a column. Like a grid cell, a point without a value takes that of the region's polygon."""
    read = partial(study.numbers, column_or_raster=source, what="error variance")
    if places.features is not None and study.region is not None and find_column(study.region, source):
        noise = read(replace(places, features=None), allow_missing=True)
        if find_column(places.features, source):
            own = read(places, allow_missing=True)
            noise = np.where(np.isnan(own), noise, own)
        if allow_missing or not np.isnan(noise).any():
            return noise
    return read(places, allow_missing=allow_missing)


def rows_named(places: Places, rows: Mask, values: Array | None = None, most: int = 5) -> str:
    """The chosen rows for a message, each with its value if those are given."""
    names = {row: _in_words(places, places.names[row]) for row in np.flatnonzero(rows).tolist()}
    return name_some(
        (name if values is None else f"{values[row]:g} at {name}" for row, name in names.items()), most
    )


def _in_words(places: Places, name: str) -> str:
    """A name that is only a number would read as one more value, so its heading goes first."""
    return f"{places.name_column} {name}" if places.name_column and name.isdecimal() else name


def _check_sizes(network: Places, value: str, values: Array, transform: str | None) -> None:
    if transform == "log" and (values <= 0).any():
        raise InputError(
            f"The column {value!r} holds {rows_named(network, values <= 0, values)}, but a logarithm needs values "
            "above 0. Leave those cells empty, replace them (half the detection limit is usual), or drop --transform."
        )
    huge = np.abs(values) > _LARGEST
    if huge.any():
        raise InputError(
            f"The column {value!r} holds {rows_named(network, huge, values)}, too large to compute with. Rescale the "
            "measurements, or name it with --missing if it stands for no value."
        )
