"""Putting our columns beside the user's without losing either."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geonetdesign.base.errors import name_some, warn

MARK = "geonetdesign"
"""The key in `frame.attrs` that lists our `columns`, and maps the user's `renamed` ones to their own names."""


def attach(frame: gpd.GeoDataFrame, ours: Mapping[str, Any]) -> gpd.GeoDataFrame:
    """A copy with our columns. The user's that clash, in any case, get a suffix."""
    mark = frame.attrs.get(MARK, {})
    earlier, wanted = list(mark.get("columns", [])), {name.lower() for name in ours}
    taken = [*map(str, frame.columns), *ours]
    moves: dict[Any, str] = {}
    for name in frame.columns:
        if str(name).lower() in wanted and name not in earlier:
            moves[name] = free_name(f"{name}_input", [*taken, *moves.values()])
    if moves:
        listed = name_some(f"{old} is now {new}" for old, new in moves.items())
        warn(f"Some of your columns are named like ours, and are kept under new names: {listed}.")
    joined = frame.rename(columns=moves).assign(**ours)
    renamed = {**mark.get("renamed", {}), **{new: str(old) for old, new in moves.items()}}
    joined.attrs = {MARK: {"columns": list(dict.fromkeys([*earlier, *ours])), "renamed": renamed}}
    return joined


def stack(frames: Sequence[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """The rows of layers in one CRS. A column that only some have keeps its type, with gaps."""
    frames = [
        frame if frame.geometry.name == "geometry" else frame.rename_geometry("geometry") for frame in frames
    ]
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    frames = [frames[0], *(_spelt_like(frames[0], frame) for frame in frames[1:])]
    names = dict.fromkeys(name for frame in frames for name in frame.columns if name != "geometry")
    columns = {name: _stack_column(frames, name) for name in names}
    shapes = np.concatenate([frame.geometry.to_numpy() for frame in frames])
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=frames[0].crs)


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, numbered if need be to differ from all of `taken` in more than case."""
    used = {each.lower() for each in taken}
    options = (name if number == 1 else f"{name}_{number}" for number in range(1, len(used) + 2))
    return next(option for option in options if option.lower() not in used)


def _spelt_like(first: gpd.GeoDataFrame, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """`NAME` in one layer and `name` in another are one column."""
    spellings = {str(name).lower(): name for name in first.columns if name not in frame.columns}
    unmatched = [name for name in frame.columns if name not in first.columns]
    return frame.rename(
        columns={n: spellings.pop(str(n).lower()) for n in unmatched if str(n).lower() in spellings}
    )


def _stack_column(frames: Sequence[gpd.GeoDataFrame], name: Any) -> pd.Series:
    starts = np.cumsum([0, *map(len, frames)])
    parts = [
        frame[name].set_axis(range(start, start + len(frame)))
        for frame, start in zip(frames, starts, strict=False)
        if name in frame.columns
    ]
    column = pd.concat(parts)
    if len(column) < starts[-1] and column.dtype.kind in "iub":
        column = column.convert_dtypes()
    return column.reindex(range(starts[-1]))
