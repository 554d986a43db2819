"""Nested models through every command."""

import itertools
import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.model.covariance import Covariance, Parameter
from tests import fields, reference
from tests.nested_reference import SumField
from tests.reference import Field

GSTAT = pd.read_csv(Path(__file__).parents[1] / "data" / "gstat" / "nested.csv")
GSTAT_MODELS = {
    "two": {"structure": ["spherical,0.15,250", "spherical,0.45,1200"], "nugget": 0.05},
    "three": {
        "structure": ["exponential,0.05,60", "matern,0.1,150,1.3", "gaussian,0.1,900"],
        "covariates": "dist",
    },
    "anisotropic": {
        "structure": ["gaussian,0.2,200", "exponential,0.4,900"],
        "nugget": 0.05,
        "anisotropy": (30, 0.4),
    },
    "noisy": {"structure": ["spherical,0.2,300", "exponential,0.4,700"], "error_variance": 0.1},
}
FIELD = SumField.of(Field("spherical", 0.5, 25.0), Field("exponential", 1.0, 60.0), nugget=0.1)
MODEL = gnd.Model(structure=["spherical,0.5,25", "exponential,1,60"], nugget=0.1)
STATIONS, CANDIDATES, TARGETS = (
    np.random.default_rng(count).uniform(0, 100, (count, 2)) for count in (25, 7, 30)
)
PLACES = {"network": STATIONS, "candidates": CANDIDATES, "targets": TARGETS}


def criteria(xy):
    return reference.evaluate(FIELD, xy, np.ones((len(xy), 1)), TARGETS, np.ones((len(TARGETS), 1)))


@pytest.mark.parametrize("name", GSTAT_MODELS)
def test_meuse_agrees_with_gstat(name):
    model = gnd.Model(**GSTAT_MODELS[name], transform="log")
    places = {"network": fields.MEUSE / "samples.csv", "targets": GSTAT[["x", "y", "dist"]]}
    ours = gnd.Problem(model, **places, value="zinc").map()
    assert ours.variance == pytest.approx(GSTAT[f"{name}_variance"].to_numpy(), abs=1e-8)
    assert ours.prediction == pytest.approx(GSTAT[f"{name}_prediction"].to_numpy(), abs=1e-8)


@pytest.mark.parametrize("criterion", reference.CRITERIA)
def test_a_design_is_the_enumerated_best(criterion):
    pairs = itertools.combinations(CANDIDATES, 2)
    best = min(criteria(np.vstack([STATIONS, pair]))[criterion] for pair in pairs)
    design = gnd.Problem(MODEL, **PLACES).design(add=2, criterion=criterion, method="exchange")
    assert design.values[criterion]["after"] == pytest.approx(best, rel=1e-8)
    assert design.lower_bound is None or design.lower_bound <= best + 1e-9


def test_estimate_names_a_parameter_of_every_term_or_of_one():
    slopes = FIELD.derivatives(STATIONS, STATIONS)
    inverse = np.linalg.inv(FIELD.covariance(STATIONS, STATIONS))
    information = np.array([[np.trace(inverse @ a @ inverse @ b) / 2 for a in slopes] for b in slopes])
    for estimate, rows in {"range": [1, 3], "partial-sill,range-2": [0, 2, 3]}.items():
        ranking = gnd.Problem(MODEL, **PLACES, estimate=estimate).rank("covariance-parameters")
        expected = -np.linalg.slogdet(information[np.ix_(rows, rows)])[1]
        assert ranking.values["covariance-parameters"]["before"] == pytest.approx(expected)


@pytest.mark.parametrize("offset", [3.0, 0.01])
def test_a_satellite_gains_what_a_station_in_its_place_would(offset):
    result = gnd.Problem(MODEL, **PLACES).satellites(offset, azimuth=90)
    expected = [
        reference.variance(FIELD, [*STATIONS, np.add(xy, (offset, 0))], TARGETS).mean() for xy in STATIONS
    ]
    np.testing.assert_allclose(result.sites.mean_variance, expected, rtol=1e-9)


def test_a_sum_shows_a_slope_in_the_limit_only_if_every_term_is_smooth():
    def gains(first, offset):
        model = gnd.Model(structure=[first, "matern,1,15,2.5"])
        return gnd.Problem(model, **PLACES).satellites(offset, azimuth=0).sites.satellite_gain

    np.testing.assert_allclose(gains("gaussian,0.5,10", 0), gains("gaussian,0.5,10", 1e-6), rtol=1e-4)
    assert gains("exponential,0.5,10", 0).max() == 0 < gains("gaussian,0.5,10", 0).min()


def test_a_simulation_refits_every_term_in_the_order_stated():
    model = gnd.Model(structure=["gaussian,1,30", "gaussian,1,6"], nugget=0.05)
    network = np.random.default_rng(0).uniform(0, 100, (120, 2))
    simulation = gnd.simulate(gnd.Problem(model, network=network, targets=TARGETS), fields=12)
    np.testing.assert_allclose(simulation.estimates.median()[["range_1", "range_2"]], [30, 6], rtol=0.3)
    assert (simulation.targets.simulated_variance > simulation.targets.variance).all()


def test_a_range_in_the_wrong_unit_is_warned_of_by_its_structure():
    model = gnd.Model(structure=["spherical,1,30", "exponential,1,0.001"])
    assert any("range of structure 2" in warning for warning in gnd.Problem(model, **PLACES).map().warnings)


def test_the_recorded_command_repeats_the_run(tmp_path, monkeypatch):
    def run(*words, status=0):
        result = CliRunner().invoke(main, [*words, "--out", "out", "--no-report", "--overwrite"])
        assert result.exit_code == status, result.output
        return result.output if status else json.loads(Path("out/summary.json").read_text())

    monkeypatch.chdir(tmp_path)
    fields.stations(FIELD, 40, seed=0).to_csv("stations.csv", index=False)
    pd.DataFrame(TARGETS, columns=["x", "y"]).to_csv("targets.csv", index=False)
    MODEL.save("nested.json")
    terms, places = "--structure spherical,0.5,25 --structure exponential,1,60", "--targets targets.csv"
    for command in (
        f"rank {places} {terms} --estimate range",
        f"map {places} --model nested.json --nugget 0.3",
        f"map {places} --model nested.json --partial-sill 1 --range 20",
        f"map {places} --value z --structures 2",
        f"allocate --candidates targets.csv --observations 5 --error-variance 0.2 {terms}",
        f"fit --value z {terms}",
        "fit --value z --structures 2",
    ):
        first = run(*shlex.split(command), "--network", "stations.csv")
        again = run(*first["arguments"][1:])
        assert (again["model"], again["values"]) == (first["model"], first["values"]), command
        assert first["model"]["format"] == (1 if "--range" in command else 2)
    for flags in ("--structure spherical,1", f"{terms} --range 5", f"{terms} --covariance exponential"):
        for command in (f"map {places}", "fit --value z"):
            output = run(*shlex.split(f"{command} --network stations.csv {flags}"), status=2)
            assert "FAMILY,SILL,RANGE[,SMOOTHNESS]" in output


@dataclass(frozen=True)
class Bare(Covariance):
    """An exponential covariance from outside the package, which lists no parameters."""

    reach: float = 30.0

    def between(self, first, second):
        return np.exp(-cdist(first.position, second.position) / self.reach)

    def diagonal(self, sites):
        return np.ones(len(sites))


class Listed(Bare):
    @property
    def parameters(self):
        return (Parameter("reach", self.reach),)


def test_an_outside_covariance_gives_the_results_of_its_built_in_twin(tmp_path):
    theirs, ours = (
        gnd.Model(Listed(), error_variance=0.1),
        gnd.Model(partial_sill=1, range=30, error_variance=0.1),
    )
    outside, inside = gnd.Problem(theirs, **PLACES), gnd.Problem(ours, **PLACES, estimate="range")
    for number, ask in enumerate(
        [
            lambda p: p.map(),
            lambda p: p.rank("max-empirical"),
            lambda p: p.design(add=2, criterion="mean-adjusted"),
        ]
    ):
        result = ask(outside)
        for name, pair in ask(inside).values.items():
            assert result.values[name] == pytest.approx(pair, rel=1e-6)
        result.write(tmp_path / str(number), report=False)
        summary = json.loads((tmp_path / str(number) / "summary.json").read_text())
        assert (summary["model"]["covariance"], summary["arguments"]) == ("Listed", None)
    assert outside.evaluate(CANDIDATES) == pytest.approx(inside.evaluate(CANDIDATES))
    shares = [gnd.allocate(model, candidates=CANDIDATES, observations=9).weights for model in (theirs, ours)]
    np.testing.assert_allclose(*shares, atol=1e-6)


@pytest.mark.parametrize(
    ("ask", "what"),
    [
        (lambda model: model.save("never.json"), "cannot be saved"),
        (lambda model: model.replace(nugget=0.1), "nugget"),
        (lambda model: gnd.Problem(model, **PLACES).satellites(1), "satellites"),
        (lambda model: gnd.Problem(model, **PLACES, robust=True), "robust"),
        (lambda model: gnd.simulate(gnd.Problem(model, **PLACES)), "simulate"),
        (lambda model: gnd.Problem(model, **PLACES).rank("max-empirical"), "max-empirical"),
        (lambda model: gnd.Problem(model, **PLACES).design(add=1, criterion="cp"), "covariance-parameters"),
        (lambda model: gnd.Problem(model, **PLACES, estimate="reach"), "no parameters"),
        (lambda model: gnd.fit(STATIONS, value="z", covariance=model.covariance), "cannot be fitted"),
    ],
)
def test_what_an_outside_covariance_cannot_do_is_refused_by_name(ask, what, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gnd.ModelError, match=what) as refusal:
        ask(gnd.Model(Bare()))
    assert "Bare" in str(refusal.value)
