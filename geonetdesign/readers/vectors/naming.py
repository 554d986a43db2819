"""What to call a layer's rows in messages, tables and map labels."""

import pandas as pd

from geonetdesign.readers.tables.headings import is_time, name_rank
from geonetdesign.readers.vectors.features import Features

_LONGEST_NAME = 60


def name_column(features: Features) -> str | None:
    """A column headed like a name or an id, best of all one that tells every row apart; else any text that does."""
    frame = features.attributes.drop(columns=list(features.coordinate_columns), errors="ignore")
    ranks = {heading: name_rank(heading) for heading in frame.columns}
    headed = sorted(
        (rank, place, name) for place, (name, rank) in enumerate(ranks.items()) if rank is not None
    )
    filled = [name for *_, name in headed if frame[name].notna().any() and _is_hashable(frame[name])]
    distinct = [
        name for name in filled if frame[name].nunique() >= 0.9 * frame[name].count() > len(frame) / 2
    ]
    worded = (name for name in frame.columns if not is_time(name) and _holds_names(frame[name]))
    return next(iter(distinct), None) or next(worded, None) or _most_telling(frame, filled)


def row_names(features: Features, column: str | None) -> list[str]:
    """Each row's name, or 'row 7' where it has none."""
    names = [""] * len(features.numbers)
    if column is not None:
        # A network grown from two layers may have some names under "name" and the rest under "Name".
        twins = [
            other
            for other in features.attributes
            if other != column and other.casefold() == column.casefold()
        ]
        for source in (column, *twins):
            cells = features.attributes[source].tolist()
            names = [name or _as_name(cell) for name, cell in zip(names, cells, strict=True)]
    return [name or f"row {number}" for name, number in zip(names, features.numbers, strict=True)]


def _as_name(cell: object) -> str:
    if cell is None or pd.isna(cell) is True:
        return ""
    # Shapefiles store station numbers as floats.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _is_hashable(column: pd.Series) -> bool:
    return column.dtype != object or all(map(pd.api.types.is_hashable, column))


def _holds_names(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return False
    worded = all(
        isinstance(cell, str) and cell[:1].isalpha() and len(cell) <= _LONGEST_NAME for cell in column
    )
    return worded and column.is_unique


def _most_telling(frame: pd.DataFrame, columns: list[str]) -> str | None:
    """Of columns with gaps or repeats, the best one, unless most of its names are shared."""
    return next((name for name in columns if 2 * frame[name].nunique() >= frame[name].count()), None)
