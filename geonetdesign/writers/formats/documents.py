"""Strict JSON."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geonetdesign.base.errors import OutputError
from geonetdesign.base.folders import write_whole


def to_json(document: Mapping[str, Any]) -> str:
    """NaN and infinity become null, which every parser reads."""
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def write_json(document: Mapping[str, Any], path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, to_json(document).encode(), overwrite=overwrite)
    except OSError as error:
        if isinstance(error, FileExistsError) and os.path.lexists(path):
            raise OutputError(
                f"{path} exists already. Choose another name, or allow it to be overwritten."
            ) from None
        raise OutputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
