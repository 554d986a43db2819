"""CONTRIBUTING's recipes, run as they are printed, against enumeration with plain linear algebra."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.extending import KrigingVariance

RNG = np.random.default_rng(4)
STATIONS, CANDIDATES, TARGETS = (RNG.uniform(0, 100, (count, 2)) for count in (6, 9, 60))
GROWTH, REACH = 0.05, 30.0


@pytest.fixture(scope="module")
def recipes():
    page, names = (
        (Path(__file__).parents[1] / "CONTRIBUTING.md").read_text(encoding="utf-8"),
        {"__name__": __name__},
    )
    for block in re.findall(r"^```python\n(.*?)^```", page, re.S | re.M):
        exec(block, names)
    return names


def covariance(a, b, growth, reach=REACH):
    return np.exp(growth * (a[:, :1] + b[:, 0]) / 2 - cdist(a, b) / reach)


def variances(sites, growth):
    ones = np.ones((len(sites), 1))
    bordered = np.block([[covariance(sites, sites, growth), ones], [ones.T, np.zeros((1, 1))]])
    sides = np.vstack([covariance(sites, TARGETS, growth), np.ones(len(TARGETS))])
    return np.exp(growth * TARGETS[:, 0]) - (np.linalg.solve(bordered, sides) * sides).sum(axis=0)


def parameter_uncertainty(sites, growth):
    matrix = covariance(sites, sites, growth)
    slopes = matrix * (sites[:, :1] + sites[:, 0]) / 2, matrix * cdist(sites, sites) / REACH**2
    solved = [np.linalg.solve(matrix, slope) for slope in slopes]
    return -np.linalg.slogdet([[np.trace(a @ b) / 2 for a in solved] for b in solved])[1]


EXPECTED = {
    "rms": lambda sites, growth: np.sqrt(np.mean(variances(sites, growth) ** 2)),
    "spread": lambda sites, growth: np.ptp(variances(sites, growth)),
    "mean-variance": lambda sites, growth: variances(sites, growth).mean(),
    "max-variance": lambda sites, growth: variances(sites, growth).max(),
    "p90-variance": lambda sites, growth: np.sort(variances(sites, growth))[53],
    "entropy": lambda sites, growth: -np.linalg.slogdet(covariance(sites, sites, growth))[1],
    "covariance-parameters": parameter_uncertainty,
}
CASES = [("rms", 0.0), ("spread", 0.0), *((name, GROWTH) for name in EXPECTED)]


def posed(recipes, name, growth):
    model = (
        gnd.Model(recipes["RougherEastwards"](growth, REACH))
        if growth
        else gnd.Model(partial_sill=1, range=REACH)
    )
    criterion = recipes.get(name, name)
    problem = gnd.Problem(model, network=STATIONS, candidates=CANDIDATES, targets=TARGETS)
    return problem, criterion, getattr(criterion, "name", name), lambda sites: EXPECTED[name](sites, growth)


@pytest.mark.parametrize("name, growth", CASES)
def test_ranking(recipes, name, growth):
    problem, criterion, label, value = posed(recipes, name, growth)
    ranking = problem.rank(criterion)
    xy = ranking.candidates.get_coordinates().to_numpy()
    expected = [value(np.vstack([STATIONS, site])) for site in xy]
    assert ranking.candidates[label.replace("-", "_")].tolist() == pytest.approx(expected, rel=1e-7)
    assert ranking.values[label] == pytest.approx(
        {"before": value(STATIONS), "after": min(expected)}, rel=1e-7
    )
    assert problem.evaluate(criterion=criterion) == pytest.approx({label: value(STATIONS)}, rel=1e-7)


@pytest.mark.parametrize("method", ["exhaustive", "annealing"])
@pytest.mark.parametrize("name, growth", CASES)
def test_designing(recipes, name, growth, method):
    problem, criterion, label, value = posed(recipes, name, growth)
    kept = [np.delete(STATIONS, closed, axis=0) for closed in range(len(STATIONS))]
    best = min(value(np.vstack([rest, pair])) for rest in kept for pair in combinations(CANDIDATES, 2))
    design = problem.design(add=2, remove=1, criterion=criterion, method=method)
    chosen = design.sites.query("status != 'removed'").get_coordinates().to_numpy()
    assert [value(chosen), design.values[label]["after"]] == pytest.approx([best, best], rel=1e-7)
    assert design.curve.value.tolist() == pytest.approx(
        [value(chosen[:size]) for size in (5, 6, 7)], rel=1e-7
    )
    losses = [value(rest) - value(STATIONS) for rest in kept]
    assert design.sites.closing_loss[:6].tolist() == pytest.approx(losses, rel=1e-6, abs=1e-7)
    assert design.lower_bound is None or design.lower_bound <= best + 1e-9


def test_a_run_with_both_is_written_without_a_command(recipes, tmp_path):
    problem, criterion, label, _ = posed(recipes, "rms", GROWTH)
    design = problem.design(add=1, criterion=criterion)
    assert "report.html" in [path.name for path in design.write(tmp_path)]
    assert design.summary["arguments"] is None and design.summary["criterion"] == label


def test_a_built_in_name_cannot_be_reused(recipes):
    impostor = KrigingVariance("mean-variance", "something else", recipes["RootMeanSquare"]())
    with pytest.raises(gnd.InputError, match="belongs to a built-in criterion"):
        posed(recipes, "rms", 0.0)[0].rank(impostor)
