"""What was asked for in a run: enough to run it again."""

import os
import platform
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from types import NoneType
from typing import Any

from geonetdesign._version import __version__
from geonetdesign.base.options.declaration import as_flags, declared
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.variables import as_words
from geonetdesign.base.units import Length
from geonetdesign.spec.model import Model, as_document, members_of, stated_transform

SUMMARY_FORMAT = 1
_WORDS = (str, Real, Length, os.PathLike, NoneType)
_OF_THE_TREND = ("trend", "covariates", "categorical", "mean")
_LIBRARIES = ("numpy", "scipy", "numba", "geopandas", "pyogrio", "pyproj", "rasterio", "shapely")


@dataclass(frozen=True)
class Record:
    """The part of summary.json that every command shares. It is only written: no job reads it back."""

    command: str
    inputs: Mapping[str, Any]
    """Flag name without dashes -> the source as text or a list of them; None for one held in memory."""
    options: Mapping[str, Any]
    """Every other flag -> its value. A list repeats the flag, True is a bare flag, None and False are left out."""
    models: Sequence[Model] = ()
    """The model used; or several, where criteria were averaged."""
    metric: str | None = None
    crs: str | None = None
    seed: int | None = None
    warnings: Sequence[str] = ()
    input_paths: Sequence[Path] = ()
    extras: Mapping[str, Any] = field(default_factory=dict)

    @property
    def arguments(self) -> list[str] | None:
        """The command line's words, or None where an input or an option is an object that no flag can state."""
        if any(item is None for source in self.inputs.values() for item in _listed(source)):
            return None
        if not all(isinstance(item, _WORDS) for value in self.options.values() for item in _listed(value)):
            return None
        words = ["geonetdesign", self.command]
        for flag, value in {**self.inputs, **self.options}.items():
            for item in _listed(value):
                if item is True:
                    words.append(f"--{flag}")
                elif item is not None and item is not False:
                    words += [f"--{flag}", _word(item)]
        return words

    @property
    def command_line(self) -> str | None:
        return None if self.arguments is None else quote_command(self.arguments)

    def summary(
        self, values: Mapping[str, tuple[float, float]], lower_bound: float | None = None, **more: Any
    ) -> dict[str, Any]:
        """summary.json, given each criterion's (before, after) and whatever the command adds."""
        documents = [as_document(model) for model in self.models]
        return {
            "format": SUMMARY_FORMAT,
            "command": self.command,
            "values": {name: {"before": before, "after": after} for name, (before, after) in values.items()},
            "lower_bound": lower_bound,
            "warnings": list(self.warnings),
            **more,
            "inputs": dict(self.inputs),
            "options": {flag: _plain(value) for flag, value in self.options.items() if value is not None},
            "arguments": self.arguments,
            "model": documents[0] if documents else None,
            **({"models": documents} if len(documents) > 1 else {}),
            **self.extras,
            "metric": self.metric,
            "crs": self.crs,
            "seed": self.seed,
            "versions": _versions(),
        }


def model_keywords(models: Sequence[Model]) -> dict[str, Any]:
    """The keywords that state what all these models have in common, in a form that flags can take."""
    first, *others = map(_stated, models)
    return {
        name: value
        for name, value in first.items()
        if value is not None and all(other[name] == value for other in others)
    }


def model_flags(models: Sequence[Model], **changes: Any) -> dict[str, Any]:
    """`model_keywords` and any changes to them, as flags."""
    return as_flags(ModelOptions, **model_keywords(models) | changes)


def quote_command(words: Sequence[str]) -> str:
    """The words as this system's shell needs them."""
    if os.name != "nt":
        return shlex.join(words)
    # list2cmdline leaves the shell's own special characters bare unless the word holds a space.
    return " ".join(
        f'"{word}"' if re.search(r"[|&<>^()]", word) and '"' not in word else subprocess.list2cmdline([word])
        for word in words
    )


def _stated(model: Model) -> dict[str, Any]:
    """Each model option's value; None where it need not be given."""
    if model.variables:
        # Only its file can state such a model, with the flags that overrode it for every variable.
        own = _stated(members_of(model)[0]) | {"transform": None}
        return {
            name: value if name in model._overridden else None for name, value in own.items()
        } | _transforms(model)
    stated = {name: getattr(model, name) for name in declared(ModelOptions)}
    for name, each in declared(ModelOptions).items():
        if each.repeatable and name != "transform":
            stated[name] = [str(item) for item in stated[name] or ()] or None
    if model.history is not None:
        # Only its file can state the rest.
        return {name: each if name in _OF_THE_TREND else None for name, each in stated.items()}
    if stated["structure"]:
        stated.update(covariance=None, partial_sill=None, range=None, smoothness=None)
    # Beside a model file even 0 must be stated, as it may override the file's.
    if model._file is None and model.is_complete:
        stated.update(nugget=model.nugget or None)
    stated.update(
        transform=stated_transform(model),
        error_variance=model.error_variance or (None if model._file is None else 0),
        anisotropy=model.anisotropy and ",".join(map(_word, model.anisotropy)),
    )
    return stated


def _transforms(model: Model) -> dict[str, Any]:
    own = {name: each.transform for name, each in model.variables.items()}
    return {"transform": as_words(dict(own.items()))} if "transform" in model._overridden else {}


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _word(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, _WORDS):
        return str(getattr(value, "name", type(value).__name__))
    return value if isinstance(value, bool | int | float) else str(value)


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"geonetdesign": __version__, "python": platform.python_version(), **libraries}
