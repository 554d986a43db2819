"""The names of rasters and columns: a quantity and, with several variables, the suffix of one."""

import re
import unicodedata
from collections.abc import Sequence

from geonetdesign.writers.content.columns import free_name

_COMPARED = ("before", "after", "reduction", "proposal")
_QUANTITY = re.compile(
    r"(variance(?:_(?:before|after|reduction|proposal_\d+))?|prediction|median|misclassification_chance"
    r"|loo_standardised)(_.+)?"
)
_LONGEST = 40


def suffixes(variables: Sequence[str]) -> list[str]:
    """Safe in a file's or a column's name, and all different even where case is ignored. A lone variable has none.

    >>> suffixes(["Zn", "PM2.5 (µg/m³)", "zn", "after"])
    ['_zn', '_pm2_5_ug_m3', '_zn_2', '_v_after']
    """
    taken: list[str] = []
    for number, name in enumerate(variables, 1):
        plain = (
            unicodedata.normalize("NFKD", name).lower().replace("μ", "u").encode("ascii", "ignore").decode()
        )
        word = re.sub(r"[^a-z0-9]+", "_", plain)[:_LONGEST].strip("_") or f"v{number}"
        taken.append(free_name(f"v_{word}" if word.partition("_")[0] in _COMPARED else word, taken))
    return [f"_{word}" for word in taken] if len(taken) > 1 else [""] * len(taken)


def split_name(name: str) -> tuple[str, str]:
    """The quantity, which decides how it is drawn, and the suffix.

    >>> split_name("variance_after_zn"), split_name("sensitivity")
    (('variance_after', '_zn'), ('sensitivity', ''))
    """
    match = _QUANTITY.fullmatch(name)
    return (match[1], match[2] or "") if match else (name, "")


def captioned(caption: str, name: str) -> str:
    """The caption of a quantity, with the variable that this name is of."""
    suffix = split_name(name)[1]
    return f"{caption}: {suffix[1:]}" if suffix else caption
