"""The example scripts, run as a user would."""

import runpy
import sys

import pandas as pd
import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")

    def printed(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        return " ".join(capsys.readouterr().out.split())

    return printed


def test_nadp_fits_and_ranks_the_eleven_candidates(run, shared_data):
    printed = run("nadp.py", shared_data / "nadp" / "ntn_1983.csv")
    assert printed.startswith("58 of")
    assert "-94.7826" in printed
    assert "Of 11 candidates" in printed


def test_the_simulation_sets_its_correlations_beside_the_papers(run):
    last_row = run("zimmerman_simulation.py", "--designs", 8, "--fields", 300).split()[-7:]
    rho, _, paper_cp, our_ek, paper_ek = map(float, last_row[:5])
    assert (rho, paper_cp, paper_ek) == (0.8, 0.50, 0.97)
    assert our_ek > 0.8


def test_the_acid_study_sets_the_papers_winners_beside_ours(run):
    printed = run("acid_deposition.py")
    assert "1 paper 0.400 ours 0.39" in printed and "y² paper 0.031 ours 0.0313" in printed
    assert printed.count("CP paper Charleston ours Charleston agrees") == 3
    assert all(
        f"K paper Charlottesville ours {city} differs" in printed
        for city in ("Jefferson City", "Minneapolis", "Trenton")
    )
    assert (
        printed.partition("range 250 mi")[2].partition("range 300 mi")[0].count("ours Minneapolis agrees")
        == 3
    )


@pytest.mark.parametrize("script", ["cabannes_satellites.py", "fedorov_components.py", "leeway.py"])
def test_a_script_draws_its_figures(run, tmp_path, script):
    assert run(script)
    assert min(picture.stat().st_size for picture in tmp_path.rglob("*.png")) > 10_000


def test_the_ozone_study_writes_an_allocation_of_40_samples(run, tmp_path):
    run("ozone_allocation.py", tmp_path / "ozone")
    assert pd.read_csv(tmp_path / "ozone/allocation.csv").observations.sum() == 40


def test_the_meuse_study_predicts_hidden_lead_better_by_cokriging(run, tmp_path):
    alone, together = (
        float(part.split()[0].rstrip(".")) for part in run("meuse_cokriging.py").split("sites is ")[1:]
    )
    assert together < alone / 2 and (tmp_path / "metals/cokriging.png").stat().st_size > 10_000


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_help_is_printed_and_nothing_is_written(run, capsys, tmp_path, script):
    with pytest.raises(SystemExit, match="0"):
        run(script, "--help")
    assert capsys.readouterr().out.startswith("usage:")
    assert not list(tmp_path.iterdir())


def test_each_design_is_the_better_one_for_the_means_or_the_points_that_it_was_made_for(run):
    cuts = [
        int(words.split()[0])
        for words in run("state_means.py").split("The design for ", 1)[1].split(" by ")[1:]
    ]
    assert cuts[0] > cuts[1] and cuts[3] > cuts[2]


def test_new_screens_go_to_the_depth_that_lacks_them(run):
    assert run("well_screens.py").endswith("are at " + ", ".join(["30 m"] * 6))
