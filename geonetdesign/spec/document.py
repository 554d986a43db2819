"""The model as the plain data of model.json."""

from collections.abc import Mapping
from typing import Any

from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.base.units import METRES_PER_UNIT, Length, parse_length

FORMAT = 1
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
_KEYS = (*_PLAIN_KEYS, "format", "range", "range_unit", "display_unit", "practical_range")


def to_document(fields: Mapping[str, Any], practical_range: Length | None) -> dict[str, Any]:
    """Lengths are in metres, or have a null unit where the model's were bare numbers."""
    unit = fields["range"].unit if fields["range"] else None
    head = {
        "format": FORMAT,
        "covariance": fields["covariance"],
        "partial_sill": fields["partial_sill"],
        "range": _size(fields["range"]),
        "range_unit": "m" if unit else None,
        "display_unit": unit,
        "practical_range": _size(practical_range),
    }
    return head | {key: fields[key] for key in _PLAIN_KEYS}


def from_document(document: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords of Model. Unknown keys are refused, since a misspelt one would be lost."""
    _check_format(document.get("format"))
    unknown = [repr(key) for key in document if key not in _KEYS]
    if unknown:
        raise ModelError(f"It has the unknown keys {name_some(unknown)}. The keys are {', '.join(_KEYS)}.")
    if not isinstance(document.get("fit") or {}, Mapping):
        raise ModelError("Its 'fit' is not an object. Remove it, or fit the model again.")
    stated = {key: document[key] for key in _PLAIN_KEYS if document.get(key) is not None}
    return {"range": _range(document), **stated}


def _size(length: Length | None) -> float | None:
    if length is None:
        return None
    return length.value if length.metres is None else length.metres


def _check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise ModelError(f'Its "format" is {version!r}. A model file states "format": {FORMAT}.')
    if version > FORMAT:
        raise ModelError(
            f"It has format {version}, newer than format {FORMAT} that this version reads. "
            "Upgrade geonetdesign."
        )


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
