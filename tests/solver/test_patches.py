import numpy as np
import pytest

from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging import patches
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.kriging.updating import Addition
from tests import reference
from tests.cases import covariance_of
from tests.reference import Field


def layout(field, corner, size, turn=0.0):
    """800 stations over a box, and dense targets on a turned grid over a part of it."""
    covariance = covariance_of(field)

    def sites(unit):
        position = covariance.metric.position(np.add(corner, unit * size))
        return Sites(position, reference.polynomial_basis(unit, "linear"), np.zeros(len(unit)))

    stations = np.random.default_rng(0).random((800, 2))
    grid = np.stack(np.meshgrid(np.linspace(-0.1, 0.1, 70), np.linspace(-0.07, 0.07, 50)), -1).reshape(-1, 2)
    cosine, sine = np.cos(turn), np.sin(turn)
    targets = np.vstack([grid @ [[cosine, sine], [-sine, cosine]] + (0.4, 0.85)])
    return Kriging(covariance, sites(stations)), sites(targets), sites


CASES = {
    "planar": (Field(range=100, nugget=0.1), (5e5, 4e6), 1000, 0.0),
    "turned and anisotropic": (Field(range=100, anisotropy=(30, 0.6)), (0, 0), 1000, 0.5),
    "smooth": (Field("gaussian", range=50, nugget=0.01), (0, 0), 1000, 0.0),
    "any matern": (Field("matern", range=40, smoothness=0.9), (0, 0), 1000, 0.0),
    "antimeridian": (Field(range=3e5, sphere=True), (165, -20), 35, 0.0),
    "polar": (Field("matern", range=1e5, smoothness=1.5, sphere=True), (0, 50), (90, 40), 0.0),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_patches_agree_with_the_dense_method_at_every_target(case):
    kriging, targets, sites = layout(*case)
    addition = Addition(kriging, sites(np.array([[0.41, 0.86], [0.1, 0.1]])))
    covered, compressed = np.zeros(len(targets), int), 0
    for rows, projected in patches.projections(kriging, targets):
        dense = kriging.project(targets[rows])
        covered[rows] += 1
        compressed += len(projected) * (projected.span is not None)
        assert np.abs(projected.variance - dense.variance).max() < 1e-8
        assert np.abs(addition.variances(projected) - addition.variances(dense)).max() < 2e-8
        assert np.abs(kriging.weights(projected[:50]) - kriging.weights(dense[:50])).max() < 1e-6
    assert (covered == 1).all()
    assert compressed > len(targets) / 2


def test_a_patch_that_misses_its_checks_is_kriged_densely(monkeypatch):
    kriging, targets, _ = layout(*CASES["planar"])
    monkeypatch.setattr(patches, "_MARGINS", (0.0,))
    assert all(projected.span is None for _, projected in patches.projections(kriging, targets))


def test_targets_on_a_line_or_on_one_spot():
    kriging, _, sites = layout(*CASES["planar"])
    for unit in (np.linspace((0.3, 0.3), (0.4, 0.35), 2000), np.full((900, 2), 0.5)):
        assert (
            np.abs(patches.patched_variance(kriging, sites(unit)) - kriging.variance(sites(unit))).max()
            < 1e-8
        )


def test_tasks_cover_every_target_once(monkeypatch):
    kriging, targets, _ = layout(*CASES["antimeridian"])
    monkeypatch.setattr(patches, "LARGEST_PATCH", 500)
    parts = patches.tasks(kriging, targets.position)
    assert max(map(len, parts)) <= 500
    assert np.array_equal(np.sort(np.concatenate(parts)), np.arange(len(targets)))
