import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import geonetdesign as gnd
from tests.cases import SHAPES

NUGGET = {"covariance": "nugget", "sills": [[0.05]]}
SHORT = {"covariance": "spherical", "range": 900, "range_unit": "m", "sills": [[0.5]]}
LONG = {"covariance": "matern", "range": 4, "range_unit": "km", "smoothness": 1.5, "sills": 0.3}
sizes = st.floats(1e-6, 1e6)
terms = st.builds(
    lambda shape, sill, size, unit: (shape[0], sill, gnd.Length(size, unit), shape[1] or None),
    st.sampled_from(SHAPES),
    sizes,
    sizes,
    st.sampled_from([None, "m"]),
)


def loaded(folder, **document):
    (folder / "model.json").write_text(json.dumps({"format": 2, **document}))
    return gnd.Model.load(folder / "model.json")


@given(st.lists(terms, min_size=1, max_size=4), st.none() | sizes, st.sampled_from([None, (30, 0.5)]))
def test_a_model_comes_back_from_the_oldest_format_that_holds_it(structure, nugget, anisotropy):
    model = gnd.Model(structure=structure, nugget=nugget, anisotropy=anisotropy, error_variance="se")
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.json"))
        assert gnd.Model.load(path) == model
        assert json.loads(path.read_text())["format"] == min(len(structure), 2)


@pytest.mark.parametrize(
    "model",
    [
        gnd.Model(structure=["spherical,1,2.5 mi", "gaussian,2,40 km"]),
        gnd.Model("matern", structures=2, smoothness=1.5, nugget=0),
        gnd.Model("auto", structures=1),
    ],
)
def test_units_and_terms_still_to_be_fitted_are_kept(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert gnd.Model.load(tmp_path / "model.json") == model


def test_it_can_be_written_by_hand(tmp_path):
    model = loaded(tmp_path, variables=["zinc"], trend="linear", structures=[NUGGET, SHORT, LONG])
    assert model == gnd.Model(
        structure=["spherical,0.5,900m", "matern,0.3,4km,1.5"], nugget=0.05, trend="linear"
    )
    assert loaded(tmp_path, structures=[SHORT]) == gnd.Model("spherical", partial_sill=0.5, range="900 m")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"variables": ["lead", "zinc"], "structures": [SHORT]}, "variables lead.*zinc"),
        ({"variables": "zinc", "structures": [SHORT]}, "list of names"),
        ({"structures": [SHORT | {"sills": [[1, 0], [0, 1]]}]}, "structure 1.*only one variable"),
        ({"structures": [SHORT, LONG | {"sill": 1}]}, "structure 2 has the unknown keys 'sill'"),
        ({"structures": [SHORT, LONG | {"sills": -1}]}, "sill is -1"),
        ({"structures": [SHORT, LONG | {"range": None}]}, "each have a covariance, a range and sills"),
        ({"structures": [NUGGET | {"range": 5}, SHORT]}, "unknown keys 'range'"),
        ({"structures": [NUGGET]}, "Besides any nugget"),
        ({"structures": 2}, "list of objects"),
        ({"structures": [SHORT], "nugget": 1}, "unknown keys 'nugget'"),
    ],
)
def test_a_mistake_is_named(document, cause, tmp_path):
    with pytest.raises(gnd.ModelError, match=f"model.json.*{cause}"):
        loaded(tmp_path, **document)
