"""The model as users state it, in their own units."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from geonetdesign.base.choices import COVARIANCES, DEFAULT_COVARIANCE, TRANSFORMS, TRENDS, choose, is_stated
from geonetdesign.base.errors import InputError, ModelError
from geonetdesign.base.units import METRES_PER_UNIT, Length, LengthLike, parse_length
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.nested import sum_of
from geonetdesign.readers.files.documents import read_json
from geonetdesign.spec import checks
from geonetdesign.spec.covariances import solver_terms
from geonetdesign.spec.document import from_document, to_document
from geonetdesign.spec.gstools import from_gstools
from geonetdesign.spec.structure import (
    FORM,
    Structure,
    StructureLike,
    joined_name,
    overridden,
    parse_structures,
    refuse_beside,
)
from geonetdesign.writers.formats.documents import write_json

Name = str | os.PathLike[str]

# The keywords that a Covariance object stands for.
_PARAMETRIC = ("partial_sill", "range", "structure", "structures", "nugget", "smoothness", "anisotropy")


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """What is assumed of the field.

    Parameters
    ----------
    covariance
        exponential, spherical, gaussian, matern or powered-exponential; or auto, to choose by fitting.
        Or a `Covariance` of your own, which then stands for all the parameters.
    partial_sill, range
        The variance of the correlated part, and the scale as in gstat, such as "40 km". Where
        either is left out, a `Problem` with measurements fits the model.
    structure
        In place of those three, the terms of a sum: each "FAMILY,SILL,RANGE[,SMOOTHNESS]", or such a tuple.
    structures
        The number of terms to fit, all of the family `covariance`.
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
    >>> Model(structure=["spherical,0.4,2 km", "exponential,0.6,25 km"], nugget=0.1).covariance
    'spherical + exponential'
    """

    covariance: str | Covariance
    partial_sill: float | None
    range: Length | None
    structure: tuple[Structure, ...]
    """Empty unless there are several."""
    structures: int | None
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
        covariance: str | Covariance = DEFAULT_COVARIANCE,
        *,
        partial_sill: float | None = None,
        range: LengthLike | None = None,
        structure: StructureLike | Sequence[StructureLike] | None = None,
        structures: int | Sequence[StructureLike] | None = None,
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
        terms, count = terms_and_count(structure, structures)
        if terms:
            others = {
                "partial_sill": partial_sill,
                "range": range,
                "smoothness": smoothness,
                "structures": count,
            }
            refuse_beside(terms, covariance if is_stated(covariance) else None, others)
            covariance = joined_name(terms)
        elif not isinstance(covariance, Covariance):
            covariance = choose(covariance, (*COVARIANCES, "auto"), "covariance", ModelError)
        if len(terms) == 1:
            partial_sill, range, smoothness = terms[0].partial_sill, terms[0].range, terms[0].smoothness
        vars(self).update(
            covariance=covariance,
            partial_sill=None
            if partial_sill is None
            else checks.variance(partial_sill, "partial sill", zero=False),
            range=None if range is None else parse_length(range, "range"),
            structure=terms if len(terms) > 1 else (),
            structures=count,
            nugget=None if nugget is None else checks.variance(nugget, "nugget"),
            error_variance=checks.error_variance(error_variance),
            smoothness=None if smoothness is None else checks.number(smoothness, "smoothness"),
            anisotropy=None if anisotropy is None else checks.anisotropy(anisotropy),
            trend=choose(trend, TRENDS, "trend", ModelError),
            covariates=checks.names(covariates),
            categorical=checks.names(categorical),
            mean=None if mean is None else checks.number(mean, "mean"),
            transform=None if transform is None else choose(transform, TRANSFORMS, "transform", ModelError),
            fit=fit,
        )
        self._check_covariance()
        if self.is_complete:
            vars(self).update(nugget=self.nugget or 0.0, structures=None)
        self._check_trend()

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to fit."""
        if self.structure or isinstance(self.covariance, Covariance):
            return True
        return self.covariance != "auto" and self.partial_sill is not None and self.range is not None

    @property
    def covariance_name(self) -> str:
        """The family, the families of a sum joined by +, or the class of a `Covariance`."""
        return self.covariance if isinstance(self.covariance, str) else type(self.covariance).__name__

    @property
    def practical_range(self) -> Length | None:
        """The distance at which the correlation has fallen to 5 % (to 0 for a single spherical structure).

        None for a sum in which only some of the ranges have a unit.
        """
        if len({each.range.unit is None for each in self.structure}) == 1:
            unit = self.structure[-1].range.unit
            reach = sum_of(solver_terms(self.structure), 0.0, None).practical_range
            return Length(reach / METRES_PER_UNIT.get(unit or "", 1.0), unit)
        if self.range is None or not self.is_complete:
            return None
        factor = FAMILIES[self.covariance_name].practical_range(self.smoothness or 0.0)
        return Length(self.range.value * factor, self.range.unit)

    def replace(self, **changes: Any) -> "Model":
        """A copy with some parameters changed. It forgets a fit that no longer describes it.

        A fitted model's transform cannot change, unless `fit=None` is among the changes.
        """
        if isinstance(changes.get("structures"), list | tuple | str):
            changes["structure"] = changes.pop("structures")
        if isinstance(changes.get("covariance"), Covariance):
            changes = dict.fromkeys(_PARAMETRIC) | changes
        changes = overridden(self.structure, changes)
        if changes.get("covariance", "") is None:
            changes["covariance"] = DEFAULT_COVARIANCE
        family = FAMILIES.get(str(changes.get("covariance")))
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
        """Convert a GSTools model, or a sum of them, whose lengths are in `unit`, or in the working CRS's."""
        return Model(**from_gstools(model, unit=unit), trend=trend)

    def __repr__(self) -> str:
        given = {
            name: value
            for name, value in vars(self).items()
            if value and name not in ("covariance", "fit", "_file", "_former_fit")
        }
        shown = {**given, "range": str(self.range)} if self.range else given
        if self.structure:
            shown["structure"] = [str(each) for each in self.structure]
        return (
            f"Model({self.covariance!r}, {', '.join(f'{name}={value!r}' for name, value in shown.items())})"
        )

    def _check_covariance(self) -> None:
        if isinstance(self.covariance, Covariance):
            if given := [name for name in _PARAMETRIC if getattr(self, name)]:
                raise ModelError(
                    f"The covariance {self.covariance_name} holds its own parameters, so "
                    f"{' and '.join(given)} cannot be given beside it. Set them on the covariance itself."
                )
        elif (self.structures or 1) > 1 and (self.partial_sill is not None or self.range is not None):
            raise ModelError(
                f"--structures {self.structures} fits a sill and a range for each term, so one --partial-sill or "
                f"--range cannot be held. Leave those out, or state every term as {FORM}."
            )
        elif self.covariance in FAMILIES:
            checks.smoothness(
                self.covariance, self.smoothness, needed=self.is_complete, example="--smoothness 1.5"
            )

    def _check_trend(self) -> None:
        if self.trend == "known" and (self.covariates or self.categorical):
            raise ModelError("A known mean leaves nothing for covariates to explain. Use the constant trend.")
        if self.trend != "known" and self.mean is not None:
            raise ModelError(
                f"A mean is given, but the {self.trend} trend is estimated. Use the known trend."
            )


def terms_and_count(structure: Any, structures: Any) -> tuple[tuple[Structure, ...], int | None]:
    """The two keywords, checked. Their names are so alike that terms given to the second are taken as meant."""
    terms = parse_structures(structure)
    if not terms and (isinstance(structures, list | tuple) or "," in str(structures)):
        return parse_structures(structures), None
    return terms, None if structures is None else checks.structure_count(structures)


def structures_of(model: Model) -> tuple[Structure, ...]:
    """Every term of a complete model, even if it has only one. Empty if its covariance is the user's own."""
    if model.partial_sill is None or model.range is None or not model.is_complete:
        return model.structure
    return (Structure(model.covariance_name, model.partial_sill, model.range, model.smoothness),)


def as_document(model: Model) -> dict[str, Any]:
    """The model as it stands in summary.json."""
    return to_document(vars(model), model.practical_range)


def model_document(model: Model) -> dict[str, Any]:
    """The content of model.json, with covariate rasters named so that it works from any folder."""
    if isinstance(model.covariance, Covariance):
        raise ModelError(
            f"A model with the covariance {model.covariance_name} cannot be saved, since model.json holds only the "
            "built-in families. Keep the code that makes it."
        )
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
