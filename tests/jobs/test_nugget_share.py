"""The nugget's share of a known total sill as the estimated parameter."""

from dataclasses import replace

import numpy as np
import pytest

import geonetdesign as gnd
from tests import designs, reference


class SharedSill(reference.Field):
    def derivatives(self, a, b):
        sill, distance, nugget = reference.Field.derivatives(
            replace(self, estimated=designs.FIELD.estimated), a, b
        )
        return [distance, (self.partial_sill + self.nugget) * (nugget - sill)]


FIELD = SharedSill(partial_sill=1.5, range=30, nugget=0.2, estimated=("range", "nugget_share"))


@pytest.mark.parametrize("criterion", ["covariance-parameters", "mean-empirical"])
def test_ranking_and_search_agree_with_the_reference(criterion):
    problem = designs.problem(estimate="nugget-share,range")
    expected = [designs.values(designs.network([row]), FIELD)[criterion] for row in range(8)]
    ranked = problem.rank(criterion).candidates.sort_values("name")
    assert ranked[criterion.replace("-", "_")].tolist() == pytest.approx(expected)
    best = min(designs.values(designs.network(*choice), FIELD)[criterion] for choice in designs.choices(2))
    design = problem.design(add=2, criterion=criterion)
    assert designs.after(design) == pytest.approx(best)
    assert design.summary["options"]["estimate"] == "range,nugget-share"


def test_several_structures_give_up_their_sills_in_proportion():
    def matrix(share):
        fields = (
            reference.Field(partial_sill=sill * (1 - share), range=reach)
            for sill, reach in ((0.5, 10), (1.5, 60))
        )
        return sum(
            each.covariance(designs.STATIONS, designs.STATIONS) for each in fields
        ) + 2 * share * np.eye(7)

    slope = np.linalg.solve(matrix(0.2), matrix(1) - matrix(0))
    model = gnd.Model(structures=["exponential,0.4,10", "exponential,1.2,60"], nugget=0.4)
    found = designs.problem(model, estimate="nugget-share").evaluate()["covariance-parameters"]
    assert found == pytest.approx(-np.log(np.trace(slope @ slope) / 2))


def test_it_is_refused_beside_a_sill_and_in_a_simulation():
    with pytest.raises(gnd.InputError, match="total sill as known"):
        designs.problem(estimate="nugget-share,partial-sill").evaluate()
    with pytest.raises(gnd.InputError, match="cannot refit nugget-share"):
        gnd.simulate(designs.problem(estimate="nugget-share"), fields=10)
