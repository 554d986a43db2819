"""The example scripts that fit, run as a user would."""

import runpy
import sys

import pytest

from tests.conftest import ROOT


@pytest.fixture
def run(monkeypatch, capsys):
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
