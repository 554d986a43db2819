import math

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.jobs.allocate import maps as allocate_maps
from tests.allocation_reference import criterion_value, error_covariance, fedorov_matrix, random_matrix

NAMES = list("abcdef")
MATRIX = pd.DataFrame(random_matrix(4, 6), NAMES, NAMES)
XY = np.random.default_rng(0).random((60, 2)) * 100
MODEL = gnd.Model("exponential", partial_sill=2, range=40, error_variance=0.5)
SQUARE = shapely.box(0, 0, 100, 100)


def share(*model, **options):
    return gnd.allocate(*model, **{"observations": 12, "jobs": 1, **options})


def share_matrix(**options):
    return share(**{"covariance_matrix": MATRIX, "error_variance": 2, **options})


def after(result):
    return next(iter(result.values.values()))["after"]


@pytest.mark.parametrize("method", ["newton", "exchange"])
@pytest.mark.parametrize(
    ("noise", "log_determinant", "largest", "first", "trace"),
    [
        (0.01, -65.18227, 0.283805, 1, 13.90574),
        (0.1, -22.64515, 1.042161, 2, 50.46380),
        (1, -8.642825, 3.061772, 6, 140.2455),
    ],
)
def test_fedorovs_example(method, noise, log_determinant, largest, first, trace):
    given = {"covariance_matrix": fedorov_matrix(), "observations": 100, "error_variance": 100 * noise}
    by_d, by_mean = share(**given, criterion="D", method=method), share(**given, method=method)
    assert max(by_d.gap, by_mean.gap) < 1e-6
    assert by_d.values["entropy"]["after"] == pytest.approx(log_determinant, abs=1e-5)
    assert by_d.values["entropy"]["before"] == pytest.approx(-math.log(50))
    assert by_d.table["variance"].max() == pytest.approx(largest, abs=1e-5)
    assert list(np.flatnonzero(by_d.weights) + 1) == list(range(first, 51 - first))
    # The last trace is known to four decimals only.
    assert by_mean.summary["trace"]["after"] == pytest.approx(trace, abs=5e-5 if noise == 1 else 1e-5)
    assert after(by_mean) == pytest.approx(trace / 49, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "importance"),
    [
        ({"subset": ["b", "e"]}, np.diag([0, 1, 0, 0, 1, 0])),
        ({"weights": [1, 2, 3, 0, 5, 6]}, np.diag([1, 2, 3, 0, 5, 6])),
        ({"weights": {"f": 3, "a": 1}}, np.diag([1, 0, 0, 0, 0, 3])),
        ({"weights": pd.Series({"f": 3, "a": 1})}, np.diag([1, 0, 0, 0, 0, 3])),
        ({"weights": random_matrix(9, 6, rank=2)}, random_matrix(9, 6, rank=2)),
        ({"weights": MATRIX.iloc[::-1, ::-1]}, MATRIX.to_numpy()),
    ],
)
@pytest.mark.parametrize("trend", ["known", "constant"])
def test_any_matrix_a_meets_the_equivalence_theorem(options, importance, trend):
    result, basis = share_matrix(trend=trend, **options), np.ones((6, int(trend == "constant")))
    errors = error_covariance(MATRIX.to_numpy(), basis, 6 * result.weights)[0]
    sensitivity = np.diag(errors @ importance @ errors) / np.trace(importance)
    assert result.summary["trace"]["after"] == pytest.approx(np.trace(importance @ errors))
    assert result.table["sensitivity"].to_numpy() == pytest.approx(sensitivity)
    assert 6 * (sensitivity.max() - result.weights @ sensitivity) == pytest.approx(result.gap, abs=1e-10)
    rounded = criterion_value("mean-variance", MATRIX.to_numpy(), basis, result.observations / 2, importance)
    assert result.summary["rounding"]["value"] == pytest.approx(rounded)
    assert result.summary["rounding"]["cost"] == pytest.approx(rounded - after(result))


@pytest.mark.parametrize(
    "criterion", ["mean-variance", "max-variance", "entropy", "trend-parameters", "trend-trace"]
)
@pytest.mark.parametrize(("stations", "targets"), [(0, 9), (2, 45), (5, 45)])
def test_a_network_a_trend_and_other_targets_match_the_reference(criterion, stations, targets):
    noise = np.linspace(0.2, 1, 10 + stations)
    frame = pd.DataFrame({"x": XY[: len(noise), 0], "y": XY[: len(noise), 1], "noise": noise})
    points = pd.DataFrame({"x": XY[-targets:, 0], "y": XY[-targets:, 1], "worth": np.arange(targets) % 4})
    result = share(
        MODEL,
        trend="linear",
        error_variance="noise",
        candidates=frame[:10],
        network=frame[10:] if stations else None,
        network_error_variance="noise" if stations else None,
        targets=points,
        weights="worth" if criterion.endswith("variance") else None,
        criterion=criterion,
    )
    xy = np.vstack([XY[: len(noise)], XY[-targets:]])
    low, high = xy.min(axis=0), xy.max(axis=0)
    basis = np.column_stack([np.ones(len(xy)), (2 * xy - low - high) / (high - low)])
    precision = np.concatenate([12 * result.weights / noise[:10], 1 / noise[10:], np.zeros(targets)])
    errors, trend = error_covariance(2 * np.exp(-cdist(xy, xy) / 40), basis, precision)
    variance = np.diag(errors)[-targets:]
    expected = {
        "mean-variance": np.average(variance, weights=points["worth"]),
        "max-variance": variance[points["worth"] > 0].max(),
        "entropy": np.linalg.slogdet(errors[:10, :10])[1],
        "trend-parameters": np.linalg.slogdet(trend)[1],
        "trend-trace": np.trace(trend),
    }
    assert after(result) == pytest.approx(expected[criterion], rel=1e-9)
    assert result.gap < 1e-6 and result.observations.sum() == 12
    assert math.isinf(result.values[criterion]["before"]) == (stations < 3)
    assert result._content.layers["targets"].frame["variance_after"].to_numpy() == pytest.approx(variance)


@pytest.mark.parametrize(
    "criterion", ["mean-variance", "max-variance", "entropy", "trend-parameters", "trend-trace"]
)
def test_the_raster_equals_the_candidates_sensitivity_where_they_are_its_cells(criterion):
    result = share(MODEL, network=XY[:3], targets=gnd.grid(SQUARE, spacing=20), criterion=criterion)
    assert result.raster("sensitivity").ravel() == pytest.approx(result.table["sensitivity"].to_numpy())
    assert result.raster("variance_after").ravel() == pytest.approx(result.table["variance"].to_numpy())


def test_a_raster_over_sampled_targets_is_close_to_the_exact_one_and_says_so(monkeypatch):
    given = {"candidates": XY[:8], "targets": gnd.grid(SQUARE, spacing=2)}
    exact = share(MODEL, **given)
    monkeypatch.setattr(allocate_maps, "_PAIRS_TO_SPEND", 1)
    sampled = share(MODEL, **given)
    assert "a sample of" in " ".join(repr(sampled).split()) and "a sample of" not in repr(exact)
    assert sampled.raster("sensitivity") == pytest.approx(exact.raster("sensitivity"), rel=0.08)


def test_candidates_alone_get_a_raster_that_peaks_near_their_largest_sensitivity():
    result = share(MODEL, candidates=XY, weights=random_matrix(0, 60))
    assert result.raster("sensitivity").max() == pytest.approx(result.table["sensitivity"].max(), rel=0.15)


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "entropy", "trend-parameters"])
def test_the_eigenfunction_route_meets_the_kernel_route(criterion):
    given = {"candidates": XY[:30], "targets": XY[30:], "criterion": criterion}
    kernel, cuts = share(MODEL, **given), [share(MODEL, **given, rank=rank) for rank in (2, 12, 30)]
    excess = [after(cut) - after(kernel) for cut in cuts]
    assert excess[0] > excess[1] > 1e-6 > abs(excess[2])
    assert cuts[2].weights == pytest.approx(kernel.weights, abs=1e-3)
    eigenvalues = np.linalg.eigvalsh(2 * np.exp(-cdist(XY[:30], XY[:30]) / 40))
    assert cuts[1].summary["eigenfunctions"]["variance_left_out"] == pytest.approx(eigenvalues[:-12].sum())
    assert all(cut.gap < 1e-6 and cut.summary["lower_bound"] <= after(kernel) for cut in cuts)


def test_the_automatic_rank_rises_as_the_error_variance_falls():
    smooth = MODEL.replace(covariance="gaussian")
    cuts = [share(smooth, candidates=XY, error_variance=noise, rank="auto") for noise in (10, 0.1)]
    assert cuts[0].summary["eigenfunctions"]["rank"] < cuts[1].summary["eigenfunctions"]["rank"] < 60
    assert after(cuts[1]) == pytest.approx(after(share(smooth, candidates=XY, error_variance=0.1)), rel=1e-3)


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "entropy"])
def test_a_singular_matrix_gives_the_limit_of_nearly_singular_ones(criterion):
    matrix = random_matrix(1, 8, rank=3)
    singular = share_matrix(covariance_matrix=matrix, criterion=criterion)
    nearly = share_matrix(covariance_matrix=matrix + 1e-8 * np.eye(8), criterion=criterion)
    assert singular.gap < 1e-6
    assert singular.table["variance"].to_numpy() == pytest.approx(
        nearly.table["variance"].to_numpy(), abs=1e-3
    )
    if criterion == "entropy":
        assert singular.summary["values"]["entropy"]["after"] is None and "singular" in singular.warnings[0]
        assert singular.summary["rounding"]["cost"] == pytest.approx(
            nearly.summary["rounding"]["cost"], abs=1e-5
        )


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "entropy"])
def test_the_unit_of_measurement_changes_no_weight(unit, criterion):
    scaled = share_matrix(covariance_matrix=MATRIX * unit, error_variance=2 * unit, criterion=criterion)
    assert scaled.weights == pytest.approx(share_matrix(criterion=criterion).weights, abs=1e-4)
    assert scaled.summary["converged"]


def test_candidates_join_by_name_in_any_order_and_bring_their_columns():
    table = pd.DataFrame(
        {"kind": "road", "code": NAMES, "noise": [1, 2, 3, 4, 5, 6.0], "size": [3, 1, 4, 1, 5, 9]}
    )
    given = {"error_variance": "noise", "weights": "size", "covariates": "size"}
    plain = share_matrix(candidates=table[::-1], **given)
    placed = share_matrix(candidates=table.assign(x=XY[:6, 0], y=XY[:6, 1])[::-1], **given)
    basis, precision = (
        np.column_stack([np.ones(6), table["size"]]),
        12 * plain.weights / table["noise"].to_numpy(),
    )
    expected = criterion_value("mean-variance", MATRIX.to_numpy(), basis, precision, np.diag(table["size"]))
    assert after(plain) == pytest.approx(expected) == after(placed)
    assert plain.candidates is None and list(plain.table["name"]) == NAMES == list(placed.candidates["code"])
    assert placed.candidates["weight"].to_numpy() == pytest.approx(plain.weights)


def test_a_component_without_a_candidate_is_predicted_but_not_observed():
    result = share_matrix(candidates=pd.DataFrame({"code": list("fdc"), "x": [1, 2, 3], "y": [3, 1, 2]}))
    assert result.observations[[0, 1, 4]].sum() == 0 and len(result.candidates) == 3
    assert "a, b, e" in result.warnings[0]
    expected = criterion_value("mean-variance", MATRIX.to_numpy(), np.zeros((6, 0)), 6 * result.weights)
    assert after(result) == pytest.approx(expected)


def test_a_history_without_shrinkage_is_its_sample_covariance():
    history = pd.DataFrame(
        np.random.default_rng(0).multivariate_normal(np.zeros(6), MATRIX, 50), columns=NAMES
    )
    result = share(history=history, shrinkage=0, error_variance=2)
    assert result.weights == pytest.approx(share_matrix(covariance_matrix=history.cov()).weights, abs=1e-6)
    assert 0 < share(history=history, error_variance=2).summary["shrinkage"] < 1


def test_an_early_stop_is_reported_and_its_bound_holds():
    early = share_matrix(time_limit=1e-9)
    assert not early.summary["converged"] and "time limit" in early.warnings[0]
    assert early.summary["lower_bound"] < after(share_matrix()) < after(early)


def test_too_few_observations_for_the_trend_keep_their_weights_and_warn():
    result = share(MODEL, candidates=XY[:9], trend="linear", observations=2)
    assert result.summary["rounding"]["value"] is None and "cannot estimate" in result.warnings[0]


def test_results_do_not_depend_on_the_number_of_jobs():
    given = {"candidates": XY, "targets": gnd.grid(SQUARE, spacing=4), "criterion": "max-variance"}
    assert np.array_equal(share(MODEL, **given).weights, share(MODEL, **given, jobs=2).weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance_matrix": np.ones((2, 3))}, "square"),
        ({"covariance_matrix": None}, "none was given"),
        ({"history": MATRIX}, "--covariance-matrix and --history were given"),
        ({"observations": 2.5}, "whole number"),
        ({"error_variance": None}, "Give --error-variance"),
        ({"error_variance": -1}, "impossible"),
        ({"error_variance": 1e-20}, "too much to compute with"),
        ({"error_variance": "noise"}, "needs a table"),
        ({"criterion": "CP"}, "cannot share"),
        ({"criterion": "trend-parameters"}, "known mean"),
        ({"criterion": "trend-trace"}, "known mean"),
        ({"criterion": "D", "subset": "a"}, "no targets"),
        ({"criterion": "K", "weights": MATRIX}, "means nothing"),
        ({"subset": ["a", "z"]}, "'z'"),
        ({"subset": []}, "empty"),
        ({"weights": [1, 2]}, "shape"),
        ({"weights": [1, -1, 1, 1, 1, 1]}, "-1 at b"),
        ({"weights": [0] * 6}, "weight of 0"),
        ({"weights": list("uvwxyz")}, "not all numbers"),
        ({"trend": "linear"}, "needs coordinates"),
        ({"rank": 0}, "or auto"),
        ({"rank": "many"}, "or auto"),
        ({"tolerance": math.nan}, "above 0"),
        ({"method": "magic"}, "newton, exchange"),
        ({"shrinkage": 0.1}, "there is none"),
        ({"network": XY}, "with network"),
        ({"network_error_variance": 1}, "Give --network"),
        ({"candidates": XY}, "No column"),
        ({"candidates": XY, "covariance_matrix": np.eye(3)}, "60 candidates and 3 components"),
        ({"candidates": pd.DataFrame({"id": list("abcdeF")})}, "'F', which names no component, while 'f'"),
        ({"candidates": pd.DataFrame({"id": list("aabcde")})}, "repeats 'a'"),
        ({"candidates": pd.DataFrame({"from": NAMES, "to": NAMES[::-1]})}, "--name-column"),
        ({"covariance_matrix": None, "history": MATRIX, "shrinkage": 2}, "from 0 to 1"),
        ({"covariance_matrix": None, "history": MATRIX.assign(c=np.nan)}, "readings for c"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(gnd.InputError, match=message):
        share_matrix(**options)


def test_candidates_in_a_line_cannot_estimate_a_plane():
    with pytest.raises(gnd.ModelError, match="cannot estimate the trend"):
        share(MODEL, candidates=[[0, 0], [1, 1], [2, 2], [5, 5]], trend="linear")


def test_a_model_without_places_is_refused():
    with pytest.raises(gnd.InputError, match="Give --candidates"):
        share(MODEL)


def test_an_exact_station_among_the_candidates_gets_no_observation():
    result = share(MODEL.replace(error_variance=0), error_variance=1, network=XY[:4], candidates=XY[:12])
    assert not result.observations[:4].any() and result.summary["converged"]
