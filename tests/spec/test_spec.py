import dataclasses
import json
import pickle

import pytest

import geonetdesign as gnd
from geonetdesign.base.units import parse_length

PLAIN = {"partial_sill": 1, "range": 10}


@pytest.mark.parametrize(
    "text, metres",
    [
        ("25mi", 40233.6),
        ("40 km", 4e4),
        ("300m", 300),
        ("500ft", 152.4),
        (" 1.5E3 Metres ", 1500),
        (12, None),
    ],
)
def test_lengths_take_units(text, metres):
    assert parse_length(text).metres == (metres and pytest.approx(metres))


@pytest.mark.parametrize("text", ["", "km", "1,5 km", "5 furlongs", "-1m", "0", "nan", "1e999", True, None])
def test_what_is_no_length_is_refused(text):
    with pytest.raises(gnd.InputError, match="spacing"):
        parse_length(text, "spacing")


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"partial_sill": 0}, "partial sill is 0"),
        ({"partial_sill": float("nan")}, "finite"),
        ({"range": -3}, "range is -3"),
        ({"nugget": -0.1}, "nugget is -0.1"),
        ({"error_variance": "-1"}, "error variance is -1"),
        ({"covariance": "cubic"}, "Use one of exponential"),
        ({"covariance": "matern"}, "needs a smoothness"),
        ({"covariance": "powered-exponential", "smoothness": 2.5}, "at most 2"),
        ({"smoothness": 1.5}, "has no smoothness"),
        ({"anisotropy": (30, 2)}, "minor range over the major"),
        ({"anisotropy": "30"}, "azimuth and a ratio"),
        ({"trend": "cubic"}, "trend 'cubic'"),
        ({"trend": "known", "covariates": "height"}, "known mean"),
        ({"mean": 3}, "Use the known trend"),
    ],
)
def test_impossible_parameters_are_refused(changes, cause):
    with pytest.raises(gnd.InputError, match=cause):
        gnd.Model(**PLAIN | changes)


@pytest.mark.parametrize(
    "model",
    [
        gnd.Model(**PLAIN),
        gnd.Model(partial_sill=0.901, range="51.7 mi", trend="known", mean=2.5, transform="log"),
        gnd.Model(
            "matern", **PLAIN, smoothness=1.2, anisotropy="30,0.5", error_variance="se", covariates="dist"
        ),
        gnd.Model("auto", trend="linear", categorical=["soil"]),
    ],
)
def test_a_model_comes_back_from_its_file_unchanged(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert gnd.Model.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))
    assert eval(repr(model), {"Model": gnd.Model}) == model
    with pytest.raises(gnd.OutputError):
        model.save(tmp_path / "model.json")


def test_the_file_states_its_format_and_metres(tmp_path):
    gnd.Model(partial_sill=1, range="2 km").save(tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())
    assert (saved["format"], saved["range"], saved["range_unit"], saved["nugget"]) == (1, 2000, "m", 0)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"format": 3}, "Upgrade"),
        ({"nuget": 1}, "unknown keys 'nuget'"),
        ({"range_unit": "deg"}, "unknown unit"),
    ],
)
def test_a_file_that_cannot_be_read_whole_is_refused(changes, cause, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"format": 1, **PLAIN, **changes}))
    with pytest.raises(gnd.ModelError, match=f"model.json.*{cause}"):
        gnd.Model.load(tmp_path / "model.json")


def test_a_model_is_frozen_and_a_changed_copy_forgets_the_fit():
    model = gnd.Model("matern", **PLAIN, smoothness=1.5, covariates="a.tif", fit={"likelihood": "ml"})
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.nugget = 1
    assert model.replace(partial_sill=1, covariates="moved/a.tif").fit == model.fit
    assert model.replace(nugget=0.1).fit is None
    assert model.replace(covariance="gaussian").smoothness is None


def test_a_bare_length_stands_for_its_number():
    reach = gnd.Model(**PLAIN).range
    assert isinstance(reach, gnd.Length)
    assert (reach == 10, reach == 11, float(reach)) == (True, False, 10.0)
    assert len({reach, 10, gnd.Length(10)}) == 1


def test_a_length_never_loses_its_unit():
    reach = gnd.Model(partial_sill=1, range="10 km").range
    assert reach == gnd.Length(10, "km")
    assert reach not in (10, 10_000, gnd.Length(10))
    with pytest.raises(gnd.InputError, match=r"Use \.metres or \.value"):
        float(reach)


@pytest.mark.parametrize("parts", [(10, "furlong"), ("10 km",)])
def test_a_length_is_a_number_and_a_known_unit(parts):
    with pytest.raises(gnd.InputError, match="is not a length"):
        gnd.Length(*parts)
