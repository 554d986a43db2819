"""Where the columns of padded lines begin.

A column is a run of places that some line fills, the header included. A run with no heading continues the text beside
it, and a heading with nothing below it continues the heading beside it. A ruler such as `---- ------` settles both.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.sheets import trim

LINES_TO_SAMPLE = 200


class _Run(NamedTuple):
    start: int
    stop: int
    headed: bool
    filled: bool
    numeric: bool


def starts_by_ruler(ruler: str, title: str, body: list[str]) -> list[int]:
    """Nowhere unless the ruler is parted, and no word or number straddles its parts."""
    runs = filled_runs([ruler.replace("+", " ")])
    starts = [0]
    for (_, stop), (start, _) in pairwise(runs):
        clear = (
            place
            for place in range(start, stop - 1, -1)
            if not any(crosses(text, [0, place]) for text in (title, *body))
        )
        if (place := next(clear, None)) is None:
            return []
        starts.append(place)
    return starts if len(starts) > 1 else []


def starts_by_header(title: str, body: list[str]) -> list[int]:
    """Runs are first joined across single spaces, and then stray words go to the text on their left."""

    def one_space(left: _Run, right: _Run) -> bool:
        if right.start > left.stop + 1:
            return False
        if left.headed and right.headed:
            one_heading = " " not in title[left.stop - 1 : right.start + 1 : 2]
            return one_heading and not (left.filled and right.filled)
        return not (left.numeric or (right.numeric and right.headed))

    runs = _joined(_described_runs(title, body), one_space)
    return [
        run.start
        for run in _joined(runs, lambda left, right: not (left.numeric or right.numeric or right.headed))
    ]


def starts_of_rows(body: list[str]) -> list[int]:
    """Text goes on across a single space."""
    runs = _described_runs("", body)
    joined = _joined(
        runs, lambda left, right: right.start == left.stop + 1 and not (left.numeric or right.numeric)
    )
    return [run.start for run in joined]


def cut(text: str, starts: list[int]) -> list[str]:
    return [trim(text[start:stop]) for start, stop in pairwise([0, *starts[1:], None])]


def crosses(text: str, starts: list[int]) -> bool:
    return any(start < len(text) and " " not in text[start - 1 : start + 1] for start in starts[1:])


def holds_mostly_numbers(cells: Sequence[str]) -> bool:
    written = [cell.strip() for cell in cells if not is_missing(cell)]
    return 2 * sum(" " not in cell and is_number(cell) for cell in written) > len(written)


def filled_runs(texts: list[str]) -> list[tuple[int, int]]:
    """The stretches of places at which some line is not blank."""
    edges = np.flatnonzero(np.diff(_filled(texts), prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _described_runs(title: str, body: list[str]) -> list[_Run]:
    filled, runs = _filled(body), []
    for start, stop in filled_runs([title, *body]):
        cells, headed = (
            [text[start:stop] for text in body[:LINES_TO_SAMPLE]],
            bool(title[start:stop].strip()),
        )
        # A few numbers with no heading are parts of names.
        numeric = holds_mostly_numbers(cells) and (headed or all(cell.strip() for cell in cells))
        runs.append(_Run(start, stop, headed, bool(filled[start:stop].any()), numeric))
    return runs


def _joined(runs: list[_Run], belong_together: Callable[[_Run, _Run], bool]) -> list[_Run]:
    joined = runs[:1]
    for run in runs[1:]:
        last = joined[-1]
        if belong_together(last, run):
            numeric = last.numeric if last.filled else run.numeric
            joined[-1] = _Run(
                last.start, run.stop, last.headed or run.headed, last.filled or run.filled, numeric
            )
        else:
            joined.append(run)
    return joined


def _filled(texts: list[str]) -> np.ndarray:
    """For each place in the line, whether some line is not blank there."""
    filled = np.zeros(max(map(len, texts)), dtype=bool)
    for text in texts:
        filled[: len(text)] |= np.frombuffer(text.encode("utf-32-le", "replace"), dtype="<u4") != ord(" ")
    return filled
