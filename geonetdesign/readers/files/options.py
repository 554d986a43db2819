"""What a user may hand to a reader, and the options that settle what a file leaves open."""

import codecs
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from geonetdesign.base.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

Source: TypeAlias = Union[str, "os.PathLike[str]", "DataFrame", "ArrayLike"]

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Each option applies to every input that leaves the matter open."""

    input_crs: Any = None
    x_column: str | None = None
    y_column: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            if str(self.decimal).lower() not in _DECIMAL_MARKS:
                raise InputError(f"The decimal mark {self.decimal!r} is unknown. Give --decimal '.' or ','.")
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal.lower()])
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.x_column is not None and self.x_column == self.y_column:
            raise InputError(f"--x-column and --y-column both name {self.x_column!r}. Name two columns.")


def _check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)  # Codecs such as base64 exist, but are not for text.
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"The encoding {encoding!r} is unknown. Give --encoding one such as utf-8, cp1252 or cp1251."
        ) from None
