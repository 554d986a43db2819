"""A network with one row a station, and its history, from tables however they are laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.readers.files.locations import is_path, locate
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.tables.histories import read_history
from geonetdesign.readers.vectors.layers import InputLayer, read_layer


@dataclass(frozen=True)
class Wanted:
    """What a job takes from the readings."""

    options: ReadingsOptions = ReadingsOptions()  # noqa: RUF009
    values: Sequence[str] = ()
    """The columns of measurements."""


@dataclass(frozen=True, eq=False)
class Monitored:
    stations: InputLayer | None
    history: History | None = None
    variables: Sequence[str] = ()
    """The names found in --variable-column, each of which is now a column of the stations."""
    history_paths: Sequence[Path] = ()


def column_names(value: object) -> list[str]:
    """The names in a --value. Whatever else it holds is refused where the measurements are used."""
    return [name for name in (value if isinstance(value, list | tuple) else [value]) if isinstance(name, str)]


def read_network(source: Source | None, wanted: Wanted, options: ReadOptions) -> Monitored:
    past = wanted.options.history
    if source is None:
        if wanted.options.has_history:
            raise InputError("A history needs the places of its stations. Give --network.")
        return Monitored(None)
    stations = read_layer(source, role="network", kinds=("point",), options=options)
    if past is None:
        return Monitored(stations)
    wide = read_history(past, options).reindex(columns=stations.names)
    path = locate(past, "history").path if is_path(past) else None
    first = (pd.read_csv(path) if path else pd.DataFrame(past)).iloc[:, 0]
    dated = first.dtype.kind in "OM"
    times = pd.to_datetime(first).to_numpy("datetime64[s]") if dated else np.arange(1.0, len(wide) + 1)
    name = wanted.values[0] if wanted.values else "value"
    return Monitored(stations, History(times, {name: wide.to_numpy()}), history_paths=[path] if path else [])
