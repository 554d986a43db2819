"""The model as the plain data of model.json: format 1 for one structure, and format 2 for a list of them."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from geonetdesign.base.errors import InputError, ModelError, name_some
from geonetdesign.base.units import METRES_PER_UNIT, Length, parse_length
from geonetdesign.spec import checks
from geonetdesign.spec.covariances import size_of
from geonetdesign.spec.history import parse_history
from geonetdesign.spec.sills import SharedStructure
from geonetdesign.spec.structure import Structure

NEWEST_FORMAT = 2
_PLAIN_KEYS = (
    "covariance",
    "partial_sill",
    "nugget",
    "error_variance",
    "smoothness",
    "anisotropy",
    "trend",
    "covariates",
    "categorical",
    "mean",
    "transform",
    "fit",
)
_RANGE_KEYS = ("range", "range_unit", "display_unit")
_VERTICAL_KEYS = ("vertical_range", "vertical_range_unit")
# Format 2 moves the others into its structures.
_SHARED_KEYS = tuple(
    key for key in _PLAIN_KEYS if key not in ("covariance", "partial_sill", "nugget", "smoothness")
)
_KEYS = {
    1: (*_PLAIN_KEYS, "format", *_RANGE_KEYS, "practical_range"),
    2: ("format", "variables", "structures", *_SHARED_KEYS, *_VERTICAL_KEYS, "history"),
}
_STRUCTURE_KEYS = ("covariance", "sills", *_RANGE_KEYS, "smoothness")
_EXAMPLE = '{"covariance": "spherical", "range": 900, "range_unit": "m", "sills": [[0.5]]}'


def to_document(fields: Mapping[str, Any], practical_range: Length | None) -> dict[str, Any]:
    """Lengths are in metres, or have a null unit where the model's were bare numbers."""
    shared = {key: fields[key] for key in _SHARED_KEYS}
    if not isinstance(fields["covariance"], str):
        # It has no format, since it only describes the model, and cannot be read back.
        own = fields["covariance"]
        return {"covariance": type(own).__name__, "parameters": own.parameter_values, **shared}
    learnt = {"history": fields["history"]} if fields["history"] else {}
    if (vertical := fields["vertical_range"]) is not None:
        shared |= dict(zip(_VERTICAL_KEYS, (vertical.value, vertical.unit), strict=True))
    if fields["structure"] or fields["structures"] or learnt or vertical:
        return {"format": 2, "structures": _entries(fields), **shared, **learnt}
    head = {
        "format": 1,
        "covariance": fields["covariance"],
        "partial_sill": fields["partial_sill"],
        **_range_entries(fields["range"]),
        "practical_range": None if practical_range is None else size_of(practical_range),
    }
    return head | {key: fields[key] for key in _PLAIN_KEYS}


def of_several(
    documents: Mapping[str, Mapping[str, Any]],
    shared: Sequence[SharedStructure],
    fit: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """From each variable's own document. A key in which they differ becomes an object, by name."""
    whole: dict[str, Any] = {
        "format": 2,
        "variables": list(documents),
        "structures": list(map(_shared_entry, shared)),
    }
    has_depth = any("vertical_range" in document for document in documents.values())
    for key in _SHARED_KEYS + _VERTICAL_KEYS * has_depth:
        own = {name: document.get(key) for name, document in documents.items()}
        first, *others = own.values()
        whole[key] = first if all(other == first for other in others) else own
    fits = {name: document["fit"] for name, document in documents.items()}
    whole["fit"] = {**(fit or {}), "variables": fits} if any(fits.values()) else None
    learnt = {name: document["history"] for name, document in documents.items() if "history" in document}
    return whole | ({"history": learnt} if learnt else {})


def _shared_entry(shared: SharedStructure) -> dict[str, Any]:
    shape = (
        {}
        if shared.shape is None
        else {**_range_entries(shared.shape.range), "smoothness": shared.shape.smoothness}
    )
    entry = {"covariance": shared.name, **shape, "sills": [list(row) for row in shared.sills]}
    return {key: value for key, value in entry.items() if value is not None}


def from_document(document: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords of Model. Unknown keys are refused, since a misspelt one would be lost."""
    version = _format(document.get("format"))
    _require_known(document, _KEYS[version], "It")
    if not isinstance(document.get("fit") or {}, Mapping):
        raise ModelError("Its 'fit' is not an object. Remove it, or fit the model again.")
    stated = {key: document[key] for key in _PLAIN_KEYS if document.get(key) is not None}
    if version == 1:
        return {"range": _range(document), **stated}
    entries, names = _listed_structures(document.get("structures")), _variables(document.get("variables"))
    if (learnt := document.get("history")) is not None:
        several = len(names) > 1 and isinstance(learnt, Mapping)
        stated["history"] = (
            {name: parse_history(each) for name, each in learnt.items()} if several else parse_history(learnt)
        )
    if (vertical := _vertical_range(*map(document.get, _VERTICAL_KEYS))) is not None:
        stated["vertical_range"] = vertical
    if len(names) > 1:
        return {"variables": names, **_matrix_keywords(entries), **stated}
    return _structure_keywords(entries) | stated


def _vertical_range(size: Any, unit: Any) -> Any:
    """Either may be an object, by variable."""
    named = next((each for each in (size, unit) if isinstance(each, Mapping)), None)
    if named is not None:
        own = (
            [each.get(name) if isinstance(each, Mapping) else each for each in (size, unit)] for name in named
        )
        return {name: _vertical_range(*pair) for name, pair in zip(named, own, strict=True)}
    return None if size is None else parse_length(f"{size} {'' if unit is None else unit}", "vertical range")


def _entries(fields: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A term that is still to be fitted lacks its sills or its range."""
    unfitted = [(fields["covariance"], fields["partial_sill"], fields["range"], fields["smoothness"])]
    terms = [tuple(vars(each).values()) for each in fields["structure"]] or unfitted * (
        fields["structures"] or 1
    )
    entries = [] if fields["nugget"] is None else [{"covariance": "nugget", "sills": [[fields["nugget"]]]}]
    for family, sill, length, smoothness in terms:
        entry = {
            "covariance": family,
            **_range_entries(length),
            "smoothness": smoothness,
            "sills": sill and [[sill]],
        }
        entries.append({key: value for key, value in entry.items() if value is not None})
    return entries


def _range_entries(length: Length | None) -> dict[str, Any]:
    unit = length.unit if length else None
    return {"range": length and size_of(length), "range_unit": "m" if unit else None, "display_unit": unit}


def _format(version: object) -> int:
    if isinstance(version, int | float) and version > NEWEST_FORMAT:
        raise ModelError(
            f"It has format {version}, newer than format {NEWEST_FORMAT} that this version reads. "
            "Upgrade geonetdesign."
        )
    if isinstance(version, bool) or not isinstance(version, int | float) or version not in _KEYS:
        raise ModelError(
            f'Its "format" is {version!r}. A model file states "format": 1, or 2 for a list of structures.'
        )
    return int(version)


def _require_known(entries: Mapping[str, Any], keys: Collection[str], subject: str) -> None:
    if unknown := [repr(key) for key in entries if key not in keys]:
        raise ModelError(
            f"{subject} has the unknown keys {name_some(unknown)}. The keys are {', '.join(keys)}."
        )


def _variables(variables: object) -> list[str]:
    if variables is None:
        return []
    if (
        not isinstance(variables, list)
        or not variables
        or not all(isinstance(name, str) for name in variables)
    ):
        raise ModelError(
            f'Its "variables" is {variables!r}. Give a list of names, such as ["zinc"], or leave it out.'
        )
    return variables


def _is_nugget(entry: Mapping[str, Any]) -> bool:
    return str(entry.get("covariance")).lower() == "nugget"


def _listed_structures(entries: object) -> list[Mapping[str, Any]]:
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise ModelError(f'Format 2 needs "structures", a list of objects such as {_EXAMPLE}.')
    for number, entry in enumerate(entries, 1):
        _require_known(
            entry, _STRUCTURE_KEYS[:2] if _is_nugget(entry) else _STRUCTURE_KEYS, f"Its structure {number}"
        )
    return entries


def _matrix_keywords(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    nuggets = [entry.get("sills", ()) for entry in entries if _is_nugget(entry)]
    if len(nuggets) > 1:
        raise ModelError("It has more than one nugget. Give their sum as one.")
    for number, entry in enumerate(entries, 1):
        needed = ("sills",) if _is_nugget(entry) else ("covariance", "range", "sills")
        if lacking := [f'"{key}"' for key in needed if entry.get(key) is None]:
            raise ModelError(
                f"Its structure {number} lacks {name_some(lacking)}. Add that, as in {_EXAMPLE}."
            )
    terms = [
        (entry.get("covariance"), entry.get("sills"), _range(entry), entry.get("smoothness"))
        for entry in entries
        if not _is_nugget(entry)
    ]
    return {"structure": terms, "nugget": nuggets[0] if nuggets else None}


def _structure_keywords(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    nuggets, terms = [], []
    for number, entry in enumerate(entries, 1):
        try:
            sill = _sill(entry.get("sills"))
            if _is_nugget(entry):
                nuggets.append(checks.variance(sill, "nugget"))
            else:
                terms.append((entry.get("covariance"), sill, _range(entry), entry.get("smoothness")))
        except InputError as error:
            raise ModelError(f"In its structure {number}: {error}") from None
    nugget = {"nugget": sum(nuggets) if nuggets else None}
    if terms and all(None not in term[:3] for term in terms):
        return {"structure": [Structure(*term) for term in terms], **nugget}  # type: ignore[arg-type]
    if not terms or any(term != terms[0] for term in terms):
        raise ModelError(
            f"Besides any nugget it needs structures that each have a covariance, a range and sills, as in {_EXAMPLE}."
        )
    unfitted = dict(zip(("covariance", "partial_sill", "range", "smoothness"), terms[0], strict=True))
    return {**unfitted, "structures": len(terms), **nugget}


def _sill(sills: Any) -> Any:
    """The one entry of the matrix, which may be written without its brackets."""
    match sills:
        case [[single]]:
            return single
        case list():
            raise ModelError(
                f"The sills are {sills!r}, but the model has only one variable. Give one number, as in [[0.5]], or "
                'name them all under "variables".'
            )
    return sills


def _range(document: Mapping[str, Any]) -> Length | None:
    size, unit, shown = (document.get(key) for key in ("range", "range_unit", "display_unit"))
    if size is None:
        return None
    length = parse_length(f"{size} {'' if unit is None else unit}", "range")
    if length.metres is None or shown in (None, length.unit):
        return length
    if not isinstance(shown, str) or shown not in METRES_PER_UNIT:
        raise ModelError(f"Its display_unit {shown!r} is unknown. Use one of {', '.join(METRES_PER_UNIT)}.")
    exact = Length(length.metres / METRES_PER_UNIT[shown], shown)
    tidy = Length(float(f"{exact.value:.15g}"), shown)
    return tidy if tidy.metres == length.metres else exact


def beside(folder: Path, name: str) -> str:
    """A covariate's full path, if it is a file in or under `folder`."""
    file, bar, options = name.partition("|")
    found = os.path.isfile(folder / file)  # noqa: PTH113  Path.is_file raises on overlong names.
    return f"{folder / file}{bar}{options}" if found and Path(file).suffix else name
