"""The model as users state it, in their own units."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from geonetdesign.base.choices import COVARIANCES, TRANSFORMS, TRENDS, choose
from geonetdesign.base.errors import InputError, ModelError
from geonetdesign.base.units import Length, LengthLike, parse_length
from geonetdesign.model.families import FAMILIES
from geonetdesign.readers.files.documents import read_json
from geonetdesign.spec.document import from_document, to_document
from geonetdesign.spec.gstools import from_gstools
from geonetdesign.writers.formats.documents import write_json

Name = str | os.PathLike[str]


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """What is assumed of the field.

    Parameters
    ----------
    covariance
        exponential, spherical, gaussian, matern or powered-exponential; or auto, to choose by fitting.
    partial_sill, range
        The variance of the correlated part, and the scale as in gstat, such as "40 km". Where
        either is left out, a `Problem` with measurements fits the model.
    nugget
        Variation at the smallest scale. It is part of the field, so the variance on a station is 0.
    error_variance
        Noise on measurements, filtered out of predictions: a number, or the name of a column.
    smoothness
        ν of the Matern family, or the power of the powered exponential.
    anisotropy
        (azimuth of the major axis in degrees clockwise from north, minor over major range).
    trend
        known, constant, linear or quadratic.
    covariates, categorical
        Rasters or columns that enter the trend: as numbers, and as classes.
    mean
        The value of a known mean: under a log transform, that of the logarithms. Only predictions need it.
    transform
        "log" if the model describes the logarithm of the measurements.
    fit
        What `fit` recorded of the estimates' uncertainty.

    Examples
    --------
    >>> Model("exponential", partial_sill=0.901, range="51.7 mi").practical_range.rounded()
    '154.9 mi'
    """

    covariance: str
    partial_sill: float | None
    range: Length | None
    nugget: float | None
    error_variance: float | str
    smoothness: float | None
    anisotropy: tuple[float, float] | None
    trend: str
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]
    mean: float | None
    transform: str | None
    fit: Mapping[str, Any] | None = field(compare=False)
    _file: ClassVar[str | None] = None
    """Set on a model read from a file, so that a run can name that file and protect it."""
    _former_fit: ClassVar[Mapping[str, Any] | None] = None
    """The fit that `replace` forgot. It still says what the unchanged parameters were estimated for."""

    def __init__(
        self,
        covariance: str = "exponential",
        *,
        partial_sill: float | None = None,
        range: LengthLike | None = None,
        nugget: float | None = None,
        error_variance: float | str = 0.0,
        smoothness: float | None = None,
        anisotropy: Sequence[float] | str | None = None,
        trend: str = "constant",
        covariates: Name | Sequence[Name] = (),
        categorical: Name | Sequence[Name] = (),
        mean: float | None = None,
        transform: str | None = None,
        fit: Mapping[str, Any] | None = None,
    ) -> None:
        vars(self).update(
            covariance=choose(covariance, (*COVARIANCES, "auto"), "covariance", ModelError),
            partial_sill=None
            if partial_sill is None
            else _variance(partial_sill, "partial sill", zero=False),
            range=None if range is None else parse_length(range, "range"),
            nugget=None if nugget is None else _variance(nugget, "nugget"),
            error_variance=_error_variance(error_variance),
            smoothness=None if smoothness is None else _number(smoothness, "smoothness"),
            anisotropy=None if anisotropy is None else _anisotropy(anisotropy),
            trend=choose(trend, TRENDS, "trend", ModelError),
            covariates=_names(covariates),
            categorical=_names(categorical),
            mean=None if mean is None else _number(mean, "mean"),
            transform=None if transform is None else choose(transform, TRANSFORMS, "transform", ModelError),
            fit=fit,
        )
        if nugget is None and self.is_complete:
            vars(self).update(nugget=0.0)
        self._check_smoothness()
        self._check_trend()

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to fit."""
        return self.covariance != "auto" and self.partial_sill is not None and self.range is not None

    @property
    def practical_range(self) -> Length | None:
        """The distance at which the correlation has fallen to 5 % (to 0 for the spherical family)."""
        if self.range is None or not self.is_complete:
            return None
        factor = FAMILIES[self.covariance].practical_range(self.smoothness or 0.0)
        return Length(self.range.value * factor, self.range.unit)

    def replace(self, **changes: Any) -> "Model":
        """A copy with some parameters changed. It forgets a fit that no longer describes it.

        A fitted model's transform cannot change, unless `fit=None` is among the changes.
        """
        family = FAMILIES.get(changes.get("covariance", ""))
        if family is not None and family.largest_smoothness is None:
            changes.setdefault("smoothness", None)
        changed = dataclasses.replace(self, **changes)
        source = None if "fit" in changes else self.fit or self._former_fit
        if source and changed.transform != self.transform:
            raise ModelError(
                f"The model{f' {self._file}' if self._file else ''} was fitted "
                f"{'with' if self.transform else 'without'} a log transform, so its parameters mean nothing on "
                "the other scale. Leave the transform as it is, or fit again with the one you want."
            )
        # The same covariates may be found under other paths.
        moved = {"covariates": self.covariates, "categorical": self.categorical}
        origin = {"_file": self._file, "_former_fit": source}
        alike = all(len(getattr(changed, key)) == len(names) for key, names in moved.items())
        if "fit" not in changes and not (alike and vars(changed) | moved | origin == vars(self) | origin):
            changed = dataclasses.replace(changed, fit=None)
        vars(changed).update(origin)
        return changed

    def save(self, path: Name, *, overwrite: bool = False) -> None:
        """Write the model as model.json."""
        write_json(model_document(self), Path(path), overwrite=overwrite)

    @staticmethod
    def load(path: Name) -> "Model":
        """Read a model.json. Covariate rasters with relative paths are looked for beside it first."""
        document = read_json(path, what="model")
        try:
            model = Model(**from_document(document))
        except InputError as error:
            raise ModelError(f"The model file {os.fspath(path)} cannot be used. {error}") from None
        vars(model).update(_file=os.fspath(path))
        return _anchored(model, Path(path).absolute().parent)

    @staticmethod
    def from_gstools(model: Any, *, unit: str | None = None, trend: str = "constant") -> "Model":
        """Convert a GSTools covariance model whose lengths are in `unit`, or in the working CRS's."""
        return Model(**from_gstools(model, unit=unit), trend=trend)

    def __repr__(self) -> str:
        given = {
            name: value
            for name, value in vars(self).items()
            if value and name not in ("covariance", "fit", "_file", "_former_fit")
        }
        shown = {**given, "range": str(self.range)} if self.range else given
        return (
            f"Model({self.covariance!r}, {', '.join(f'{name}={value!r}' for name, value in shown.items())})"
        )

    def _check_smoothness(self) -> None:
        if self.covariance == "auto":
            return
        largest = FAMILIES[self.covariance].largest_smoothness
        if largest is None and self.smoothness is not None:
            raise ModelError(
                f"The {self.covariance} covariance has no smoothness. Leave it out, or use matern or "
                "powered-exponential."
            )
        if largest is None or (self.smoothness is None and not self.is_complete):
            return
        if self.smoothness is None or not 0 < self.smoothness <= largest:
            stated = "none was given" if self.smoothness is None else f"it is {self.smoothness:g}"
            raise ModelError(
                f"The {self.covariance} covariance needs a smoothness above 0 and at most {largest:g}, but "
                f"{stated}. Give one such as --smoothness 1.5."
            )

    def _check_trend(self) -> None:
        if self.trend == "known" and (self.covariates or self.categorical):
            raise ModelError("A known mean leaves nothing for covariates to explain. Use the constant trend.")
        if self.trend != "known" and self.mean is not None:
            raise ModelError(
                f"A mean is given, but the {self.trend} trend is estimated. Use the known trend."
            )


def as_document(model: Model) -> dict[str, Any]:
    """The model as it stands in summary.json."""
    return to_document(vars(model), model.practical_range)


def model_document(model: Model) -> dict[str, Any]:
    """The content of model.json, with covariate rasters named so that it works from any folder."""
    return as_document(_anchored(model, Path.cwd()))


def _anchored(model: Model, folder: Path) -> Model:
    """The model with full paths for those of its covariates that are files in or under `folder`."""
    return model.replace(
        covariates=[_beside(folder, name) for name in model.covariates],
        categorical=[_beside(folder, name) for name in model.categorical],
    )


def _beside(folder: Path, name: str) -> str:
    file, bar, options = name.partition("|")
    found = os.path.isfile(folder / file)  # noqa: PTH113  Path.is_file raises on overlong names.
    return f"{folder / file}{bar}{options}" if found and Path(file).suffix else name


def _number(value: Any, what: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"The {what} is {value!r}. Give a finite number, such as 0.5.")
    return number


def _variance(value: Any, what: str, *, zero: bool = True) -> float:
    number = _number(value, what)
    if number < 0 or (number == 0 and not zero):
        rule = "0 or more" if zero else "above 0"
        raise ModelError(
            f"The {what} is {number:g}, which is impossible for a variance. Give a value {rule}."
        )
    if number and not 1e-100 < number < 1e100:
        raise ModelError(f"The {what} is {number:g}, too extreme to compute with. Rescale the measurements.")
    return number


def _error_variance(value: Any) -> float | str:
    if isinstance(value, str) and value.strip():
        try:
            float(value)
        except ValueError:
            return value
    return _variance(value, "error variance")


def _anisotropy(value: Any) -> tuple[float, float]:
    try:
        azimuth, ratio = value.split(",") if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise ModelError(
            f"The anisotropy is {value!r}. Give an azimuth and a ratio, such as 30,0.5."
        ) from None
    azimuth, ratio = _number(azimuth, "azimuth of the anisotropy"), _number(ratio, "ratio of the anisotropy")
    if not 1e-9 <= ratio <= 1:
        raise ModelError(
            f"The ratio of the anisotropy is {ratio:g}. It is the minor range over the major, so give a "
            "value above 0 and at most 1."
        )
    return azimuth, ratio


def _names(value: Any) -> tuple[str, ...]:
    listed = [value] if isinstance(value, str | os.PathLike) else value
    if not isinstance(listed, list | tuple) or not all(
        isinstance(name, str | os.PathLike) for name in listed
    ):
        raise ModelError(f"The covariates are {value!r}. Give a list of raster paths or column names.")
    return tuple(os.fspath(name) for name in listed)
