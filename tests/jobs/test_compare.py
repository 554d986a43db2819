"""Proposals scored side by side, against the from-scratch evaluator."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from tests import reference

RANDOM = np.random.default_rng(3)
NETWORK, TARGETS, NEW = (RANDOM.uniform(0, 100, (count, 2)) for count in (8, 40, 5))
FIELD = reference.Field(partial_sill=2.0, range=30.0, nugget=0.2)


def problem(trend="constant", network=NETWORK):
    model = gnd.Model(partial_sill=2, range=30, nugget=0.2, trend=trend)
    return gnd.Problem(model, network=network, targets=TARGETS)


def test_each_proposal_has_the_values_of_its_whole_network():
    networks = {
        "moved": np.vstack([NETWORK[2:], NEW[:2]]),
        "more": np.vstack([NEW, NETWORK]),
        "less": NETWORK[:5],
    }
    result = problem("linear").compare(networks, criterion=["mean-variance", "K"])
    variances = {name: reference.variance(FIELD, xy, TARGETS, "linear") for name, xy in networks.items()}
    table = result.table.set_index("name")
    assert list(table.index) == sorted(networks, key=lambda name: variances[name].mean())
    for name, each in variances.items():
        assert table.loc[name, ["mean_variance", "max_variance", "standard_error"]].tolist() == pytest.approx(
            [each.mean(), each.max(), each.mean() ** 0.5]
        )
    assert table.loc["moved", ["sites", "added", "removed"]].tolist() == [8, 2, 2]
    assert result.winner == "more"
    assert result.targets["variance_after"].to_numpy() == pytest.approx(variances["more"])
    assert (
        result.proposals.query("proposal == 'less'")["status"].tolist() == ["existing"] * 5 + ["removed"] * 3
    )


def test_new_sites_alone_need_the_network_kept():
    with pytest.warns(gnd.GeoNetDesignWarning, match="none of today's stations.*--keep-network"):
        alone = problem().compare(NEW.tolist())
    kept = problem().compare(NEW, keep_network=True)
    for result, xy in ((alone, NEW), (kept, np.vstack([NETWORK, NEW]))):
        assert result.values["mean-variance"]["after"] == pytest.approx(
            reference.variance(FIELD, xy, TARGETS).mean()
        )


def test_a_design_scores_as_it_did():
    design = problem().design(add=2, remove=1)
    assert problem().compare(design).values["mean-variance"] == pytest.approx(design.values["mean-variance"])


def test_no_winner_is_named_in_a_tie_or_when_all_are_infinite():
    tied = problem().compare([NEW, NEW[::-1], NEW[:1]], keep_network=True)
    assert (tied.winner, tied.table["rank"].tolist()) == (None, [1, 1, 3])
    with pytest.warns(gnd.GeoNetDesignWarning, match="scores infinity"):
        hopeless = problem("quadratic").compare([NETWORK[:3], NETWORK[3:6]])
    assert hopeless.winner is None
    assert "No proposal can be named" in str(hopeless)


def test_proposals_need_no_network_but_keeping_one_does():
    assert problem(network=None).compare({"few": NEW[:2], "all": NEW}).winner == "all"
    with pytest.raises(gnd.InputError, match="--keep-network"):
        problem(network=None).compare(NEW, keep_network=True)
    with pytest.raises(gnd.InputError, match="nothing to compare"):
        problem().compare([])


def test_the_command_names_proposals_by_their_files_and_records_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"today.csv": NETWORK, "targets.csv": TARGETS, "a/plan.csv": NEW[:2], "b/plan.csv": NEW}
    for name, xy in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pd.DataFrame(xy * 1000, columns=["x", "y"]).to_csv(name, index=False)
    line = (
        "compare --network today.csv --targets targets.csv --partial-sill 2 --range 30000 --keep-network "
        "--design a/plan.csv --design b/plan.csv --json"
    )
    first = json.loads(
        CliRunner().invoke(main, f"{line} --no-report --out out", catch_exceptions=False).stdout
    )
    assert (first["winner"], first["warnings"]) == ("b/plan", [])
    assert pd.read_csv("out/comparison.csv")["name"].tolist() == ["b/plan", "a/plan"]
    again = json.loads(CliRunner().invoke(main, [*first["arguments"][1:], "--json"]).stdout)
    assert again["designs"] == first["designs"]


def test_entropy_names_no_winner_between_sizes():
    with pytest.raises(gnd.InputError, match="different sizes"):
        problem().compare([NETWORK[:5], NETWORK[:6]], criterion="entropy")
    result = problem().compare([NETWORK[:5], NETWORK[:6]], criterion=["mean-variance", "entropy"])
    assert "By entropy none is the best" in str(result)
    assert problem().compare([NETWORK[:5], NETWORK[1:6]], criterion="entropy").winner


def test_a_far_worse_proposal_is_shown_by_a_factor():
    ranking = problem().compare({"few": NETWORK[:5]}, criterion="covariance-parameters")
    before, after = (ranking.values["covariance-parameters"][side] for side in ("before", "after"))
    factor = f"{float(f'{np.exp(after - before):.2g}'):,.0f}"
    said = " ".join(str(ranking).split())
    assert f"{factor} times worse" in said and f"by a factor of {factor}" in said


def test_a_station_is_as_precise_as_the_mean_of_its_readings_in_every_job():
    counts = np.arange(2, 2 + len(NETWORK))
    readings = pd.DataFrame(np.repeat(NETWORK, counts, axis=0), columns=["x", "y"])
    model = gnd.Model(partial_sill=2, range=30, nugget=0.2, error_variance=1.5)
    proposal, noise = np.vstack([NEW[:1], NETWORK[1:]]), 1.5 / np.append(1, counts[1:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        posed = gnd.Problem(model, network=readings, targets=TARGETS)
        values = posed.evaluate(), posed.evaluate(proposal), posed.compare(proposal).summary["designs"][0]
    today = reference.variance(FIELD, NETWORK, TARGETS, error_variance=1.5 / counts).mean()
    proposed = reference.variance(FIELD, proposal, TARGETS, error_variance=noise).mean()
    assert [each["mean-variance"] for each in values[:2]] == pytest.approx([today, proposed])
    assert values[2]["standard_error"] == pytest.approx(np.sqrt(proposed))
