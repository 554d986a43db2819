"""Sites whose names could be taken for something else."""

import numpy as np
import pandas as pd
import pytest

from geonetdesign.base.errors import collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.readings.past import read_history


def counts_at(sites):
    counts = np.random.default_rng(0).integers(0, 5, (40, len(sites)))
    return pd.DataFrame(counts, pd.date_range("2020", periods=40, name="date"), sites).reset_index()


@pytest.mark.parametrize("sites", [["North Station", "Nome", "ID"], ["1.1.1", "1.1.2", "17-31-1"]])
def test_one_row_a_date_is_never_taken_for_another_layout(sites):
    assert list(read_history(counts_at(sites), ReadOptions()).columns) == sites


def test_a_site_called_day_is_not_dropped_in_silence():
    with collect_warnings() as said:
        read_history(counts_at(["a", "b", "Day"]), ReadOptions())
    assert "'Day' was taken for a time" in said[0]
