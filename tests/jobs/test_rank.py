from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geonetdesign as gnd
from geonetdesign.jobs.rank import scoring
from tests import reference

DATA = Path(__file__).parents[1] / "data" / "acid"
RNG = np.random.default_rng(3)
STATIONS, CANDIDATES, TARGETS = (RNG.uniform(0, 100, (count, 2)) for count in (9, 6, 40))
MODEL = gnd.Model(partial_sill=1.5, range=30, nugget=0.2)
FIELD = reference.Field(partial_sill=1.5, range=30, nugget=0.2, estimated=("partial_sill", "range", "nugget"))


def points(xy, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def expected(field, xy, weights=None, noise=0.0):
    return reference.evaluate(field, xy, np.ones((len(xy), 1)), TARGETS, np.ones((40, 1)), weights, noise)


@pytest.mark.parametrize("trend, miles", [("quadratic", 51.7), ("constant", 300)])
def test_the_acid_study_agrees_with_its_reference_values(acid, trend, miles):
    table = pd.read_csv(DATA / "reference_ranking.csv").query("trend == @trend").set_index("added")
    ranking = gnd.Problem(
        gnd.Model(partial_sill=0.901, range=f"{miles} mi", trend=trend),
        network=acid / "stations.shp",
        candidates=acid / "candidates.gpkg",
        targets=DATA / "reference_targets.csv",
    ).rank("CP", "K", "EK", "mean-variance")
    ours = ranking.candidates.set_index("name")
    for column in ("max_variance", "mean_variance", "max_empirical"):
        assert ranking.values[column.replace("_", "-")]["before"] == pytest.approx(
            table[column]["(none)"], abs=1e-6
        )
        assert ours[column].to_numpy() == pytest.approx(table[column][ours.index].to_numpy(), abs=1e-6)
    change = ours.covariance_parameters - ranking.values["covariance-parameters"]["before"]
    assert change.to_numpy() == pytest.approx(
        table.covariance_parameters_change[ours.index].to_numpy(), abs=1e-6
    )
    assert ours.index[0] == {"quadratic": "Charleston", "constant": "Minneapolis"}[trend]


@pytest.mark.parametrize("likelihood", ["ml", "reml"])
def test_all_criteria_with_weights_and_a_column_of_error_variances(likelihood):
    noise, weights = np.linspace(0, 0.3, 15), np.linspace(1, 3, 40)
    ranking = gnd.Problem(
        MODEL.replace(error_variance="noise"),
        network=points(STATIONS, noise=noise[:9]),
        candidates=points(CANDIDATES, noise=noise[9:], row=range(6)),
        targets=points(TARGETS, need=weights),
        weights="need",
        likelihood=likelihood,
    ).rank(reference.CRITERIA)
    field = reference.replace(FIELD, likelihood=likelihood)
    before = expected(field, STATIONS, weights, noise[:9])
    after = [
        expected(field, np.vstack([STATIONS, CANDIDATES[row]]), weights, noise[[*range(9), 9 + row]])
        for row in ranking.candidates.row
    ]
    for name in reference.CRITERIA:
        column = name.replace("-", "_")
        assert ranking.candidates[column].tolist() == pytest.approx([values[name] for values in after])
        assert ranking.candidates.sort_values(f"{column}_rank")[column].is_monotonic_increasing
        assert ranking.values[name] == pytest.approx({"before": before[name], "after": after[0][name]})
    assert ranking.candidates.max_variance_rank.tolist() == [1, 2, 3, 4, 5, 6]
    assert ranking.sites.status.tolist() == ["existing"] * 9 + ["added"]
    winner = np.vstack([STATIONS, CANDIDATES[ranking.candidates.row[0]]])
    variance = reference.variance(field, winner, TARGETS, error_variance=ranking.sites.noise.to_numpy())
    assert ranking.targets.variance_after.to_numpy() == pytest.approx(variance)
    assert ranking.summary["deciding_cell"]["max-variance"]["after"] == pytest.approx(
        TARGETS[variance.argmax()]
    )


def test_ties_on_the_maximum_go_to_the_lower_mean():
    model = gnd.Model("spherical", partial_sill=1, range=25, trend="known")
    problem = gnd.Problem(
        model, network=STATIONS, candidates=CANDIDATES, targets=np.vstack([TARGETS, [900, 900]])
    )
    ranked = problem.rank("max-variance", "mean-variance").candidates
    assert (ranked.max_variance == 1).all()
    assert ranked.mean_variance_rank.tolist() == [1, 2, 3, 4, 5, 6]


def test_targets_of_no_weight_do_not_decide_the_maximum():
    targets = points(np.vstack([TARGETS, [900, 900]]), need=[1] * 40 + [0])
    ranking = gnd.Problem(
        MODEL, network=STATIONS, candidates=CANDIDATES, targets=targets, weights="need"
    ).rank("K")
    assert ranking.values["max-variance"]["before"] == pytest.approx(
        expected(FIELD, STATIONS)["max-variance"]
    )


def test_without_candidates_every_target_is_one_and_some_criteria_need_no_targets():
    assert len(gnd.Problem(MODEL, network=STATIONS, targets=TARGETS).rank().candidates) == 40
    problem = gnd.Problem(MODEL, network=STATIONS, candidates=CANDIDATES)
    best = min(expected(FIELD, np.vstack([STATIONS, xy]))["entropy"] for xy in CANDIDATES)
    assert problem.rank("D").values["entropy"]["after"] == pytest.approx(best)
    with pytest.raises(gnd.InputError, match="no targets"):
        problem.rank("K")


def test_several_models_are_averaged_and_their_winners_counted():
    ranges = (5, 30, 200)
    models = [MODEL.replace(range=size) for size in ranges]
    ranked = (
        gnd.Problem(models, network=STATIONS, candidates=CANDIDATES, targets=TARGETS).rank("K").candidates
    )
    designs = [np.vstack([STATIONS, xy]) for xy in shapely.get_coordinates(ranked.geometry)]
    scores = np.array(
        [
            [reference.variance(reference.replace(FIELD, range=size), xy, TARGETS).max() for xy in designs]
            for size in ranges
        ]
    )
    assert ranked.max_variance.to_numpy() == pytest.approx(scores.mean(axis=0))
    assert ranked.max_variance_wins.to_numpy() == pytest.approx(
        np.bincount(scores.argmin(axis=1), minlength=6) / 3
    )


def test_coincident_stations_are_one_site_and_two_rows():
    doubled = points(STATIONS[[*range(9), 4]], name=list("abcdefghij"))
    with pytest.warns(gnd.GeoNetDesignWarning, match="e = j"):
        ranking = gnd.Problem(MODEL, network=doubled, candidates=CANDIDATES, targets=TARGETS).rank()
    assert ranking.values["mean-variance"]["before"] == pytest.approx(
        expected(FIELD, STATIONS)["mean-variance"]
    )
    assert len(ranking.sites) == 11
    assert any("coincide" in warning for warning in ranking.summary["warnings"])


@pytest.mark.parametrize(
    "apart, outcome", [(1e-6, pytest.raises(gnd.ModelError)), (1e-3, pytest.warns(gnd.GeoNetDesignWarning))]
)
def test_near_duplicates_under_a_gaussian_model_are_named(apart, outcome):
    network = points(np.vstack([STATIONS, STATIONS[2] + apart]), name=list("abcdefghij"))
    with outcome as caught:
        gnd.Problem(gnd.Model("gaussian", partial_sill=1, range=30), network=network, targets=TARGETS).map()
    message = str(caught.value if apart < 1e-4 else caught[0].message)
    assert "singular" in message and "c and j" in message and "--nugget" in message


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "mean-empirical"])
def test_a_large_grid_is_screened_and_refined_to_about_the_exact_winner(criterion, monkeypatch):
    region = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 100, 100)])
    problem = gnd.Problem(MODEL, network=STATIONS, targets=gnd.grid(region, spacing=2.5))
    exact = problem.rank(criterion)
    for name, value in {"ALL_CELLS_AS_CANDIDATES": 100, "THINNED_CELLS": 70, "SHORTLIST": 5}.items():
        monkeypatch.setattr(scoring, name, value)
    thinned = problem.rank(criterion)
    column = criterion.replace("-", "_")
    assert any("screened" in warning for warning in thinned.warnings)
    assert len(thinned.candidates) < 400
    assert thinned.values[criterion] == pytest.approx(exact.values[criterion], rel=1e-3)
    finalists = thinned.candidates[thinned.candidates.full_grid]
    by_place = exact.candidates.set_index(exact.candidates.geometry.to_wkt())[column]
    assert finalists[column].to_numpy() == pytest.approx(by_place[finalists.geometry.to_wkt()].to_numpy())


def test_results_cannot_be_changed_from_outside_and_progress_is_reported():
    calls = []
    problem = gnd.Problem(MODEL, network=STATIONS, candidates=CANDIDATES, targets=TARGETS)
    ranking = problem.rank(progress=lambda *call: calls.append(call))
    ranking.candidates["mean_variance"] = 0.0
    assert ranking.candidates.mean_variance.min() > 0
    assert calls and calls[-1][1] == calls[-1][2]
    assert "is the best" in str(ranking) and "<table" in ranking._repr_html_()


def test_candidates_without_names_are_new_1_and_so_on_from_the_best():
    ranking = gnd.Problem(MODEL, network=STATIONS, candidates=CANDIDATES, targets=TARGETS).rank(
        "mean-variance", "CP"
    )
    assert ranking.candidates["site_name"].tolist() == [f"New {number}" for number in range(1, 7)]
    best = ranking.candidates.geometry[0]
    assert f"New 1 (x {best.x:.7g}, y {best.y:.7g}) is the best" in " ".join(str(ranking).split())
    other = ranking.candidates.query("covariance_parameters_rank == 1")["site_name"].item()
    assert [each["site_name"] for each in ranking.summary["winners"].values()] == ["New 1", other]


def test_what_is_left_of_no_variance_is_zero_and_not_round_off():
    ranking = gnd.Problem(MODEL, network=STATIONS, candidates=CANDIDATES, targets=STATIONS).rank(
        "mean-variance"
    )
    assert ranking.candidates["mean_variance"].tolist() == [0] * 6
