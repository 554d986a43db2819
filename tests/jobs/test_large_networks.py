"""`map`, `rank` and `compare` from neighbourhoods, against the same jobs done exactly."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.base.options import running
from geonetdesign.solver.kriging.local import tiling

RNG = np.random.default_rng(0)
COUNT = 650
STATIONS = pd.DataFrame(
    {
        "x": RNG.uniform(0, 1000, COUNT),
        "y": RNG.uniform(0, 1000, COUNT),
        "zinc": RNG.normal(size=COUNT),
        "lead": np.where(RNG.random(COUNT) < 0.7, RNG.normal(size=COUNT), np.nan),
        "noise": RNG.uniform(0, 0.2, COUNT),
        "below": RNG.uniform(0, 30, COUNT),
    }
)
TARGETS, CANDIDATES = RNG.uniform(0, 1000, (250, 2)), RNG.uniform(0, 1000, (25, 2))
MODEL = gnd.Model(partial_sill=1, range=150, nugget=0.1)


def problem(model=MODEL, **options):
    return gnd.Problem(model, **{"network": STATIONS, "targets": TARGETS, "jobs": 1} | options)


def both(model=MODEL, **options):
    return (problem(model, approximate=approximate, **options) for approximate in (True, False))


def assert_maps_agree(ours, exact):
    assert 0 < ours.summary["approximation"]["largest_error"] < 0.01
    assert "approximation" not in exact.summary
    for name in (name for name in exact.targets if name.startswith("variance")):
        variance = exact.targets[name].to_numpy()
        assert ours.targets[name].to_numpy() == pytest.approx(variance, rel=0.01)
        if (predicted := name.replace("variance", "prediction")) in exact.targets:
            assert ((ours.targets[predicted] - exact.targets[predicted]) ** 2 / variance).mean() < 0.01


def test_it_turns_on_past_the_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", COUNT - 1)
    past, forced = problem().map(), problem(approximate=False).map()
    assert_maps_agree(past, forced)
    assert "Kriging is approximate" in str(past)
    assert forced.summary["options"]["exact"] is True
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", COUNT)
    assert problem().evaluate(criterion="K") == {
        "max-variance": forced.summary["values"]["max-variance"]["after"]
    }


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL.replace(anisotropy=(30, 0.2), trend="linear", error_variance="noise"), {"threshold": 0.2}),
        (
            gnd.Model(
                structure=["spherical,0.5,60", "exponential,0.5,400"], nugget=0.1, trend="known", mean=0
            ),
            {},
        ),
        (MODEL.replace(vertical_range=10), {"depth": "below", "depths": [5]}),
        pytest.param(MODEL, {"value": ["zinc", "lead"]}, marks=pytest.mark.filterwarnings("ignore")),
    ],
    ids=["anisotropy-errors-threshold", "nested-known", "depth", "variables"],
)
def test_maps_are_those_of_exact_kriging(model, options):
    assert_maps_agree(*(each.map() for each in both(model, **{"value": "zinc"} | options)))


@pytest.mark.filterwarnings("ignore")
def test_a_world_list_maps_a_pole_and_the_date_line():
    def points(longitude, latitude, **columns):
        return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(longitude, latitude), crs=4326)

    rng = np.random.default_rng(1)
    world = points(
        rng.uniform(-180, 180, 900), np.degrees(np.arcsin(rng.uniform(-1, 1, 900))), z=rng.normal(size=900)
    )
    targets = points([179.99, -179.99, 0, 120, 10, 11], [-17, -17, 90, -89.9, 50, 51])
    model = gnd.Model(partial_sill=1, range="2000km", nugget=0.1)
    assert_maps_agree(*(each.map() for each in both(model, network=world, targets=targets, value="z")))


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance"])
def test_rank_finds_the_gains_of_exact_kriging(criterion):
    candidates = np.vstack([CANDIDATES, TARGETS[:200:2], STATIONS[["x", "y"]][:1]])
    rankings = [each.rank(criterion) for each in both(MODEL.replace(trend="linear"), candidates=candidates)]
    column = criterion.replace("-", "_")
    ours, exact = (
        each.candidates.set_index(each.candidates.geometry.x)[f"{column}_gain"] for each in rankings
    )
    assert ours[exact.index].to_numpy() == pytest.approx(exact.to_numpy(), abs=0.02 * exact.max())
    assert rankings[0].candidates[column][0] == pytest.approx(
        rankings[0].summary["values"][criterion]["after"]
    )


def test_compare_tells_single_sites_apart():
    proposals = {"a": TARGETS[:1], "b": TARGETS[1:2]}
    ours, exact = (each.compare(proposals, keep_network=True).summary for each in both())
    assert "approximation" in ours
    for own, other in zip(ours["designs"], exact["designs"], strict=True):
        assert (own["name"], own["gain_percent"]) == (
            other["name"],
            pytest.approx(other["gain_percent"], rel=0.05),
        )


def test_evaluate_gives_the_criteria_that_have_a_local_form():
    ours, exact = both()
    assert set(ours.evaluate()) == {"mean-variance", "max-variance"}
    assert ours.evaluate(criterion="p90-variance") == pytest.approx(
        exact.evaluate(criterion="p90-variance"), rel=0.01
    )


def test_an_error_that_cannot_be_brought_down_is_a_warning(monkeypatch):
    monkeypatch.setattr(tiling, "LARGEST_NEIGHBOURHOOD", tiling.NEIGHBOURHOOD)
    with pytest.warns(UserWarning, match=r"overstates the variance by up to .*--exact"):
        result = problem(gnd.Model(partial_sill=1, range=900, error_variance=5), approximate=True).map()
    assert result.summary["approximation"]["largest_error"] > 0.01


@pytest.mark.parametrize(
    ("subject", "question"),
    [
        ("the criterion entropy", lambda local: local.rank("entropy")),
        ("the criterion mean-empirical", lambda local: local.evaluate(criterion="mean-empirical")),
        ("rank by p90-variance", lambda local: local.rank("p90-variance")),
        ("satellites", lambda local: local.satellites(5)),
        ("score", lambda local: local.score([[0]])),
        ("simulate", gnd.simulate),
        ("cokriging", lambda _: problem(None, value=["zinc", "lead"], cokriging=True, approximate=True)),
    ],
)
def test_what_has_no_local_form_is_refused_by_name(subject, question):
    with pytest.raises(gnd.ModelError, match=f"--approximate cannot be used with {subject}"):
        question(problem(approximate=True))


def test_past_the_limit_a_refusal_offers_exact_kriging(monkeypatch):
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", 100)
    with pytest.raises(gnd.ModelError, match=r"650 stations.*the criterion entropy.*--exact"):
        problem().rank("entropy")


@pytest.mark.filterwarnings("ignore:Kriging from neighbourhoods overstates")
def test_a_map_does_not_depend_on_what_was_evaluated_before():
    noisy = gnd.Model(partial_sill=1, range=500, error_variance=3)
    fresh, used = (problem(noisy, approximate=True) for _ in range(2))
    used.evaluate(CANDIDATES)
    assert used.map().summary["approximation"] == fresh.map().summary["approximation"]


@pytest.mark.filterwarnings("ignore")
def test_cokriged_rows_do_not_count_towards_the_limit(monkeypatch):
    few = STATIONS[:40].assign(copper=STATIONS["noise"], lead=STATIONS["below"])
    sills = 0.7 * np.eye(3) + 0.3
    structure = [("exponential", sills, 150)]
    model = gnd.Model(variables=["zinc", "lead", "copper"], structure=structure, nugget=sills / 10)
    exact = problem(model, network=few, value=list(model.variables)).map().summary
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", 50)
    found = problem(model, network=few, value=list(model.variables)).map().summary
    assert "approximation" not in found
    assert found["values"] == exact["values"]


def test_a_large_network_is_evaluated_locally_though_todays_is_small(monkeypatch):
    small = problem(network=CANDIDATES)
    exact = small.evaluate(STATIONS, criterion=["mean-variance", "max-variance"])
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", 100)
    assert small.evaluate(STATIONS) == pytest.approx(exact, rel=0.01)
    with pytest.raises(gnd.ModelError, match=r"650 stations.*the criterion mean-empirical.*--exact"):
        small.evaluate(STATIONS, criterion="mean-empirical")
