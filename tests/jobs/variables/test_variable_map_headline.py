"""The first sentence of a map of several variables."""

import pandas as pd

import geonetdesign as gnd


def test_variables_that_tie_are_both_named():
    wells = pd.DataFrame({"x": [0, 4, 9], "y": [0, 7, 2], "zn": [1.0, 2, 4], "cu": [3.0, 1, 2]})
    model = gnd.Model(partial_sill=1, range=5)
    result = gnd.Problem(model, network=wells, targets=[[3, 3]], value=["zn", "cu"]).map()
    headline = " ".join(str(result).split()).split(". ")[0]
    assert "% for zn and" in headline
    assert headline.endswith("% for cu")
