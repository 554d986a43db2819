"""One run's output as the next run's input."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.vectors.features import Features
from geonetdesign.readers.vectors.naming import name_column, row_names


def stored_mark(info: Mapping[str, Any]) -> Mapping[str, Any]:
    """The note that our writer leaves in a GeoPackage layer's metadata, or nothing."""
    try:
        return checked_mark(json.loads((info["layer_metadata"] or {}).get("GEONETDESIGN", "null")))
    except ValueError:
        return {}


def checked_mark(mark: object) -> Mapping[str, Any]:
    """`columns` lists the columns that we added; `renamed` maps users' displaced columns to their own names."""
    if not isinstance(mark, Mapping):
        return {}
    columns, renamed = mark.get("columns", []), mark.get("renamed", {})
    if not isinstance(columns, list | tuple) or not isinstance(renamed, Mapping):
        return {}
    return {
        "columns": list(map(str, columns)),
        "renamed": {str(new): str(old) for new, old in renamed.items()},
    }


def without_removed(features: Features, role: str, label: str) -> Features:
    """Drop the sites that an earlier run removed. A user's own `status` column never drops a row."""
    if role != "network" or "status" not in features.attributes.columns:
        return features
    removed = np.array(
        [
            isinstance(cell, str) and cell.strip().lower() == "removed"
            for cell in features.attributes["status"]
        ]
    )
    if not removed.any():
        return features
    if "status" not in features.mark.get("columns", ()):
        names = row_names(features, name_column(features))
        warn(
            f"In {label}, the status of {name_some(names[row] for row in np.flatnonzero(removed))} is 'removed'. "
            "The layer is not a result of geonetdesign as written, so all its rows count as stations; "
            "delete any that should not."
        )
        return features
    if removed.all():
        raise InputError(
            f"{sentence(label)} holds only removed sites. Leave the network out to start afresh."
        )
    return features.take(np.flatnonzero(~removed))


def without_unobserved(features: Features, role: str, label: str) -> Features:
    """An allocation lists every candidate, but only those with observations are stations."""
    ours = set(features.mark.get("columns", ())) & set(features.attributes.columns)
    if role != "network" or "observations" not in ours:
        return features
    counts = pd.to_numeric(features.attributes["observations"], errors="coerce")
    observed = np.flatnonzero(counts.fillna(0) > 0)
    if not len(observed):
        raise InputError(
            f"{sentence(label)} is an allocation in which no site has observations. "
            "Leave the network out to start afresh."
        )
    warn(
        f"{sentence(label)} is an allocation. Its stations are the sites with observations, "
        f"{len(observed):,} of {len(counts):,}, and each counts as measured once."
    )
    return features.take(observed)


def without_our_columns(features: Features) -> Features:
    """The user's attributes as they were before the earlier run."""
    frame = features.attributes.drop(columns=features.mark.get("columns", []), errors="ignore")
    for new, old in features.mark.get("renamed", {}).items():
        if old not in frame.columns:
            frame = frame.rename(columns={new: old})
    return replace(features, attributes=frame)
