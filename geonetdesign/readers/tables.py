"""Tables."""

import pandas as pd

from geonetdesign.readers.locations import is_path, locate
from geonetdesign.readers.options import ReadOptions, Source


def read_table(source: Source, *, role: str, options: ReadOptions) -> pd.DataFrame:
    return pd.read_csv(locate(source, role).path) if is_path(source) else pd.DataFrame(source)
