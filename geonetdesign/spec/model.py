"""The model as users state it, in their own units."""

import copy
import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from geonetdesign.base.choices import DEFAULT_COVARIANCE
from geonetdesign.base.errors import InputError, ModelError, name_some
from geonetdesign.base.options.binding import described
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.variables import as_words, for_each
from geonetdesign.base.units import METRES_PER_UNIT, Length, LengthLike
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.history.learnt import Learnt
from geonetdesign.model.nested import sum_of
from geonetdesign.readers.files.documents import read_json
from geonetdesign.spec.covariances import solver_terms
from geonetdesign.spec.document import beside, from_document, of_several, to_document
from geonetdesign.spec.gstools import from_gstools
from geonetdesign.spec.history import history_entries, history_outline
from geonetdesign.spec.keywords import PARAMETRIC, checked_fields, is_complete, with_consequences
from geonetdesign.spec.sills import (
    SharedStructure,
    own_keywords,
    shared_structures,
    side_by_side,
    variable_names,
)
from geonetdesign.spec.structure import (
    Structure,
    StructureLike,
)
from geonetdesign.writers.formats.documents import write_json

Name = str | os.PathLike[str]

IN_ITS_UNIT = ("partial_sill", "structure", "nugget", "error_variance", "mean")
"""The keywords whose numbers depend on the unit of the measurements."""


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """What is assumed of the field. It is frozen. One that lacks its partial sill or range is to be fitted.

    Parameters
    ----------
    covariance
        Also a `Covariance` of your own, with lengths in metres, which stands for all the parameters. They count
        as estimated unless `estimate` names some. `fit`, `save`, `satellites`, `simulate` and `robust` refuse it.
    structure
        A list of texts such as "spherical,0.4,25 km", or of such tuples.
    anisotropy
        The pair (azimuth, ratio).
    transform
        "log", or a mapping from variables to "log" or None.
    variables
        For several: a Model for each, by name. Or their names, with a matrix in place of the nugget and of each
        structure's sill, which are then cokriged. The other keywords may then be mappings by name.
    fit, history
        What `fit` recorded of the estimates' uncertainty; and what it learnt of each station from a history.
        `replace(history=None)` leaves the stationary part.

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
    """The terms of a sum, each with `covariance`, `partial_sill`, `range` and `smoothness`; empty for one."""
    structures: int | None
    nugget: float | None
    error_variance: float | str
    smoothness: float | None
    anisotropy: tuple[float, float] | None
    vertical_range: Length | None
    trend: str
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]
    mean: float | None
    transform: str | None
    fit: Mapping[str, Any] | None = field(compare=False)
    history: Learnt | None
    transforms: Mapping[str, str | None] = field(init=False, hash=False)
    """The transforms stated for variables by name. `transform` is for the others."""
    variables: Mapping[str, "Model"] = field(init=False, hash=False)
    """Each variable's own model, by name. Empty unless there are several, and then only those have parameters."""
    coregionalisation: tuple[SharedStructure, ...] = field(init=False)
    """Each structure's `shape` and matrix of `sills`, a row for each variable. Empty unless they are cokriged."""
    _overridden: ClassVar[tuple[str, ...]] = ()
    """The keywords that `replace` has changed for all of several variables."""
    _file: ClassVar[str | None] = None
    """Set on a model read from a file, so that a run can name that file and protect it."""
    _former_fit: ClassVar[Mapping[str, Any] | None] = None
    """The fit that `replace` forgot. It still says what the unchanged parameters were estimated for."""

    @described(ModelOptions)
    def __init__(
        self,
        covariance: str | Covariance = DEFAULT_COVARIANCE,
        *,
        partial_sill: float | None = None,
        range: LengthLike | None = None,
        structure: StructureLike | Sequence[StructureLike] | None = None,
        structures: int | Sequence[StructureLike] | None = None,
        nugget: float | Sequence[Sequence[float]] | None = None,
        error_variance: float | str = 0.0,
        smoothness: float | None = None,
        anisotropy: Sequence[float] | str | None = None,
        vertical_range: LengthLike | None = None,
        trend: str = "constant",
        covariates: Name | Sequence[Name] = (),
        categorical: Name | Sequence[Name] = (),
        mean: float | None = None,
        transform: str | Sequence[str] | Mapping[str, str | None] | None = None,
        variables: "Sequence[str] | Mapping[str, Model] | None" = None,
        fit: Mapping[str, Any] | None = None,
        history: Learnt | None = None,
    ) -> None:
        """The class says what differs in Python."""
        keywords = {name: value for name, value in locals().items() if name != "self"}
        if variables is not None:
            self._set_variables(**keywords)
            return
        vars(self).update(checked_fields(keywords))
        if history is not None and not (isinstance(history, Learnt) and structures_of(self)):
            raise ModelError(
                "A model's history is what fit learnt, beside a partial sill and a range. Give the readings "
                "themselves to fit or to Problem, as history."
            )

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to fit."""
        if self.variables:
            return all(each.is_complete for each in self.variables.values())
        return is_complete(vars(self))

    @property
    def covariance_name(self) -> str:
        """The family, the families of a sum joined by +, or the class of a `Covariance`."""
        if self.variables:
            return ", ".join(dict.fromkeys(each.covariance_name for each in self.variables.values()))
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
        if self.variables:
            return _replaced_in_each(self, changes)
        changes.setdefault("transform", transforms_of(self))
        changes = with_consequences(changes, self.structure)
        changed = dataclasses.replace(self, **{"history": None} | changes)
        source = None if "fit" in changes else self.fit or self._former_fit
        if source and changed.transform != self.transform:
            raise ModelError(
                f"The model{f' {self._file}' if self._file else ''} was fitted "
                f"{'with' if self.transform else 'without'} a log transform, so its parameters mean nothing on "
                "the other scale. Leave the transform as it is, or fit again with the one you want."
            )
        if "history" not in changes and self.history is not None:
            _require_same_lesson(self, changed)
            vars(changed).update(history=self.history)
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
        for each in (model, *model.variables.values()):
            vars(each).update(_file=os.fspath(path))
        return _anchored(model, Path(path).absolute().parent)

    @staticmethod
    def from_gstools(model: Any, *, unit: str | None = None, trend: str = "constant") -> "Model":
        """Convert a GSTools model, or a sum of them, whose lengths are in `unit`, or in the working CRS's."""
        return Model(**from_gstools(model, unit=unit), trend=trend)

    def __repr__(self) -> str:
        if self.variables:
            return f"Model(variables={self.variables!r}{', cokriged' * bool(self.coregionalisation)})"
        given = {
            name: value
            for name, value in vars(self).items()
            if value and name not in ("covariance", "fit", "_file", "_former_fit")
        }
        shown = {name: str(value) if isinstance(value, Length) else value for name, value in given.items()}
        if self.structure:
            shown["structure"] = [str(each) for each in self.structure]
        return (
            f"Model({self.covariance!r}, {', '.join(f'{name}={value!r}' for name, value in shown.items())})"
        )

    def _set_variables(self, variables: Any, fit: Mapping[str, Any] | None, **keywords: Any) -> None:
        names, unset = variable_names(variables), vars(Model())
        stated = {
            key: value for key, value in keywords.items() if value is not unset[key] and value is not None
        }
        shared = (
            ()
            if isinstance(variables, Mapping)
            else shared_structures(names, stated.pop("structure", None), stated.pop("nugget", None))
        )
        if shared:
            fits = (
                {"fit": dict(fit["variables"])} if fit and isinstance(fit.get("variables"), Mapping) else {}
            )
            variables = {
                name: Model(**own) for name, own in own_keywords(names, shared, stated | fits).items()
            }
        elif any(value != unset[key] for key, value in stated.items()) or not all(
            isinstance(each, Model) and not each.variables for each in variables.values()
        ):
            raise ModelError(
                "Give variables a Model of one variable for each name, and no other keyword beside it."
            )
        first = variables[names[0]]
        vars(self).update(
            unset,
            covariates=first.covariates,
            categorical=first.categorical,
            variables=dict(variables),
            coregionalisation=shared if any(each.links for each in shared) else (),
            fit={key: value for key, value in (fit or {}).items() if key != "variables"} or None,
        )
        if self.coregionalisation and any(each.history for each in variables.values()):
            raise ModelError(
                "Variables that are learnt from a history cannot be cokriged. Give cross sills of 0."
            )
        shapes = {(each.anisotropy, each.vertical_range) for each in variables.values()}
        if self.coregionalisation and len(shapes) > 1:
            raise ModelError(
                "Cokriged variables share their structures, and so their anisotropy and vertical range. "
                "Give one for all."
            )


def _require_same_lesson(learnt: Model, changed: Model) -> None:
    """The stations' own covariance would not follow these, so they would seem to have no effect."""
    for key in (*PARAMETRIC, "covariance", "error_variance", "transform"):
        if getattr(changed, key) != getattr(learnt, key):
            raise ModelError(
                f"The model{f' {learnt._file}' if learnt._file else ''} was learnt from a history, so "
                f"--{key.replace('_', '-')} cannot override it. Give that flag to fit, which then holds it."
            )


def members_of(model: Model) -> list[Model]:
    """A model for each variable, even if there is only one."""
    return list(model.variables.values()) or [model]


def stated_transform(model: Model) -> Any:
    """As --transform takes it."""
    return as_words({name: each for name, each in transforms_of(model).items() if name or each})


def transforms_of(model: Model) -> dict[str | None, str | None]:
    """By variable, and under None for all the others."""
    return dict([(None, model.transform), *model.transforms.items()])


def _replaced_in_each(model: Model, changes: dict[str, Any]) -> Model:
    names, stated = list(model.variables), tuple(changes)
    fixed = ("partial_sill", "structure", "nugget", *("structures",) * bool(model.coregionalisation))
    if refused := [key for key in fixed if key in changes]:
        raise ModelError(
            f"The model has a sill for each of {name_some(names)}, so one --{refused[0].replace('_', '-')} does not "
            "say what to change. Edit the sills in its file, or fit again without --model."
        )
    transforms = for_each(changes.pop("transform", None), names, "--transform", default="")
    own = {
        name: each.replace(**changes, **({} if transforms[name] == "" else {"transform": transforms[name]}))
        for name, each in model.variables.items()
    }
    changed = Model(variables=own, fit=model.fit if all(each.fit for each in own.values()) else None)
    shared = tuple(_reshaped(each, changes) for each in model.coregionalisation)
    if shared and not changed.is_complete:
        raise ModelError(
            "A cokriged model cannot be fitted again in part. Leave out --model, and give --cokriging."
        )
    vars(changed).update(
        coregionalisation=shared, _file=model._file, _overridden=(*model._overridden, *stated)
    )
    return changed


def _reshaped(shared: SharedStructure, changes: Mapping[str, Any]) -> SharedStructure:
    shapes = {key: changes[key] for key in ("covariance", "range", "smoothness") if key in changes}
    if shared.shape is None or not shapes:
        return shared
    terms = structures_of(Model(structure=[shared.shape]).replace(**shapes))
    if not terms:
        raise ModelError(
            "Cokriged variables need a built-in family and a range. Leave the covariance as it is."
        )
    return dataclasses.replace(shared, shape=terms[0])


def structures_of(model: Model) -> tuple[Structure, ...]:
    """Every term of a complete model, even if it has only one. Empty if its covariance is the user's own."""
    if model.partial_sill is None or model.range is None or not model.is_complete:
        return model.structure
    return (Structure(model.covariance_name, model.partial_sill, model.range, model.smoothness),)


def as_document(model: Model, history: Callable[[Learnt], Any] = history_outline) -> dict[str, Any]:
    """The model as it stands in summary.json, which only outlines a history."""
    if model.variables:
        members = members_of(model)
        documents = dict(zip(model.variables, (as_document(each, history) for each in members), strict=True))
        terms = [structures_of(each) for each in members]
        if not all(terms):
            return {"variables": documents}
        shared = model.coregionalisation or side_by_side(terms, [each.nugget or 0.0 for each in members])
        return of_several(documents, shared, model.fit)
    return to_document(
        vars(model) | {"history": model.history and history(model.history)}, model.practical_range
    )


def model_document(model: Model) -> dict[str, Any]:
    """The content of model.json, with covariate rasters named so that it works from any folder."""
    if model.variables and not model.is_complete:
        raise ModelError(
            "A model of several variables can be saved only once each is complete. Fit it first."
        )
    if any(isinstance(each.covariance, Covariance) for each in members_of(model)):
        raise ModelError(
            f"A model with the covariance {model.covariance_name} cannot be saved, since model.json holds only the "
            "built-in families. Keep the code that makes it."
        )
    return as_document(_anchored(model, Path.cwd()), history_entries)


def _anchored(model: Model, folder: Path) -> Model:
    """The model with full paths for those of its covariates that are files in or under `folder`."""
    if model.variables:
        moved = copy.copy(model)
        own = {name: _anchored(each, folder) for name, each in model.variables.items()}
        first = next(iter(own.values()))
        vars(moved).update(variables=own, covariates=first.covariates, categorical=first.categorical)
        return moved
    return model.replace(
        covariates=[beside(folder, name) for name in model.covariates],
        categorical=[beside(folder, name) for name in model.categorical],
    )
