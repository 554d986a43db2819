"""Words and numbers that stand for no value: those that the user names, and those that look the part."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.readers.tables.numerals import plain_number, tidy

_NINES = [
    float("9" * digits + tail) for digits in range(2, 11) for tail in ("", ".9", ".99", ".999", ".9999")
]
_ALWAYS_BELOW = (-9, -32768, -32767, -999.25, -8888, -7777, -6999, -2147483648, -2147483647)
_USUAL = np.array([*_NINES, *(-code for code in _NINES), *_ALWAYS_BELOW, 32767, 65535, 2147483647])
# Fill values such as 1e20, 1e31 and netCDF's 9.97e36 are spelt in too many ways to list.
_HUGE = 1e19
_SINGLE_PRECISION = 2e-7


@dataclass(frozen=True)
class GapCodes:
    """What --missing names. Words match in any case, and numbers however they are written."""

    words: frozenset[str]
    numbers: tuple[float, ...]

    @classmethod
    def named(cls, codes: Sequence[str]) -> "GapCodes":
        plain = [plain_number(code, ".") or plain_number(code, ",") for code in codes]
        return cls(
            frozenset(tidy(code).casefold() for code in codes),
            tuple(float(number) for number in plain if number is not None),
        )

    def is_word(self, cell: object) -> bool:
        return isinstance(cell, str) and tidy(cell).casefold() in self.words

    def names_cell(self, cell: object) -> bool:
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return bool(self.numbers) and bool(self.among(np.array([float(cell)]))[0])
        return self.is_word(cell)

    def among(self, values: Array) -> Mask:
        found = np.zeros(values.shape, dtype=bool)
        for code in self.numbers:
            if abs(code) >= _HUGE:  # People type 9.97e36 for 9.969209968386869e36.
                found |= np.abs(values / code - 1) < 5e-3
            else:  # A file may have held -999.9 in single precision.
                found |= (values == code) | (values == float(np.float32(code)) if code % 1 else False)
        return found


def suspected_codes(values: Array, *, signed: bool = False) -> Mask:
    """The values that are usual codes for a gap, and that stand apart from the rest.

    Unless the quantity is known to be `signed`, a code also stands apart by being the only negative value, by being
    twice as far out as any other, or by recurring well beyond them.

    >>> suspected_codes(np.array([3.0, -9999, 5, 1e31, 4])).tolist()
    [False, True, False, True, False]
    """
    coded = (values <= -9) | (values >= 99)
    large = values[coded]
    coded[coded] = (np.abs(large) >= _HUGE) | _near_a_code(large)
    if not coded.any():
        return coded
    others = values[~coded & ~np.isnan(values)]
    if len(others) < 2:
        return coded & (np.abs(values) >= 9999) if len(others) else np.zeros_like(coded)
    found, lowest, highest = values[coded], others.min(), others.max()
    apart = np.abs(found - np.median(others)) > 2 * (highest - lowest)
    if not signed:
        apart |= ((found < 0) & (lowest >= 0)) | ((found <= -99) & (found < 2 * lowest))
        apart |= (found > 999) & (found > 2 * highest)
    # True values come as large as the smallest codes, or nearly as large as a huge one, too often.
    chance = ((found > 0) & (found < 100)) | (signed & (np.abs(found) < 100))
    apart &= ~chance | ((np.abs(found) > 3 * max(-lowest, highest)) & (highest > lowest))
    if not signed:
        beyond = (found > 1.5 * max(highest, 0)) | (found < 1.5 * min(lowest, 0))
        distinct, counts = np.unique(found[beyond], return_counts=True)
        apart |= np.isin(found, distinct[counts > 2])
    apart &= (np.abs(found) < _HUGE) | (np.abs(found) > 1e6 * max(-lowest, highest))
    coded[coded] = apart
    return coded


def _near_a_code(values: Array) -> Mask:
    codes = np.sort(_USUAL)
    nearest = codes[np.searchsorted((codes[1:] + codes[:-1]) / 2, values)]
    return np.asarray(np.abs(values - nearest) <= _SINGLE_PRECISION * np.abs(nearest))
