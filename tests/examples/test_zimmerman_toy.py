import numpy as np
import pytest

import geonetdesign as gnd
from examples import zimmerman_toy as toy


@pytest.mark.parametrize("row", range(9))
def test_table_1_without_a_nugget(row):
    ours = toy.rank_correlations((row + 1) / 10, None)
    assert np.round(ours, 2).tolist() == [column[row] for column in toy.TABLE_1[None]]


@pytest.mark.parametrize("case, changes", [(toy.CASES[0], [22, 24]), (toy.CASES[1], [65])])
def test_figure_1s_break_points(case, changes):
    assert list(toy.optimal_designs(case)) == [1, *changes]


def test_the_classes_cover_every_design():
    designs, sizes = toy.design_classes()
    assert (len(designs), sizes.sum()) == (1666, 12650)


def test_the_public_search_finds_the_papers_k_optimal_design():
    problem = gnd.Problem(gnd.Model(partial_sill=1, range=-1 / np.log(0.5)), targets=toy.GRID)
    design = problem.design(add=4, criterion="K")
    pinwheel = problem.evaluate([[0, 1], [1, 4], [3, 0], [4, 3]])
    assert design.proven_optimal
    assert design.values["max-variance"]["after"] == pytest.approx(0.8925867107, abs=1e-10)
    assert (pinwheel["max-variance"], pinwheel["max-empirical"]) == pytest.approx(
        (0.8925867107, 1.1197981910), abs=1e-9
    )
