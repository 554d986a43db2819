"""Telling two tables that share a sheet's rows from one table with a blank column."""

from collections.abc import Sequence

from geonetdesign.base.errors import InputError, name_some
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.headings import axis_of, heads_identifiers

Column = tuple[str, Sequence[str]]


def refuse_side_by_side(columns: Sequence[Column], label: str) -> None:
    """`columns` has each heading with its cells, the blank columns included."""
    blank = [place for place, (heading, cells) in enumerate(columns) if not heading and not any(cells)]
    first = next((column for column in columns if column[0]), ("", ()))[0]
    repeats = [place for place, (heading, _) in enumerate(columns) if heading == first != ""][1:]
    keys = [place for place, (heading, _) in enumerate(columns) if _starts_a_block(heading, columns, place)]
    for place in (*blank[:20], *repeats[:20], *keys[:20]):
        left, right = ([each for each in side if each[0]] for side in (columns[:place], columns[place:]))
        if min(len(left), len(right)) > 1 and _are_separate(left, right, parted=place in blank):
            listed = (name_some((repr(heading) for heading, _ in side), 4) for side in (left, right))
            raise InputError(
                f"{sentence(label)} holds two separate tables side by side, whose rows do not belong together: one "
                f"headed {', and one headed '.join(listed)}. Join them by name, or stack them, to make one table."
            )


def _starts_a_block(heading: str, columns: Sequence[Column], place: int) -> bool:
    """Whether a column of names ends on another row than the columns before it, as do all those after it."""
    if not place or not heads_identifiers(heading):
        return False
    return any(cells[-1] for _, cells in columns[:place]) != any(cells[-1] for _, cells in columns[place:])


def _are_separate(left: list[Column], right: list[Column], *, parted: bool) -> bool:
    keys = [
        [column for place, column in enumerate(side) if (parted and not place) or _is_key(column[0])]
        for side in (left, right)
    ]
    pairs = [(ours, theirs) for ours in keys[0] for theirs in keys[1]]
    if any(ours[1] == theirs[1] for ours, theirs in pairs):
        return False
    lengths = _length(left), _length(right)
    uneven = abs(lengths[0] - lengths[1]) > 1 and any(axis_of(heading) for heading, _ in (*left, *right))
    for (heading, cells), (other, others) in pairs:
        if heading.casefold() == other.casefold() and (
            parted or len(left) == len(right) or _overlap(cells, others)
        ):
            return True
        if (parted or uneven) and _is_key(heading) and _is_key(other) and _overlap(cells, others):
            return True
    # One table has no rows that lack its first columns, though its last stations may lack their results.
    shorter = lengths[0] > lengths[1] > 0 and heads_identifiers(right[0][0])
    return parted and (lengths[0] + 1 < lengths[1] or shorter)


def _is_key(heading: str) -> bool:
    return heads_identifiers(heading) or axis_of(heading) is not None


def _overlap(cells: Sequence[str], others: Sequence[str]) -> bool:
    """Whether they list mostly the same things."""
    ours, theirs = set(cells) - {""}, set(others) - {""}
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))


def _length(columns: list[Column]) -> int:
    rows = range(len(columns[0][1]), 0, -1)
    return next((row for row in rows if any(cells[row - 1] for _, cells in columns)), 0)
